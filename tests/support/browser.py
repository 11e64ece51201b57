"""What a user does on the dashboard."""

import json

from playwright.sync_api import expect


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def status(page):
    return page.locator("#detail .heading .badge")


def shown_value(page):
    expect(status(page)).to_have_text("optimal")
    return float(page.locator("#value").inner_text())


def downloaded(page, button):
    with page.expect_download() as started:
        press(page, button)
    return started.value.path().read_bytes()


def paste(page, tree):
    press(page, "JSON")
    page.fill("#source", json.dumps(tree))


def choose_example(page, id):
    press(page, "JSON")
    page.select_option("#example", id)


def fill_in(page, **texts):
    for name, text in texts.items():
        page.fill(f"#field-{name}", text)


def as_json(page):
    return json.loads(page.locator("#source").input_value())
