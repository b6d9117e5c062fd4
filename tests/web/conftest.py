import pytest

from tests import needs
from tests.web.visitor import Visitor


@pytest.fixture
def admin(service):
    return Visitor(service).signed_in()


@pytest.fixture
def dataset(service, daily_meters):
    return service.admin.upload(daily_meters, synthetic="true")


@pytest.fixture(scope="module")
def chromium():
    needs.module("playwright")
    from playwright.sync_api import sync_playwright

    program = needs.browser()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()
