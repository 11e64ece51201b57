"""An iteration that outlasts the time limit and its grace."""

import json
import time

import pytest

import solver
from solver.ipm import loop
from solver.options import Options
from tests.support.jobs import bb84, binary_entropy
from tests.worker.test_crew import work
from worker import solutions


def test_the_best_iterate_comes_back_with_its_bound(open_store, monkeypatch):
    real_solve, real_step, rows = solver.solve, loop.take_step, []

    def solve(*arguments, callback, **keywords):
        return real_solve(*arguments, callback=rows.append, **keywords)

    def step_that_hangs(*arguments, **keywords):
        if len(rows) == 5:
            rows.clear()
            time.sleep(60)
        return real_step(*arguments, **keywords)

    monkeypatch.setattr(solver, "solve", solve)
    monkeypatch.setattr(loop, "take_step", step_that_hangs)
    store = open_store(time_limit_grace=0.1, threads=1)
    id = store.submit(json.dumps(bb84()).encode(), options=Options(time_limit=2))
    work(store)
    result, optimum = store.job(id)["result"], 1 - binary_entropy(0.05)
    assert (result["status"], result["iterations"]) == ("time_limit", 4)
    assert result["solve_seconds"] < 60
    assert optimum - 0.05 < result["bound"] <= optimum
    assert result["value"] == pytest.approx(optimum, abs=0.05)
    result["solution"] = solutions.unpack(store.jobs.solution(id))
    assert solver.verify(solver.parse_problem(bb84()), result).valid
