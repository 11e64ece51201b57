"""From a lab's numbers to a figure, with no JSON."""

import json
import struct
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from qrep_base.typed import AmbiguousError, parse_number, split_list
from tests.support.browser import as_json, downloaded, fill_in, paste, press, shown_value, status
from tests.support.jobs import binary_entropy
from tests.support.specs import protocol

TYPED = ["3%", "0,03", "1,500", "10^8", "2×10^-6", "1 000", "1,000,000", "x", "", "1,2 3,4", "0,5"]
TYPED += ["0,01 0,02", "0,1, 0,2", "1,2,3", "0.1,0.2", "1,2; 3", "0,01,0,02", ",1,", "1 % 2 %"]
TYPED += ["1e6,1e8", "0.1 0,02", "1 000 2 000"]


def test_the_form_and_the_json_agree(dashboard):
    page = dashboard
    fill_in(page, distance="25 km", misalignment="1,5 %", intensities="0,6 0,1 0,01", dark_count="")
    page.get_by_label("Optimise Intensities").check()
    typed = {"misalignment": 0.015, "intensities": [0.6, 0.1, 0.01], "optimize": ["intensities"]}
    assert as_json(page) == protocol("bb84_decoy", distance=25, **typed)
    page.locator("#advanced summary").click()
    fill_in(page, loss="3")  # in place of the distance
    expect(page.locator("#field-distance")).to_have_value("")
    expect(page.locator("#field-help")).to_contain_text("Loss")
    assert as_json(page) == protocol("bb84_decoy", loss=3, **typed)

    paste(page, {"name": "mine", "problem": {"Type": "Protocol", "name": "BB84", "QBER": 0.02}})
    press(page, "Form")
    expect(page.locator("#field-qber")).to_have_value("0.02")
    fill_in(page, qber="300%")
    press(page, "Solve")
    expect(page.locator("#editor-error")).to_contain_text("Error rate: found 3")
    fill_in(page, qber="3%")
    press(page, "Solve")
    assert shown_value(page) == pytest.approx(1 - 2 * binary_entropy(0.03), abs=1e-7)
    expect(page.locator("#detail h2")).to_have_text("mine")

    fill_in(page, qber="20%")
    press(page, "Solve")
    expect(status(page)).to_have_text("no key")
    expect(page.locator("#history .badge").first).to_have_text("no key")
    page.select_option("#protocol", "dmcv")
    press(page, "Edit")
    expect(page.locator("#field-qber")).to_have_value("0.2")

    page.locator("header").get_by_role("link", name="Help").click()
    expect(page.locator("#help-protocols")).to_contain_text("Attenuation (dB/km)")


def test_text_is_read_as_the_service_reads_it(dashboard):
    def tried(read, text):
        try:
            return read(text)
        except (AmbiguousError, ValueError):
            return None

    seen = dashboard.evaluate(
        """async (texts) => {
            const { parseNumber, splitList } = await import("./static/js/typed.js");
            const list = (text) => { try { return splitList(text); } catch { return null; } };
            return texts.map((text) => [parseNumber(text), list(text)]);
        }""",
        TYPED,
    )
    assert seen == [
        [tried(lambda t: float(parse_number(t)), t), tried(split_list, t)] for t in TYPED
    ]


def test_curves_go_on_one_plot_into_files_and_back_to_the_editor(dashboard):
    page = dashboard
    page.select_option("#protocol", "bb84")
    page.locator("#sweep-form summary").click()
    expect(page.locator("#pointer")).to_have_value("qber")
    page.fill("#values", "0,1 2,3")
    expect(page.locator("#sweep-preview")).to_contain_text("Write decimal points")
    page.fill("#values", "0,01 0,02 0,2")
    page.select_option("#curve-pointer", "efficiency")
    page.fill("#curve-values", "90%, 100%")
    expect(page.locator("#sweep-preview")).to_have_text("2 curves of 3 points: 0.01, 0.02, 0.2")
    press(page, "Run sweep")
    expect(status(page)).to_have_text("succeeded")
    page.get_by_label("Log scale").check()
    expect(page.locator("#curve circle")).to_have_count(4)
    box, line = (page.locator(f"#curve {part}").first.bounding_box() for part in ("svg", ".axis"))
    assert 0 < line["y"] - box["y"] < 20 < line["height"] < box["height"]
    expect(page.locator("#curve .cross")).to_have_count(2)
    expect(page.locator("#curve-notes")).to_contain_text("No key at 2 points")

    words = " ".join(ElementTree.fromstring(downloaded(page, "Save SVG")).itertext())
    for part in ("Error rate", "Key rate (bits per sifted signal)", "β = 0.9", "β = 1", "No key"):
        assert part in words
    assert struct.unpack_from(">x3s12xI", downloaded(page, "Save PNG")) == (b"PNG", 2160)

    page.select_option("#protocol", "mub")
    press(page, "Edit")
    expect(page.locator("#sweep-preview")).to_have_text("2 curves of 3 points: 0.01, 0.02, 0.2")
    page.get_by_text("Points: ").last.click()
    press(page, "Take off the plot")
    expect(page.locator("#fixed")).to_contain_text("β = 0.9")
    page.get_by_label("Add a curve").select_option(index=1)
    expect(page.locator("#curve .curve")).to_have_count(2)
    press(page, "Jobs")
    expect(page.locator("#history")).not_to_contain_text("against")


def test_counts_from_a_spreadsheet_give_a_key_length_and_its_report(dashboard):
    page = dashboard
    page.select_option("#protocol", "bb84_single_photon")
    fill_in(
        page, distance="0", dark_count="0", misalignment="1%", z_probability="0.7", rounds="1e4"
    )
    page.locator("#advanced summary").click()
    fill_in(page, alpha="1.08", leaked_bits="436")
    table = "Klasse;Zähler\r\nkey;4.900\r\nok;891\r\nerror;9\r\nrest;4.200\r\n".encode("cp1252")
    page.set_input_files("#counts-file", {"name": "a.csv", "mimeType": "text/csv", "buffer": table})
    expect(page.locator("#counts")).to_contain_text("4 classes, 10,000 rounds")
    press(page, "Solve")
    expect(page.locator("#secret-key")).to_have_text("2,798")
    result = json.loads(downloaded(page, "Download result"))
    expect(page.locator("#report li")).to_have_text(result["report"]["premises"])
