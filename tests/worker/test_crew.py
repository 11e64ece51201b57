"""A crew with a real store and work-horse, and a solver that is made to misbehave."""

import json
import mmap
import os
import signal
import time

import numpy as np
import psutil
import pytest

import solver
from solver.errors import InputError
from solver.options import Options
from tests.support.jobs import LINEAR, chain
from tests.support.service import is_running, until
from worker import solutions
from worker.crew import Crew
from worker.store.errors import DiskFullError

MIB = 2**20


def fresh_memory(size):
    """Not from the heap, where earlier tests may have left resident pages to reuse."""
    held = np.frombuffer(mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE), np.uint8)
    held[:] = 1
    return held


class Shift:
    def show_presence(self):
        pass

    def is_stopping(self):
        return False

    def must_leave(self):
        return False


def work(store):
    crew = Crew(store.attempts, store.database.settings, Shift())
    crew.work()
    crew.dismiss()


def run(store, problem=LINEAR, **fields):
    id = store.submit(json.dumps({"problem": problem}).encode(), **fields)
    work(store)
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


def test_one_process_serves_job_after_job_until_one_of_them_harms_it(open_store, monkeypatch):
    def misbehave(problem, *arguments, **keywords):
        if problem.offset == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        if problem.offset == 2:
            raise MemoryError
        raise InputError(str(os.getpid()))

    monkeypatch.setattr(solver, "solve", misbehave)
    store = open_store(max_attempts=1, threads=1)
    id = store.sweep([0, 0, 1, 0, 0, 2, 0], body=json.dumps(LINEAR).encode())
    work(store)
    errors = [point["error"] for point in store.jobs.get("sweep", id)["points"]]
    assert [errors.pop(index)["code"] for index in (5, 2)] == ["out_of_memory", "crashed"]
    first, again, second, second_again, third = (int(error["detail"]) for error in errors)
    assert first == again != second == second_again != third


def test_a_trial_gives_way_when_the_workers_job_needs_the_memory(open_store, monkeypatch, tmp_path):
    def hoard(problem, *arguments, **keywords):
        began = time.process_time()
        if problem.offset == 0:  # the worker's job: slow, and then large
            until(lambda: time.process_time() > began + 0.4, every=0)
            until((tmp_path / "trial").exists)
            trial, held = (
                psutil.Process(int((tmp_path / "trial").read_text())),
                fresh_memory(300 * MIB),
            )
            until(lambda: not is_running(trial))
        elif not (tmp_path / "trial").exists():
            held = fresh_memory(250 * MIB)
            (tmp_path / "pid").write_text(str(os.getpid()))
            (tmp_path / "pid").rename(tmp_path / "trial")
            time.sleep(60 * int(held[0]))
        raise InputError("done")

    monkeypatch.setattr(solver, "solve", hoard)
    store = open_store(memory_limit="400MiB", threads=1)
    ids = [store.submit(json.dumps(LINEAR | {"offset": n}).encode()) for n in range(2)]
    work(store)
    ends = [(store.job(id)["error"]["detail"], store.job(id)["attempts"]) for id in ids]
    assert ends == [("done", 1)] * 2


def test_a_result_that_has_no_room_is_held_until_its_job_is_deleted(store):
    refused = []

    class FullDisk:
        def require(self, size):
            refused.append(store.job(id)["status"])
            if len(refused) == 2:
                store.jobs.delete("job", id)
            raise DiskFullError

    id = store.submit(json.dumps(LINEAR).encode())
    store.database.disk = FullDisk()
    work(store)
    assert refused == ["running"] * 2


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
