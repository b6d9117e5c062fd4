"""From a failed test to a withdrawn registry entry, in Chromium and on the 120 real buildings."""

import re

import pytest
from pypdf import PdfReader

from tests import needs
from tests.harness.client import answers, benchmark, zipped
from tests.harness.installation import Installation
from tests.web.test_browser import choose, click, download, new_tab, pdf_text, see, sign_in  # noqa: F401

OWNER, ISSUER = "Northgrid", "State Efficiency Board"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Installation(tmp_path_factory.mktemp("story"), processes=1, issuer_name=ISSUER) as installation:
        installation.serve()
        yield installation


def take_test(vendor, admin, version, model):
    """Ask, grant, answer and close. Returns the round's id."""
    click(vendor, "Requests")
    vendor.get_by_label("Software").fill("Baseliner")
    vendor.get_by_label("Version").fill(version)
    click(vendor, "Ask for a test")
    see(vendor, f"Baseliner {version}")
    click(admin, "Requests")
    click(admin, "Grant")
    admin.get_by_role("link", name="Close the round").wait_for()

    vendor.reload()
    click(vendor, "Go to the round")
    package = download(vendor, "Download the package").read_bytes()
    choose(vendor, "Predictions", zipped(answers(package, benchmark(model))))
    vendor.get_by_label("Software").fill("Baseliner")
    vendor.get_by_label("Version").fill(version)
    click(vendor, "Submit")
    click(vendor, "Lock 12:12")
    vendor.get_by_role("button", name="Lock 12:12").click()
    see(vendor, "You are done.")
    click(admin, "Close the round")
    admin.get_by_role("button", name="Close the round").click()
    vendor.locator("#scorecard").wait_for()
    return vendor.url.rpartition("/")[2]


def check_file(tab, path):
    tab.goto("/verify")
    tab.get_by_label("The scorecard or certificate").set_input_files(path)
    click(tab, "Check the file")
    return tab.locator("#answer").inner_text()


def test_a_vendor_fails_asks_again_passes_is_listed_and_withdrawn(server, new_tab):  # noqa: F811
    api = server.admin
    dataset = api.upload(needs.shared("data/buildings.zip"), name=f"{OWNER}'s meters")
    acme = api.vendor("Acme")
    draft = api.draft(dataset, name=OWNER, standard="recommended", scenarios=["12:12"], benchmarks=["towt"])
    admin, vendor, public = new_tab(f"/rounds/{draft}"), new_tab(), new_tab("/registry")
    sign_in(admin, "admin", re.search(r"with the password (\S+)", server.log("serve"))[1])
    sign_in(vendor, "Acme", acme.token)
    click(admin, "Save as a template")
    admin.get_by_label("Buildings in each test").fill("60")
    click(admin, "Save the template")

    first = take_test(vendor, admin, "1", "mean-week")
    see(vendor, "Acme did not meet the recommended standard.")
    assert vendor.get_by_role("link", name="Registry entry").count() == 0
    second = take_test(vendor, admin, "2", "weighted-towt")
    see(vendor, "Acme met the recommended standard.")
    seen, unseen = ({key[0] for key in api.scores(round_id)} for round_id in (first, second))
    assert (len(seen), len(unseen), len(seen | unseen)) == (60, 60, 120)

    click(vendor, "Registry entry")
    click(vendor, "Consent to this entry")
    see(vendor, "Waiting for approval")
    public.reload()
    see(public, "No software is listed")
    click(admin, "Registry")
    click(admin, "Review")
    admin.get_by_label("Fuel").select_option("electricity")
    click(admin, "Approve and publish")
    see(admin, "The entry is approved.")

    public.reload()
    click(public, "Baseliner 2")
    see(public, "The vendor's attempt 2")
    certificate = download(public, "Download the certificate")
    said, pages = pdf_text(certificate), PdfReader(certificate).pages
    assert len(pages) == 2
    assert all(fact in said for fact in (ISSUER, "Baseliner 2", "Electricity", "Education", "2016 to 20"))
    said += public.content()
    click(public, "Read the scorecard")
    see(public, "Public copy")
    said += public.content()
    assert [secret for secret in (OWNER, "Baseliner 1", "failed.", *seen, *unseen) if secret in said] == []
    # The QR code is also a link, to the address that it holds.
    [address] = {link.get_object()["/A"]["/URI"] for link in pages[0]["/Annots"]}
    public.goto(address)
    see(public, "A certificate with this address is valid.")
    assert check_file(public, certificate).startswith("Genuine and valid.")

    click(admin, "Withdraw")
    admin.get_by_label("Reason").fill("The vendor no longer supports this version.")
    click(admin, "Withdraw the entry")
    see(admin, "The entry is withdrawn.")
    vendor.reload()
    see(vendor, "The vendor no longer supports this version.")
    assert check_file(public, certificate).startswith("Withdrawn.")
    public.goto(address)
    see(public, "The certificate was withdrawn on")
    click(public, "Registry")
    see(public, "No software is listed")
