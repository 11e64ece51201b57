"""What a notebook's user sees: HTML, figures, tables, progress, help and short errors."""

import importlib.metadata
import json
import math
import pydoc
import sys
import traceback

import matplotlib
import numpy as np
import pytest

import qrep
from qrep import progress
from tests.support.front import BB84_EXAMPLE
from tests.support.jobs import bb84, binary_entropy

matplotlib.use("agg")

MARKUP = "<img src=x> $\\oops{$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def texts(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_result_as_json_is_the_apis_and_verifies(client):
    job = client.submit(bb84())
    result = job.result()
    assert json.loads(json.dumps(result.to_json())) == result.to_json() == job.result_json()
    check = qrep.verify({"problem": bb84()}, result.to_json())
    assert (check.valid, check.proved) == (True, True)
    assert check.bound == pytest.approx(result.bound, abs=1e-8)
    assert not qrep.verify(bb84(), result.to_json() | {"bound": result.bound + 1e-4})


def test_a_result_shows_itself(local):
    result = local.protocol("BB84", qber="5%")
    assert result.value == pytest.approx(BB84_EXAMPLE, abs=1e-7)
    assert f"{result.bound!r} bits (certified, not proved)" in result._repr_html_()
    assert list(result.to_dataframe()["gap"]) == [row.gap for row in result.log]
    assert len(result.plot().lines[0].get_xdata()) == result.iterations + 1
    none = local.protocol("bb84", qber=0.2)
    assert (none.no_key, result.no_key) == (True, False)
    assert ">no key<" in none._repr_html_()
    assert ">optimal<" not in none._repr_html_()


def test_curves_are_named_by_what_differs_and_lose_no_point(client, tmp_path):
    errors = [0.01, 0.05, 0.2]
    problems = [qrep.protocol("bb84", inefficiency=f) for f in (1, 1.2)]
    sweeps = [client.sweep(problem, "QBER", errors) for problem in problems]
    sweeps[1] = client.get_sweep(sweeps[1].id)
    ax = qrep.plot(sweeps, tmp_path / "rates.svg", log=True)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Error rate", "Key rate (bits per sifted signal)")
    assert [text.rpartition(" = ")[2] for text in texts(ax)] == ["1", "1.2", "no key (2 points)"]
    curve, crosses = ax.lines[2:4]
    rates = [1 - 2.2 * binary_entropy(q) for q in errors[:2]]
    assert curve.get_ydata() == pytest.approx([*rates, math.nan], abs=1e-6, nan_ok=True)
    assert list(crosses.get_xdata()) == [0.2]
    assert "<svg" in (tmp_path / "rates.svg").read_text()


def test_a_curve_has_units_and_the_fixed_parameters_but_not_the_swept_one(local):
    job = {"name": "over 60 km", "problem": qrep.protocol("dmcv", distance=60, cutoff=4)}
    ax = local.sweep(job, "distance", [20, 40]).plot()
    caption = ax.texts[0].get_text()
    assert (ax.get_xlabel(), ax.get_yscale()) == ("Distance (km)", "log")
    assert "Attenuation = 0.2 dB/km" in caption
    assert "60" not in caption + ax.get_title("left")


def test_a_sweep_as_a_table_keeps_users_text_as_text(local, tmp_path):
    sweep = local.sweep(qrep.protocol("bb84"), "qber", ["5%", MARKUP], name=MARKUP)
    table = sweep.to_dataframe()
    assert list(table.columns) == sweep.csv().splitlines()[0].split(",")
    assert table["value"][0] == pytest.approx(BB84_EXAMPLE, abs=1e-7)
    assert "&lt;img" in sweep._repr_html_()
    assert "<img" not in sweep._repr_html_()
    assert texts(sweep.plot(tmp_path / "a.png", title=MARKUP)) == ["no value (1 point)"]


def test_a_figure_that_cannot_be_made_says_why(local, monkeypatch):
    sweeps = [local.sweep(qrep.protocol("bb84", qber=0), p, [1]) for p in ("efficiency", "qber")]
    with pytest.raises(qrep.InputError, match="one parameter"):
        qrep.plot(sweeps)
    with pytest.raises(qrep.InputError, match=r"\.png"):
        sweeps[0].plot("figure.docx")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="notebook"):
        sweeps[0].to_dataframe()


@pytest.mark.parametrize("shown", [True, None])
def test_a_long_wait_has_a_bar_where_it_is_wanted(shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with qrep.Client(threads=1, progress=shown) as client:
        client.sweep(qrep.protocol("bb84"), "qber", [0.01] * 4, name="curve").wait()
        client.ground_energy(np.diag([1.0, -1, -1, 1]), 4, name="chain")
    said = capsys.readouterr().err
    assert ("/4 " in said, "curve" in said, "chain" in said) == (bool(shown),) * 3


def test_help_lists_every_protocols_parameters(local):
    for subject in (local.protocol, qrep.Client.protocol, qrep.protocol):
        text = pydoc.render_doc(subject)
        assert all(part in text for part in ('"bb84_decoy"', "attenuation (dB/km, default 0.2)"))
    assert qrep.__version__ == importlib.metadata.version("qrep-server")


def test_an_input_error_is_a_few_lines(client):
    with pytest.raises(qrep.InputError) as caught:
        client.protocol("bb84", qber=2)
    assert "".join(traceback.format_exception(caught.value)).count("\n") <= 9
    assert caught.value._render_traceback_() == [f"InputError: {caught.value}"]


def test_counts_come_from_a_file(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("class;count\nkey;1 200\nrest;800\n", encoding="utf-16")
    assert qrep.protocol("bb84_single_photon", counts=path)["counts"] == {"key": 1200, "rest": 800}
    path.write_text("key,1\nrest,many\n")
    with pytest.raises(qrep.InputError, match=r"counts\.csv: line 2"):
        qrep.read_counts(path)


def test_what_was_chosen_shows_in_a_result_and_in_a_sweeps_table(client):
    problem = qrep.protocol("BB84 single photon", misalignment="1%", rounds="1e6")
    sweep = client.sweep(problem, "loss", ["3 dB"])
    row = sweep.to_dataframe().iloc[0]
    result = client.job(row["job_id"]).result()
    assert (row["key_length"], row["proved"]) == (result.key_length, True)
    assert row["chosen_z_probability"] == result.parameters["z_probability"]
    assert "z_probability" in sweep._repr_html_()
    assert max(result.plot().lines[0].get_ydata()) == pytest.approx(result.value, rel=1e-4)
