import csv
import dataclasses
import gzip
import io

import numpy as np
import pytest

import qrep
from qrep import (
    InputError,
    JobCancelledError,
    NotFoundError,
    QrepError,
    TooLargeError,
    WaitTimeoutError,
    examples,
)
from solver import result as service_types
from tests.support.files import CBF, SDPA
from tests.support.front import BB84_EXAMPLE, SLOW, qubit_rate, run_python, write_users_modules
from tests.support.jobs import LINEAR, bb84, chain

QUBIT = {"type": "rate_distortion", "state": np.eye(2) / 2, "distortion": 0.25}
# It lasts for seconds, in iterations short enough for an in-process cancellation to wait for.
LASTING = chain(6)
# Amplitude damping beyond one half is not degradable, which only a solve finds out.
NOT_DEGRADABLE = [[[1, 0], [0, 0.2**0.5]], [[0, 0.8**0.5], [0, 0]]]


def test_a_job_from_submission_to_deletion(client):
    job = client.submit(examples.load("bb84"), name="a\u2028b", tolerance=1e-9)
    rows = list(job.follow())
    assert (job.status, job.name, job.type) == ("succeeded", "a\u2028b", "key_rate")
    assert [row.iteration for row in rows] == list(range(len(rows)))
    assert job.progress == rows[-1]
    assert job.log(after=2) == list(job.follow(after=2)) == rows[3:]
    assert client.job(job.id).result().value == pytest.approx(BB84_EXAMPLE, abs=1e-8)
    assert job.cancel().status == "succeeded"
    assert next(client.jobs("succeeded")).id == job.id
    job.delete()
    with pytest.raises(NotFoundError):
        client.job(job.id)


def test_a_verdict_without_an_optimum_is_a_result(client):
    result = client.solve(bb84(qx=1.5))
    assert (result.status, result.value) == ("infeasible", None)


def test_arguments_override_the_options_of_a_whole_job(client):
    job = {"problem": bb84(), "options": {"max_iterations": 1}}
    assert client.solve(job).status == "iteration_limit"
    assert client.solve(job, max_iterations=50).status == "optimal"


def test_a_wait_can_time_out_and_a_job_be_cancelled(client):
    job = client.submit(LASTING)
    with pytest.raises(WaitTimeoutError):
        job.result(timeout=0.01)
    assert job.cancel().status == "cancelled"
    with pytest.raises(JobCancelledError):
        job.result()


def test_an_abandoned_solve_is_cancelled(remote):
    def give_up(row):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        remote.solve(SLOW, on_iteration=give_up)
    assert next(remote.jobs()).status == "cancelled"


def test_priority_orders_the_queue_of_this_process(local):
    next(local.submit(LASTING).follow())
    usual, urgent = local.submit(LINEAR), local.submit_file(SDPA["real"][0], priority=2)
    assert (urgent.priority, urgent.queue_position, usual.refresh().queue_position) == (2, 1, 2)
    assert (urgent.cancel().queue_position, usual.refresh().queue_position) == (None, 1)


def test_waiting_calls_leave_nothing_behind_in_this_process(local):
    local.solve(LINEAR)
    assert list(local.jobs()) == []


def test_files_by_path_as_bytes_and_open(client, tmp_path):
    data, optimum = CBF["linear"]
    path = tmp_path / "linear.cbf.gz"
    path.write_bytes(gzip.compress(data))
    job = client.submit_file(path)
    assert job.name == "linear.cbf.gz"
    assert job.result().value == pytest.approx(optimum)
    assert client.solve_file(data, dialect="qics").structure.dialect == "qics"
    data, optimum = SDPA["real"]
    assert client.solve_file(io.BytesIO(data), format="sdpa").value == pytest.approx(optimum)


def test_a_sweep_survives_a_bad_point(client):
    sweep = client.sweep(QUBIT, "/distortion", np.array([0.1, -1, 0.5]), name="curve").wait()
    first, bad, last = sweep.points
    assert (sweep.status, sweep.counts["succeeded"], sweep.counts["failed"]) == ("succeeded", 2, 1)
    assert [first.value, last.value] == pytest.approx([qubit_rate(0.1), qubit_rate(0.5)], abs=1e-6)
    assert (bad.parameter, bad.status, bad.value) == (-1, "failed", None)
    assert bad.error["errors"][0]["pointer"] == "/problem/distortion"
    assert client.job(last.job_id).result().value == last.value
    assert float(next(csv.DictReader(io.StringIO(sweep.csv())))["value"]) == first.value
    assert next(client.sweeps()).points == client.get_sweep(sweep.id).points == sweep.points
    assert not any(job.json["sweep_id"] for job in client.jobs(points=False))
    sweep.delete()
    with pytest.raises(NotFoundError):
        client.job(first.job_id)


def test_a_sweep_over_matrices(client):
    states = [np.eye(2) / 2, np.diag([1.0, 0])]
    points = client.sweep(QUBIT, "/problem/state", states).wait().points
    assert np.array_equal(points[1].parameter, states[1])
    assert [point.value for point in points] == pytest.approx([qubit_rate(0.25), 0], abs=1e-6)


def test_a_sweep_is_cancelled_whole(client):
    sweep = client.sweep(LASTING, "/level", [LASTING["level"]] * 3).cancel()
    assert {sweep.status, *(point.status for point in sweep.points)} == {"cancelled"}


def test_both_places_give_the_same_result(local, remote):
    here, there = (client.submit(bb84()).result_json() for client in (local, remote))
    assert here | {"solve_seconds": 0} == there | {"solve_seconds": 0}


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda c: c.rate_distortion(np.eye(2), 0.1), InputError, "/problem/state"),
        (lambda c: c.rate_distortion(np.full((2, 2), np.nan), 0.1), InputError, "finite"),
        (lambda c: c.key_rate(key_map=2, constraints=3), InputError, "/problem/constraints"),
        (lambda c: c.protocol("bb84", qbr=0.1), InputError, "qbr"),
        (lambda c: c.solve(LINEAR, tolerance=5), InputError, "/options/tolerance"),
        (lambda c: c.solve(LINEAR, tol=1e-6), InputError, "'tol'"),
        (lambda c: c.solve("problem.json"), InputError, "solve_file"),
        (lambda c: c.ground_energy(np.eye(4), 40), TooLargeError, "/problem/level"),
        (lambda c: c.channel_capacity("quantum", NOT_DEGRADABLE), InputError, "degradable"),
        (lambda c: c.channel_capacity("quantum", np.eye(4)), InputError, "superoperator"),
        (lambda c: c.solve_file(b"VER\n3\nVAR\n"), InputError, "line"),
        (lambda c: c.sweep(QUBIT, "", [0.1]), InputError, "/pointer"),
        (lambda c: c.sweep(bb84(), "/constraints/3/value", [0]), InputError, "/constraints/3"),
        (lambda c: c.sweep(QUBIT, "/distortion", []), InputError, "/values"),
        (lambda c: c.sweep(QUBIT, "/distorsion", [0.1, 0.2]), InputError, "distorsion"),
        (lambda c: c.job("../sweeps"), NotFoundError, "no such job"),
        (lambda c: c.job(""), NotFoundError, "no such job"),
    ],
)
def test_both_places_give_the_same_error(local, remote, call, kind, words):
    seen = []
    for client in (local, remote):
        with pytest.raises(QrepError, match=words) as caught:
            call(client)
        seen.append((type(caught.value), caught.value.detail, caught.value.errors))
    assert seen[0] == seen[1]
    assert seen[0][0] is kind


@pytest.mark.parametrize("name", ["Residuals", "Shape", "Structure", "Result"])
def test_the_typed_results_have_every_field_of_the_service(name):
    ours = {field.name for field in dataclasses.fields(getattr(qrep, name))}
    assert ours >= getattr(service_types, name).model_fields.keys()


def test_a_script_keeps_its_own_solver_app_and_worker(tmp_path):
    write_users_modules(tmp_path)
    (tmp_path / "script.py").write_text(
        """
import sys
import solver
import qrep

assert not {"app", "worker", "_qrep_solver", "numpy", "httpx"} & sys.modules.keys()
client = qrep.Client()
for id in qrep.examples.ids():
    assert client.solve(qrep.examples.load(id)).status == "optimal", id
sweep = client.sweep(qrep.examples.load("bb84"), "/error_correction", [0]).wait()
assert sweep.csv()

import app, worker
assert solver is sys.modules["solver"]
assert solver.OWNER == app.OWNER == worker.OWNER == "user"

# The program ends while a solve is running, and must neither hang nor crash.
jobs = [client.submit(qrep.examples.load("ground_energy")) for _ in range(20)]
next(jobs[0].follow())
print(sweep.points[0].result_status)
"""
    )
    assert run_python("script.py", cwd=tmp_path) == "optimal\n"


def test_a_qics_model_is_solved_as_it_is(client):
    qics = pytest.importorskip("qics")
    c, trace = np.array([[2.0], [1], [1], [2]]), np.array([[1.0, 0, 0, 1]])
    model = qics.Model(c, trace, np.ones((1, 1)), cones=[qics.cones.PosSemidefinite(2)])
    result = client.solve(model)
    assert result.value == pytest.approx(1, abs=1e-7)  # the least eigenvalue
    assert result.solution["x"].ravel() == pytest.approx([0.5, -0.5, -0.5, 0.5], abs=1e-6)
