"""The pages in headless Chromium, against a real service."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.service import PATIENCE

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("no Chromium on the PATH (on Debian: apt-get install chromium)")
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*OFFLINE, "--no-proxy-server"])


@pytest.fixture
def page(browser):
    """A page that fails the test on a script error, a policy violation or a foreign request."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(PATIENCE * 1000)
    trouble = []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda line: "Security Policy" in line.text and trouble.append(line.text))
    page.on(
        "request", lambda r: re.match(r"https?://(?!127\.0\.0\.1:)", r.url) and trouble.append(r)
    )
    yield page
    page.close()
    assert not trouble


@pytest.fixture
def dashboard(page, service):
    page.goto(service.url)
    expect(page.locator("#protocol")).to_have_value("bb84_decoy")
    return page
