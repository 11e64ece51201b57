import csv
import io
import json
import os
import pty
import signal
import subprocess
import sys
import time
from typing import NamedTuple

import pytest

from qrep import examples
from qrep.cli import main
from qrep.remote import Remote
from tests.support.files import CBF
from tests.support.front import (
    BB84_EXAMPLE,
    SLOW,
    checkout_environment,
    qubit_rate,
    write_users_modules,
)
from tests.support.jobs import bb84, binary_entropy
from tests.support.service import PATIENCE
from tests.support.specs import protocol

ESCAPES = "\x1b]0;title\x07\x1b[2J\x9b31m\x7f\r\u202e\n"


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def qrep(capfd, tmp_path, monkeypatch):
    """Runs the command in a folder that holds bb84.json, qubit.json and slow.json."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("QREP_SERVER", raising=False)
    monkeypatch.setenv("QREP_THREADS", "1")
    (tmp_path / "bb84.json").write_text(examples.text("bb84"))
    (tmp_path / "qubit.json").write_text(examples.text("rate_distortion"))
    (tmp_path / "slow.json").write_text(json.dumps(SLOW))

    def run(command, *more):
        try:
            code = main([*command.split(), *more])
        except SystemExit as exit:
            code = exit.code
        return Run(code, *capfd.readouterr())

    return run


@pytest.fixture
def on_server(service, monkeypatch, qrep):
    monkeypatch.setenv("QREP_SERVER", service.url)


@pytest.fixture(params=["local", "remote"])
def anywhere(request):
    if request.param == "remote":
        request.getfixturevalue("on_server")


def test_json_is_all_that_stdout_holds(qrep, anywhere):
    run = qrep("solve bb84.json --json --log")
    result = json.loads(run.out)
    assert (run.code, result["status"]) == (0, "optimal")
    assert result["value"] == pytest.approx(BB84_EXAMPLE, abs=1e-7)
    assert result["solution"]["state"]
    assert "p.res" in run.err


def test_plain_output_gives_the_bound_in_full(qrep, tmp_path):
    run = qrep("solve bb84.json -o result.json")
    saved = json.loads((tmp_path / "result.json").read_text())
    assert (run.code, run.err) == (0, "")
    assert run.out.startswith("status      optimal\nvalue       0.42720")
    assert f"bound       {saved['bound']!r} bits" in run.out


@pytest.mark.parametrize("encoding", ["json", "npy"])
def test_verify_accepts_a_result_and_rejects_a_forged_one(qrep, tmp_path, encoding):
    result = json.loads(qrep("solve bb84.json --json --encoding", encoding).out)
    (tmp_path / "true.json").write_text(json.dumps(result))
    (tmp_path / "forged.json").write_text(json.dumps(result | {"bound": result["bound"] + 1e-4}))
    genuine, forged = (
        qrep("verify bb84.json true.json"),
        qrep("verify bb84.json forged.json --json"),
    )
    assert (genuine.code, genuine.out.split()[0]) == (0, "valid")
    assert (forged.code, json.loads(forged.out)["valid"]) == (1, False)
    assert qrep("verify qubit.json true.json").code != 0


def test_standard_input_and_the_reading_flags(qrep, monkeypatch):
    data, optimum = CBF["linear"]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    result = json.loads(qrep("solve - --json --format cbf --dialect standard").out)
    assert result["value"] == pytest.approx(optimum)


def test_no_optimum_has_its_own_exit_code(qrep, tmp_path):
    (tmp_path / "contradictory.json").write_text(json.dumps(bb84(qx=1.5)))
    assert qrep("solve contradictory.json").code == 3
    stopped = qrep("solve bb84.json --max-iterations 2")
    assert stopped.code == 3
    assert "iteration_limit" in stopped.out


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("", "COMMAND"),
        ("solve missing.json", "missing.json: No such file"),
        ("solve .", "Is a directory"),
        ("solve bb84.json --format cbf", "line 1"),
        ("solve bb84.json --tolerance 7", "/options/tolerance"),
        ("solve bb84.json --time-limit nan", "finite"),
        ("solve bb84.json -o missing/result.json", "cannot write"),
        ("solve bb84.json -o bb84.json/result.json", "cannot write"),
        ("solve bb84.json --detach", "needs --server"),
        ("solve bb84.json --server redis://localhost", "not a server's address"),
        ("verify bb84.json missing.json", "missing.json"),
        ("verify bb84.json qubit.json --format cbf", "bb84.json: line 1"),
        ("sweep qubit.json /distortion --range 0 1 2.5", "whole number"),
        ("sweep qubit.json /nothing/here --values 1", "nothing at /nothing"),
        ("sweep qubit.json /distortion --values nan", "finite"),
        ("solve protocol_bb84 --set qber", "such as qber=0.03"),
        ("solve protocol_bb84 --set qbr=0.1", 'did you mean "qber"'),
        ("solve protocol_bb84 --set a/b=1", "--set a/b: the problem has nothing at /a"),
        ("solve protocol_bb84 --counts missing.csv", "missing.csv"),
        ("sweep protocol_bb84 qber --values 0,01,0,02", "decimal points"),
        ("sweep protocol_bb84 qber --values 0 --plot curve.docx", ".png"),
        ("examples ../pyproject", "There are: bb84"),
    ],
)
def test_a_mistake_gets_a_sentence_and_exit_code_2(qrep, command, words):
    run = qrep(command)
    assert (run.code, run.out) == (2, "")
    assert words in run.err


def test_examples_are_listed_and_printed(qrep):
    assert [line.split()[0] for line in qrep("examples").out.splitlines()[1:]] == examples.ids()
    assert json.loads(qrep("examples conic").out) == examples.load("conic")


@pytest.mark.parametrize("example", ["protocol_bb84", "BB84"])
def test_an_example_is_changed_solved_and_verified(qrep, example):
    changes = f"{example} --set QBER=3% --set efficiency= --set tolerance=1e-9"
    result = json.loads(qrep(f"solve {changes} --json -o result.json").out)
    assert result["value"] == pytest.approx(1 - 2 * binary_entropy(0.03), abs=1e-8)
    assert qrep(f"verify {changes} result.json").code == 0
    assert qrep(f"verify {example} result.json").code != 0


def test_a_proof_is_said_and_a_status_held_to_a_tolerance(qrep, anywhere):
    assert "bits (proved)" in qrep("solve bb84.json --prove --tolerance 1e-3 -o loose.json").out
    assert "proved      yes" in qrep("verify bb84.json loose.json").out
    assert qrep("verify bb84.json loose.json --tolerance 1e-9").code == 1


def test_counts_give_a_key_length_and_its_report(qrep, tmp_path):
    lab = {"loss": 0, "misalignment": 0.01, "z_probability": 0.7, "rounds": 1e4, "alpha": 1.08}
    (tmp_path / "run.json").write_text(json.dumps(protocol("bb84_single_photon", **lab)))
    (tmp_path / "run.csv").write_text("key,4900\nok,891\nerror,9\nrest,4200\n")
    problem = "run.json --counts run.csv --set leaked_bits=436"
    run = qrep(f"solve {problem} -o key.json")
    assert "\nkey         2798 secret bits\n" in run.out
    assert "-436.0" in run.out.partition("Where the bits go")[2].partition("rests on")[0]
    assert qrep(f"verify {problem} key.json").code == 0


def test_a_queued_job_says_where_it_stands(qrep, on_server, monkeypatch):
    get, positions = Remote.get, [2, 2, 1]

    def held_back(backend, kind, id, wait=0):
        waiting = {"status": "queued", "queue_position": positions.pop(0)} if positions else {}
        time.sleep(wait * bool(waiting))
        return get(backend, kind, id) | waiting

    monkeypatch.setattr(Remote, "get", held_back)
    said = qrep("solve bb84.json --log --priority 3").err.splitlines()
    assert said[1:3] == ["queued, position 2", "queued, position 1"]


def test_a_file_comes_before_an_example_and_no_key_is_said(qrep, tmp_path):
    (tmp_path / "conic").write_text(examples.text("protocol_bb84"))
    assert "\nkey         no key" in qrep("solve conic --set qber=0,2").out


def test_a_sweep_of_an_example_is_plotted(qrep, anywhere, tmp_path):
    run = qrep("sweep protocol_bb84 qber --set efficiency=1 --values 0,01 0,05 0,2 --plot a.png")
    rows = [line.split() for line in run.out.splitlines()[1:]]
    assert [row[0] for row in rows] == ["0.01", "0.05", "0.2"]
    assert float(rows[1][2]) == pytest.approx(BB84_EXAMPLE, abs=1e-7)
    assert rows[2][-2:] == ["no", "key"]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_sweep_as_csv(qrep, anywhere):
    run = qrep("sweep qubit.json /distortion --range 0.1 0.4 4 --csv")
    rows = list(csv.DictReader(io.StringIO(run.out)))
    assert run.code == 0
    assert [row["parameter"] for row in rows] == ["0.1", "0.2", "0.3", "0.4"]
    for row in rows:
        assert float(row["value"]) == pytest.approx(qubit_rate(float(row["parameter"])), abs=1e-6)


def test_a_sweep_shows_its_failed_point_beside_the_others(qrep):
    run = qrep("sweep qubit.json /distortion --values -1e-3,.25 0.5")
    assert run.code == 1
    assert [line.split()[:2] for line in run.out.splitlines()[1:]] == [
        ["-0.001", "failed"],
        ["0.25", "optimal"],
        ["0.5", "optimal"],
    ]


def test_a_file_that_is_not_json_can_be_swept(qrep, tmp_path):
    data, optimum = CBF["quadratic"]
    (tmp_path / "norm.cbf").write_bytes(data)
    points = json.loads(qrep("sweep norm.cbf /offset --values 0 2 --json").out)["points"]
    assert [point["value"] for point in points] == pytest.approx([optimum, optimum + 2])


def test_a_detached_job_is_followed_fetched_and_deleted(qrep, on_server):
    id = qrep("solve bb84.json --detach").out.strip()
    rows = [json.loads(line) for line in qrep("log --follow --json", id).out.splitlines()]
    result = json.loads(qrep("result --json", id).out)
    assert rows[-1]["primal_objective"] == pytest.approx(result["value"], abs=1e-6)
    assert len(qrep("log", id).out.splitlines()) == len(rows) + 1
    assert [job["id"] for job in json.loads(qrep("jobs --limit 1 --json").out)] == [id]
    assert qrep("delete", id).code == 0
    assert qrep("result", id).code == 2


def test_a_job_and_a_sweep_are_cancelled(qrep, on_server):
    job = qrep("solve slow.json --detach").out.strip()
    sweep = qrep("sweep slow.json /level --detach --values", str(SLOW["level"])).out.strip()
    early = qrep("result", job)
    assert qrep("cancel", job, sweep).out == f"{job} cancelled\n{sweep} cancelled\n"
    assert (early.code, "--wait" in early.err) == (1, True)
    assert qrep("log --follow", job).code == qrep("result", sweep).code == 1
    assert sweep in qrep("jobs --sweeps --status cancelled").out


def test_users_text_cannot_drive_the_terminal(qrep, on_server, tmp_path):
    (tmp_path / "odd.json").write_text(json.dumps(bb84() | {ESCAPES: 1}))
    qrep("solve bb84.json --name", ESCAPES)
    listing = qrep("jobs --limit 1")
    assert len(listing.out.splitlines()) == 2
    for run in (
        listing,
        qrep("jobs --limit 1 --json"),
        qrep("solve odd.json"),
        qrep("solve", ESCAPES),
        qrep("jobs", ESCAPES),
        qrep("sweep bb84.json /unit --values bits", ESCAPES),
    ):
        assert "title" in run.out + run.err
        assert (run.out + run.err).replace("\n", "").isprintable()


def test_a_terminal_sees_iterations_live_and_ctrl_c_ends_cleanly(qrep, tmp_path):
    write_users_modules(tmp_path)
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "qrep", "solve", "slow.json"]

    def as_in_the_foreground():  # a shell's background jobs inherit an ignored SIGINT
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with (
        open(ours, errors="replace") as terminal,
        subprocess.Popen(
            command, env=checkout_environment(), stderr=theirs, preexec_fn=as_in_the_foreground
        ) as process,
    ):
        os.close(theirs)
        try:
            assert "p.res" in terminal.readline()
            assert terminal.readline().split()[0] == "0"
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == 130
        finally:
            process.kill()
        assert "qrep: interrupted" in next(line for line in terminal if ":" in line)


@pytest.mark.parametrize(
    ("arguments", "words"), [(["serve", "--port", "70000"], "--port"), (["worker"], "--redis-url")]
)
def test_the_service_commands_explain_a_wrong_set_up(tmp_path, arguments, words):
    write_users_modules(tmp_path)
    done = subprocess.run(
        [sys.executable, "-m", "qrep", *arguments],
        cwd=tmp_path,
        env=checkout_environment(),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert words in done.stderr
