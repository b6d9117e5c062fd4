"""Make results.png from the demo: `python -m docs.images.screenshot`, with Chromium on the PATH."""

import re
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.harness.installation import Installation

WIDTH = 1200


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Installation(Path(folder)) as demo:
        demo.serve("--demo")
        password = re.findall(r"with the password (\S+)", demo.log("serve"))[0]
        round_url = re.findall(r"Finished round.*: (http\S+)", demo.log("serve"))[0]
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": WIDTH, "height": 800})
            page.goto(f"{round_url}/results")
            page.get_by_label("Name").fill("admin")
            page.get_by_label("Password").fill(password)
            page.get_by_role("button", name="Sign in").click()
            chart = page.locator(".chart").first.bounding_box()
            assert chart is not None
            page.screenshot(
                path=Path(__file__).with_name("results.png"),
                full_page=True,
                clip={"x": 0, "y": 0, "width": WIDTH, "height": chart["y"] + chart["height"] + 16},
            )


if __name__ == "__main__":
    main()
