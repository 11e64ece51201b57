"""How runs are repeated and capped, and how a solver's process is supervised."""

import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

from benchmarks import race
from benchmarks.cases import Case
from benchmarks.process import SolverProcess
from benchmarks.records import CAPPED, FAILED, Run


@pytest.mark.parametrize(
    ("seconds", "best"), [((0.03, 0.02, 0.04, 0.01), 0.02), ((0.4, 0.3, 0.1), 0.3), ((2, 1), 2)]
)
def test_only_short_runs_are_repeated(seconds, best):
    runs = (Run("optimal", each) for each in seconds)
    assert race.best_of(lambda: next(runs)).seconds == best


STAND_IN = """
import os, time
from benchmarks.process import serve
from benchmarks.records import Run

def prepare(source, cap, sleep):
    def solve():
        print("chatter")
        time.sleep(sleep)
        return Run("optimal", sleep, value=os.getpid())
    return solve

serve(prepare)
"""


def test_a_process_is_killed_at_its_cap_and_started_again(tmp_path, monkeypatch):
    (tmp_path / "stand_in.py").write_text(STAND_IN)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with closing(SolverProcess(sys.executable, "stand_in")) as process:
        first, same = (process.solve(tmp_path, 60, sleep=0) for _ in range(2))
        capped = process.solve(tmp_path, 0.05, sleep=600)
        failed = process.solve(tmp_path, 60, sleep=-1)
        fresh = process.solve(tmp_path, 60, sleep=0)
    assert (capped.status, capped.seconds) == (CAPPED, 0.05)
    assert failed.status == FAILED
    assert failed.detail.startswith("ValueError")
    assert first.value == same.value != fresh.value
    assert fresh.status == "optimal"


@pytest.mark.parametrize(
    ("ours", "asked", "expected"), [(2, None, 40), (100, None, 150), (100, 10, 10)]
)
def test_the_peer_outlasts_qrep_unless_told_otherwise(tmp_path, ours, asked, expected):
    racers = race.Contenders(
        SimpleNamespace(solve=lambda source, cap, **_: Run("optimal", ours)),
        SimpleNamespace(solve=lambda source, cap, **_: Run(CAPPED, cap)),
    )
    case = Case("slow", tmp_path, peer_cap=40)
    runs = race.run_case(case, racers, race.Settings(1, "python", peer_cap=asked))
    assert runs["peer"].seconds == expected
