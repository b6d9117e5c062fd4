"""Real Chromium against a real server."""

import re
import subprocess
import zipfile

import pytest

from app.core.synthetic import portfolio
from app.formats import packages
from tests import needs
from tests.harness.client import answers, score_table, zipped
from tests.harness.installation import Installation
from tests.harness.noaa import LIST, Noaa, synthetic_year, year_path
from tests.weather.sample import real
from tests.web.visitor import PASSWORD

VENDOR = "<script>alert(1)</script> Café Ørsted"
ROUND = "#panic() & <b>sons"
BUILDING = "=1+1"
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def noaa():
    with Noaa(real("ghcnh-station-list")) as stand_in:
        yield stand_in


@pytest.fixture(scope="module")
def server(tmp_path_factory, noaa):
    weather = {"weather_url": noaa.url, "weather_timeout_seconds": 2, "weather_pause_seconds": 0.05}
    with Installation(tmp_path_factory.mktemp("browser"), processes=1, **weather) as installation:
        installation.serve()
        yield installation


@pytest.fixture
def new_tab(chromium, server):
    """Each tab is another person. None may meet an error, a dialog or another host."""
    contexts, complaints = [], []

    def open_tab(path="/", **options):
        contexts.append(context := chromium.new_context(base_url=server.url, **options))
        context.set_default_timeout(PATIENCE_MS)
        context.on("request", lambda r: r.url.startswith((server.url, "data:")) or complaints.append(r.url))
        tab = context.new_page()
        tab.complaints = complaints
        tab.on("console", lambda note: note.type in ("error", "warning") and complaints.append(note.text))
        tab.on("pageerror", lambda error: complaints.append(str(error)))
        tab.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        tab.goto(path)
        return tab

    yield open_tab
    for context in contexts:
        context.close()
    assert complaints == []


def click(tab, name):
    tab.get_by_role("link", name=name, exact=True).or_(
        tab.get_by_role("button", name=name, exact=True)
    ).first.click()


def see(tab, text):
    tab.get_by_text(text).first.wait_for()


def download(tab, name):
    with tab.expect_download() as caught:
        click(tab, name)
    return caught.value.path()


def choose(tab, label, content):
    file = {"name": "upload.zip", "mimeType": "application/zip", "buffer": content}
    tab.get_by_label(label, exact=True).set_input_files(file)


def sign_in(tab, name, password):
    tab.get_by_label("Name").fill(name)
    tab.get_by_label("Password").fill(password)
    click(tab, "Sign in")
    see(tab, "Sign out")


def charts_are_drawn(tab):
    images = tab.locator("img.drawing").all()
    assert images
    for image in images:
        image.scroll_into_view_if_needed()
        assert image.evaluate("image => image.decode().then(() => image.naturalWidth)") > 0


def pdf_text(path):
    done = subprocess.run([needs.program("pdftotext"), path, "-"], capture_output=True, text=True, check=True)
    return " ".join(done.stdout.split())


def meters(path):
    """Six synthetic daily meters, one with a name that a spreadsheet would run."""
    with path.open("wb") as file:
        packages.write_meters(file, portfolio(6, interval=1440))
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist() if "metadata" not in name}
    files[f"{BUILDING}.csv"] = files.pop(max(files))
    return zipped({name.rpartition("/")[2]: content for name, content in files.items()})


def test_from_first_sign_in_to_the_pdf_by_clicking_alone(server, new_tab, tmp_path):
    admin = new_tab()
    sign_in(admin, "admin", re.search(r"with the password (\S+)", server.log("serve"))[1])

    click(admin, "Upload a dataset")
    choose(admin, "Files", meters(tmp_path / "meters.zip"))
    admin.get_by_label("Synthetic data").check()
    click(admin, "Upload and import")
    admin.get_by_role("searchbox").fill("1+1")
    see(admin, "1 of 6 buildings")
    click(admin, BUILDING)
    see(admin, "Load against temperature")
    charts_are_drawn(admin)

    click(admin, "Vendors")
    admin.get_by_label("Name").fill(VENDOR)
    click(admin, "Add and invite")
    admin.context.grant_permissions(["clipboard-read", "clipboard-write"])
    click(admin, "Copy the invitation link")
    see(admin, "Copied")
    vendor = new_tab(admin.evaluate("navigator.clipboard.readText()"), viewport={"width": 390, "height": 800})
    vendor.get_by_label("New password").fill(PASSWORD)
    vendor.get_by_label("The same again").fill(PASSWORD)
    click(vendor, "Set the password and sign in")
    see(vendor, "No rounds yet")

    click(admin, "Draft a round")
    admin.get_by_label("Name", exact=True).fill(ROUND)
    admin.get_by_label(VENDOR).check()
    click(admin, "Save and preview")
    see(admin, "What a vendor will see")
    click(admin, "Open the round")
    admin.get_by_role("button", name="Open the round").click()

    click(vendor, ROUND)
    for scenario in ("3:12", "6:12", "12:12"):
        see(vendor, f"Download the {scenario} package")
        choose(vendor, "Predictions", zipped(answers(download(vendor, "Download the package").read_bytes())))
        if scenario == "3:12":
            click(vendor, "Check the format only")
            see(vendor, "The file is valid.")
            vendor.get_by_label("Software").fill("My model")
            vendor.get_by_label("Version").fill("1.0")
        assert vendor.evaluate("document.documentElement.scrollWidth") == 390
        click(vendor, "Submit")
        click(vendor, f"Lock {scenario}")
        vendor.get_by_role("button", name=f"Lock {scenario}").click()
    see(vendor, "You are done.")

    admin.get_by_text("Locked", exact=True).nth(2).wait_for()
    click(admin, "Close the round")
    admin.get_by_role("button", name="Close the round").click()
    click(admin, "Compare the results")
    see(admin, "Side by side")
    assert VENDOR in admin.locator(".chart svg").first.text_content()
    charts_are_drawn(admin)
    scores = score_table(download(admin, "Export scores (CSV)").read_text(encoding="utf-8-sig"))
    assert (f"'{BUILDING}", "12:12", VENDOR, "apbe") in scores

    for tab, button in ((admin, "PDF"), (vendor, "Download the PDF")):
        text = pdf_text(download(tab, button))
        assert VENDOR in text
        assert ROUND in text
    assert BUILDING not in text
    click(vendor, "Read it here")
    vendor.wait_for_url("**/scorecards/**")
    assert ROUND in vendor.locator("main").inner_text()


def test_live_refresh_and_a_refusal_leave_a_half_filled_form_alone(server, new_tab, daily_meters):
    api = server.admin
    acme, rules = api.vendor("Acme"), {"scenarios": ["12:12"], "benchmarks": []}
    round_id = api.open(api.draft(api.upload(daily_meters), acme, deadline="2090-01-01T00:00:00Z", **rules))
    tab = new_tab(f"/rounds/{round_id}")
    sign_in(tab, "Acme", acme.token)
    choose(tab, "Predictions", zipped({"nonsense.csv": b"a,b\n1,2\n"}))
    tab.get_by_text("The same with curl").click()
    tab.get_by_label("Version").fill("1")
    tab.get_by_label("Software").press_sequentially("Half a na")

    api.post(f"/rounds/{round_id}/vendors/{acme.id}/extension", json={"deadline": "2091-02-03T00:00:00Z"})
    see(tab, "3 Feb 2091")
    tab.keyboard.type("me")
    assert tab.get_by_label("Software").input_value() == "Half a name"
    assert tab.locator("#curl").evaluate("details => details.open")

    click(tab, "Submit")
    tab.get_by_role("alert").wait_for()
    assert tab.get_by_label("Software").input_value() == "Half a name"
    assert tab.get_by_label("Predictions", exact=True).evaluate("input => input.files.length") == 1
    assert tab.url == f"{server.url}/rounds/{round_id}"
    assert "422" in tab.complaints.pop()


def test_a_utility_download_and_a_postal_code_become_a_dataset_with_weather(server, noaa, new_tab):
    # The two nearest airports have no file, and the third has only its first days.
    oakland, airport = year_path("USW00023230", 2025), year_path("USW00023234", 2025)
    noaa.files[oakland] = synthetic_year("USW00023230", 2025, 9, days=3)
    noaa.files[airport] = synthetic_year("USW00023234", 2025, 12, days=60)
    noaa.faults |= {LIST: [503], airport: [503, "slow", "cut"]}
    tab = new_tab()
    sign_in(tab, "admin", re.search(r"with the password (\S+)", server.log("serve"))[1])
    tab.goto("/datasets/new")
    tab.get_by_label("Files", exact=True).set_input_files(needs.shared("formats/pge_15min.csv"))
    click(tab, "Upload and import")
    see(tab, "This dataset has no weather")
    assert noaa.asked == []

    tab.get_by_label("Postal code").fill("94123")
    click(tab, "Fetch weather")
    see(tab, "Ready")
    click(tab, "Weather")
    row = tab.get_by_role("row", name="SAN FRANCISCO INTL AP").inner_text()
    assert row.split()[-5:] == ["USW00023234", "1", "20.9", "km", "100.0%"]
    assert (noaa.asked.count(airport), len(set(noaa.asked))) == (4, 5)
    assert "94123" not in noaa.heard
    click(tab, "SAN FRANCISCO INTL AP")
    click(tab, "pge_15min")
    see(tab, "Warmest at")
    assert "Warmest at 15:00" in " ".join(tab.locator("main").inner_text().split())
    charts_are_drawn(tab)
