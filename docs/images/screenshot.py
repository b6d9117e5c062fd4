"""Play the tutorial and make its pictures: `python -m docs.images.screenshot`, with Chromium on the PATH."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import Locator, Page, sync_playwright

from tests.harness.installation import BLINDMETER, Installation

HERE = Path(__file__).parent
WIDTH, VENDOR, PASSWORD = 1200, "Example vendor", "a password for the tutorial"


def click(tab: Page, name: str) -> None:
    link, button = (tab.get_by_role(role, name=name, exact=True) for role in ("link", "button"))
    link.or_(button).first.click()


def confirm(tab: Page, name: str) -> None:
    tab.get_by_role("link", name=name).click()
    tab.get_by_role("button", name=name).click()


def picture(tab: Page, name: str, down_to: Locator) -> None:
    box = down_to.bounding_box()
    assert box is not None
    height = box["y"] + box["height"] + 4
    tab.screenshot(
        path=HERE / f"{name}.png", full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": height}
    )


def run(commands: str, service: Installation) -> None:
    path = f"{Path(BLINDMETER).parent}{os.pathsep}{service.env['PATH']}"
    subprocess.run(["sh", "-ec", commands], cwd=service.folder, env=service.env | {"PATH": path}, check=True)


def play(service: Installation, admin: Page, vendor: Page) -> None:
    start, take_part = re.findall(r"```sh\n(.*?)```", (HERE.parent / "tutorial.md").read_text(), re.DOTALL)
    run(start.replace("blindmeter serve", ""), service)
    service.serve()
    admin.goto(service.url)
    admin.get_by_label("Name").fill("admin")
    admin.get_by_label("Password").fill(re.findall(r"with the password (\S+)", service.log("serve"))[0])
    click(admin, "Sign in")

    click(admin, "Upload a dataset")
    admin.get_by_label("Files", exact=True).set_input_files(service.folder / "meters.zip")
    admin.get_by_label("Synthetic data").check()
    click(admin, "Upload and import")
    admin.get_by_role("searchbox").wait_for()
    picture(admin, "dataset", admin.get_by_role("row").nth(4))

    click(admin, "Vendors")
    admin.get_by_label("Name").fill(VENDOR)
    click(admin, "Add and invite")
    admin.context.grant_permissions(["clipboard-read", "clipboard-write"])
    click(admin, "Copy the invitation link")
    vendor.goto(admin.evaluate("navigator.clipboard.readText()"))
    vendor.get_by_label("New password").fill(PASSWORD)
    vendor.get_by_label("The same again").fill(PASSWORD)
    click(vendor, "Set the password and sign in")
    click(vendor, VENDOR)
    click(vendor, "Make a token")
    token = vendor.locator("#token pre").inner_text()

    click(admin, "Draft a round")
    admin.get_by_label("Name", exact=True).fill("First test")
    admin.get_by_label(VENDOR).check()
    admin.get_by_label("Scenarios", exact=True).fill("12:12")
    click(admin, "Save and preview")
    admin.locator("#dry-run-models").wait_for()
    admin.locator("#dry-run").screenshot(path=HERE / "dry-run.png")
    round_url = admin.url
    confirm(admin, "Open the round")
    admin.get_by_role("link", name="Close the round").wait_for()

    filled = {"http://127.0.0.1:8000": service.url, "YOUR_TOKEN": token, "ROUND_ID": round_url.split("/")[-1]}
    run(re.sub("|".join(filled), lambda found: filled[found[0]], take_part), service)

    confirm(admin, "Close the round")
    click(admin, "Compare the results")
    picture(admin, "results", admin.locator(".chart").first)
    click(admin, "Read")
    picture(admin, "scorecard", admin.get_by_role("table").first)

    vendor.goto(round_url)
    click(vendor, "Registry entry")
    click(vendor, "Consent to this entry")
    admin.goto(round_url)
    click(admin, "Registry")
    click(admin, "Review")
    admin.get_by_label("Fuel").select_option("electricity")
    click(admin, "Approve and publish")
    click(admin, "Sign out")
    admin.goto(f"{service.url}/registry")
    picture(admin, "registry", admin.locator("main .card").last)


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Installation(Path(folder)) as service,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tabs = [browser.new_page(viewport={"width": WIDTH, "height": 800}) for _ in range(2)]
        for tab in tabs:
            tab.set_default_timeout(300_000)
        play(service, *tabs)


if __name__ == "__main__":
    main()
