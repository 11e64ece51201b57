"""One worker, as by default, with long jobs running and waiting."""

import numpy as np
import pytest

from qrep.cli import main
from tests.support.jobs import ENDLESS, LINEAR, bb84, binary_entropy
from tests.support.service import Service, until

# Large to look at, but quick: presolve finds that it is classical.
DIAGONAL = {"type": "ground_energy", "hamiltonian": np.diag([1, -1, -1, 1]).tolist(), "level": 7}


@pytest.fixture(scope="module")
def laptop(tmp_path_factory):
    # So long that a job which waited for the end of another's trial would time its test out.
    settings = {"threads": 2, "trial_seconds": 600}
    with Service(tmp_path_factory.mktemp("laptop"), **settings) as service:
        yield service


def test_a_sweep_is_solved_from_both_ends_and_every_point_is_right(laptop):
    rates = [0.01 + 0.005 * n for n in range(30)]
    body = {"problem": bb84(), "pointer": "/constraints/2/value", "values": rates}
    points = laptop.http.post("/v1/sweeps?wait=60", json=body).json()["points"]
    expected = [1 - binary_entropy(rate) for rate in rates]
    assert [point["value"] for point in points] == pytest.approx(expected, abs=1e-7)
    assert laptop.events("trial started")[0]["job_id"] == points[-1]["job_id"]


def test_short_jobs_pass_long_ones_which_lose_nothing(laptop, capsys):
    running = laptop.submit(ENDLESS | {"level": 7})
    (horse,) = until(lambda: laptop.descendants("qrep-solve"))
    waiting = [laptop.submit(ENDLESS | {"level": 7}, priority=p) for p in (-1, 0)][::-1]
    try:
        until(lambda: len(laptop.descendants("qrep-trial")) >= 1)
        for problem in (bb84(), LINEAR, DIAGONAL):
            job = laptop.finished(laptop.submit(problem))
            assert (job["result"]["status"], job["attempts"]) == ("optimal", 1)
            assert laptop.http.get(f"/v1/jobs/{job['id']}/log").json()["iterations"]
        assert laptop.descendants("qrep-solve") == [horse]
        jobs = [laptop.job(id) for id in (running, *waiting)]
        states = [(job["status"], job["attempts"], job["queue_position"]) for job in jobs]
        assert states == [("running", 1, None), ("queued", 0, 1), ("queued", 0, 2)]
        main(["jobs", "--server", laptop.url])
        assert "queued (position 2)" in capsys.readouterr().out
        laptop.http.post(f"/v1/jobs/{running}/cancel")
        assert laptop.job_when(waiting[0], lambda job: job["attempts"])["status"] == "running"
    finally:
        for id in (*waiting, running):
            laptop.http.delete(f"/v1/jobs/{id}")
