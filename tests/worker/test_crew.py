"""A crew with a real store and work-horse, and a solver that is made to misbehave."""

import json
import time

import numpy as np
import pytest

import solver
from solver.errors import InputError
from solver.options import Options
from tests.support.jobs import LINEAR, chain
from worker import solutions
from worker.crew import Crew

MIB = 2**20


class Shift:
    def show_presence(self):
        pass

    def is_stopping(self):
        return False

    def must_leave(self):
        return False


def run(store, problem=LINEAR, **fields):
    id = store.submit(json.dumps({"problem": problem}).encode(), **fields)
    crew = Crew(store.attempts, store.database.settings, Shift())
    crew.work()
    crew.dismiss()
    return store.job(id)


@pytest.mark.parametrize(("asked", "allowed"), [(None, 100), (5, 5), (500, 100)])
def test_the_solver_is_given_the_workers_means(open_store, monkeypatch, asked, allowed):
    def tell(problem, options, *, callback, memory_limit, threads):
        raise InputError(json.dumps([options.time_limit, memory_limit, threads]))

    monkeypatch.setattr(solver, "solve", tell)
    store = open_store(threads=3, memory_limit="1GiB", max_time_limit=100)
    job = run(store, options=Options(time_limit=asked))
    assert json.loads(job["error"]["detail"]) == [allowed, 2**30, 3]


def test_a_problem_that_will_not_fit_is_refused_by_the_estimate(open_store):
    lifted = Options(formulation="lifted", time_limit=30)
    job = run(open_store(memory_limit="400MiB", threads=1), chain(6), options=lifted)
    assert (job["status"], job["error"]["code"]) == ("failed", "too_large")


@pytest.mark.parametrize("size", [300 * MIB, 4000 * MIB], ids=["watched", "denied"])
def test_a_solve_that_outgrows_its_memory_fails_with_the_cause(open_store, monkeypatch, size):
    def hoard(*arguments, **keywords):
        held = np.ones(size, np.uint8)
        time.sleep(60 * held[0])

    monkeypatch.setattr(solver, "solve", hoard)
    job = run(open_store(memory_limit="200MiB", threads=1))
    assert (job["status"], job["error"]["code"]) == ("failed", "out_of_memory")
    assert "200 MiB" in job["error"]["detail"]


def test_a_fault_in_the_solver_fails_the_job_without_a_retry(store, monkeypatch):
    monkeypatch.setattr(solver, "solve", lambda *arguments, **keywords: 1 / 0)
    job = run(store)
    assert (job["status"], job["error"]["code"]) == ("failed", "internal_error")
    assert "ZeroDivisionError" in job["error"]["detail"]


def test_a_solution_of_tens_of_megabytes_is_stored_exactly(store, monkeypatch):
    state, real_solve = (
        np.random.default_rng(0).normal(size=(1024, 2048)).view(complex),
        solver.solve,
    )

    def solve(*arguments, **keywords):
        return real_solve(*arguments, **keywords).model_copy(update={"solution": {"state": state}})

    monkeypatch.setattr(solver, "solve", solve)
    job = run(store)
    assert np.array_equal(solutions.unpack(store.jobs.solution(job["id"]))["state"], state)
    assert job["stored_bytes"] < state.nbytes
