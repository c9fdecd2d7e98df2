import pytest

from tests.report import browser


@pytest.fixture(scope="module")
def driver():
    if not (browser.CHROMIUM and browser.DRIVER):
        pytest.skip("chromium and chromedriver are not on PATH")
    with browser.chromium() as driver:
        yield driver
