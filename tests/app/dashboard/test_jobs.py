import csv
import json
import math

import pytest
from playwright.sync_api import expect

from tests.support.browser import choose_example, downloaded, paste, press, shown_value, status
from tests.support.files import key_rate_variables, mat5
from tests.support.front import BB84_EXAMPLE, SLOW, qubit_rate
from tests.support.jobs import bb84, binary_entropy
from tests.support.service import Service

MARKUP = '<img src=x onerror="alert(1)"><b id="injected">'


def test_an_example_gives_its_plot_value_bound_and_blocks(dashboard):
    page = dashboard
    choose_example(page, "bb84")
    page.get_by_text("Options").click()
    page.get_by_label("Prove the bound").check()
    press(page, "Solve")
    assert shown_value(page) == pytest.approx(BB84_EXAMPLE, abs=1e-7)
    result = json.loads(downloaded(page, "Download result"))
    assert float(page.locator("#bound").inner_text()) == result["bound"]
    expect(page.locator(".figures")).to_contain_text("Proved bound")
    expect(page.locator("#structure")).to_contain_text("4×4")
    expect(page.locator("#convergence .curve")).to_have_count(3)
    gaps = page.locator("#convergence .series-0 circle")
    expect(gaps).to_have_count(result["iterations"] + 1)
    assert gaps.last.bounding_box()["y"] > gaps.first.bounding_box()["y"] + 100  # it falls
    expect(page.locator("#history [aria-current]")).to_contain_text("0.4272")

    page.reload()
    assert shown_value(page) == pytest.approx(BB84_EXAMPLE, abs=1e-7)
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Delete")
    expect(page.locator(".welcome")).to_be_visible()


def test_a_sweep_draws_its_curve_around_a_failed_point(dashboard):
    page = dashboard
    choose_example(page, "rate_distortion")
    page.locator("#sweep-form summary").click()
    expect(page.locator("#pointer")).to_have_value("distortion")
    for field, text in {"from": "-0.1", "to": "0.5", "count": "4"}.items():
        page.fill(f"#{field}", text)
    press(page, "Run sweep")
    expect(status(page)).to_have_text("succeeded")
    expect(page.locator("#curve .series-0 circle")).to_have_count(3)
    rows = page.locator("#detail tbody tr")
    expect(rows.first).to_contain_text("failed")
    shown = [float(rows.nth(i).locator("td").nth(2).inner_text()) for i in (1, 2, 3)]
    assert shown == pytest.approx([qubit_rate(d) for d in (0.1, 0.3, 0.5)], abs=1e-6)
    table = csv.DictReader(downloaded(page, "Download CSV").decode().splitlines())
    assert [row["parameter"] for row in table] == ["-0.1", "0.1", "0.3", "0.5"]
    rows.last.get_by_role("link").click()
    assert shown_value(page) == shown[-1]


def test_a_running_job_is_plotted_live_and_cancelled(dashboard):
    paste(dashboard, SLOW)
    press(dashboard, "Solve")
    expect(dashboard.locator("#convergence circle").first).to_be_visible()
    expect(status(dashboard)).to_have_text("running")
    press(dashboard, "Cancel")
    expect(status(dashboard)).to_have_text("cancelled")


def test_a_dropped_binary_file_is_solved(dashboard):
    files = dashboard.evaluate_handle(
        """(bytes) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([new Uint8Array(bytes)], "bb84.mat"));
            return transfer;
        }""",
        list(mat5(key_rate_variables())),
    )
    dashboard.dispatch_event("body", "drop", {"dataTransfer": files})
    expect(dashboard.locator("#attachment")).to_contain_text("bb84.mat")
    press(dashboard, "Solve")
    value = shown_value(dashboard)
    result = json.loads(downloaded(dashboard, "Download result"))
    scale = {"bits": 1, "nats": math.log(2)}[result["unit"]]
    assert value == pytest.approx(scale * (1 - binary_entropy(0.05)), abs=1e-7)


def test_names_and_errors_stay_text(dashboard):
    page = dashboard
    paste(page, bb84() | {"<b id=injected>": 1})
    press(page, "Solve")
    expect(page.locator("#editor-error")).to_contain_text("<b id=injected>")
    assert page.locator("#injected").count() == 0
    paste(page, {"name": MARKUP, "problem": bb84(qx=1.5)})
    press(page, "Solve")
    expect(status(page)).to_have_text("infeasible")
    expect(page.locator("#detail h2")).to_have_text(MARKUP)
    expect(page.locator("#history .name").first).to_have_text(MARKUP)
    assert page.locator("#injected, #value").count() == 0


def test_with_a_key_from_the_keyboard_on_a_narrow_screen(page, tmp_path):
    page.set_viewport_size({"width": 360, "height": 700})
    with Service(tmp_path, api_keys="a-key-for-this-test") as service:
        page.goto(service.url)
        for reason, key in (("needs a key", "wrong"), ("does not know", "a-key-for-this-test")):
            expect(page.get_by_role("dialog")).to_contain_text(reason)
            page.keyboard.type(f"{key}\n")
        expect(page.locator("#history-note")).to_have_text("No jobs yet.")
        page.select_option("#protocol", "bb84")
        for _ in range(20):
            page.keyboard.press("Tab")
            if page.locator("#submit:focus").count():
                break
        page.keyboard.press("Enter")
        assert shown_value(page) == pytest.approx(BB84_EXAMPLE, abs=1e-7)
        expect(page.locator("#value")).to_be_in_viewport()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert json.loads(downloaded(page, "Download problem"))["name"] == "bb84"


def test_the_api_reference_renders_without_a_cdn(page, service):
    page.goto(f"{service.url}/docs")
    page.locator('[data-path="/v1/examples"]').click()
    press(page, "Try it out")
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text("bb84")


def test_the_page_works_under_a_prefix_and_says_why_it_is_refused(page, service):
    refusal = {"detail": "Have the proxy pass on the port."}
    outside, refusing = [], False

    def proxy(route):
        path = route.request.url.removeprefix(service.url)
        if not path.startswith("/qrep/"):
            outside.append(path)
        if refusing and path.startswith("/qrep/v1/"):
            return route.fulfill(status=403, json=refusal)
        return route.continue_(url=service.url + path.removeprefix("/qrep"))

    page.route("**/*", proxy)
    page.goto(f"{service.url}/qrep/")
    page.select_option("#protocol", "bb84")
    press(page, "Solve")
    assert shown_value(page) == pytest.approx(BB84_EXAMPLE, abs=1e-7)
    assert not outside
    refusing = True
    expect(page.locator("#refusal")).to_contain_text(refusal["detail"])


def test_a_waiting_job_shows_its_place(dashboard, service):
    def queued(route):
        waiting = {"status": "queued", "result": None, "queue_position": 3}
        route.fulfill(json=route.fetch().json() | waiting)

    id = service.http.post("/v1/jobs?wait=60", json={"problem": bb84()}).json()["id"]
    dashboard.route(f"**/v1/jobs/{id}", queued)
    dashboard.route(f"**/v1/jobs/{id}?wait=*", lambda route: None)  # it goes on waiting
    dashboard.goto(f"{service.url}/#/jobs/{id}")
    expect(dashboard.locator("#detail")).to_contain_text("number 3 in the queue")
