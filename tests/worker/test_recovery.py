"""One process after another is killed or held while a job runs."""

import contextlib
import signal

import psutil
import pytest

from benchmarks.service import faults
from qrep import Client
from tests.support.jobs import BRIEF, ENDLESS, LINEAR
from tests.support.redis import Redis
from tests.support.service import FINAL, Service, Workers, assert_error, is_running, until

LEASE = 3


@pytest.fixture(scope="module")
def fragile(tmp_path_factory):
    settings = {"lease": LEASE, "max_attempts": 3, "time_limit_grace": 0.5, "shutdown_grace": 0}
    with Service(tmp_path_factory.mktemp("fragile"), **settings) as service:
        yield service


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """An outside Redis, the API alone, and a worker alone."""
    directory = tmp_path_factory.mktemp("cluster")
    with Redis(directory, password="s3cret") as redis:
        settings = {"redis_url": redis.url, "lease": LEASE, "shutdown_grace": 60}
        with (
            Workers(directory / "worker.log", **settings) as workers,
            Service(directory, workers=0, **settings) as api,
        ):
            yield redis, api, workers


def outcome(service, id):
    job = service.finished(id)
    return job["status"], job["attempts"]


def test_a_killed_horse_is_replaced(fragile):
    id, horse = fragile.hold(BRIEF)
    horse.kill()
    assert outcome(fragile, id) == ("succeeded", 2)
    rows = fragile.http.get(f"/v1/jobs/{id}/log").json()["iterations"]
    assert [row["iteration"] for row in rows] == list(range(len(rows)))


def test_a_follower_gets_the_new_attempt_from_its_first_row(fragile):
    id = fragile.submit(ENDLESS | {"level": 6})
    with (
        fragile.http.stream("GET", f"/v1/jobs/{id}/events") as reply,
        Client(fragile.url) as client,
    ):
        ids = (int(line[4:]) for line in reply.iter_lines() if line.startswith("id: "))
        rows = (row.iteration for row in client.job(id).follow())
        assert [next(ids), next(ids), next(rows), next(rows)] == [0, 1, 0, 1]
        fragile.descendants("qrep-solve")[0].kill()
        assert 0 in ids
        assert 0 in rows
        client.job(id).cancel()


def test_a_killed_worker_takes_its_horse_along_and_is_replaced(fragile):
    id, horse = fragile.hold(BRIEF)
    horse.parent().kill()
    until(lambda: not is_running(horse))
    assert outcome(fragile, id) == ("succeeded", 2)


@pytest.mark.parametrize("name", ["qrep-api", "qrep-codec", "valkey-server"])
def test_a_solve_does_not_notice_the_death_of_the_rest(fragile, name):
    id, horse = fragile.hold(BRIEF)
    for process in fragile.descendants(name):
        process.kill()
    horse.resume()
    assert outcome(fragile, id) == ("succeeded", 1)
    assert fragile.http.get(f"/v1/jobs/{id}/result").json()["solution"]


def test_nothing_is_lost_when_everything_is_killed_at_once(fragile):
    running, _ = fragile.hold(BRIEF)
    queued = fragile.submit(LINEAR)
    fragile.kill()
    fragile.start()
    assert outcome(fragile, running) == ("succeeded", 2)
    assert outcome(fragile, queued) == ("succeeded", 1)


def test_a_job_that_keeps_dying_fails_with_the_cause(fragile):
    id = fragile.submit(ENDLESS)

    def kill_and_look():
        for horse in fragile.descendants("qrep-solve"):
            with contextlib.suppress(psutil.NoSuchProcess):
                horse.kill()
        return fragile.job(id)["status"] in FINAL

    until(kill_and_look)
    assert outcome(fragile, id) == ("failed", 3)
    error = fragile.job(id)["error"]
    assert error["code"] == "crashed"
    assert "SIGKILL" in error["detail"]
    assert "out of memory" in error["detail"]


def test_a_solve_that_stands_still_after_its_time_limit_is_killed(fragile):
    id, horse = fragile.hold(BRIEF, options={"time_limit": 2})
    assert outcome(fragile, id) == ("failed", 1)
    assert fragile.job(id)["error"]["code"] == "time_limit"
    until(lambda: not is_running(horse))


def test_sigterm_hands_back_a_job_that_would_take_too_long(fragile):
    id, horse = fragile.hold(BRIEF)
    horse.parent().terminate()
    assert outcome(fragile, id) == ("succeeded", 2)
    ends = [event["status"] for event in fragile.events("attempt ended") if event["job_id"] == id]
    assert ends[0] == "queued"


def test_an_outage_longer_than_the_lease_is_503_and_loses_no_result(cluster):
    redis, api, workers = cluster
    id, horse = api.hold(BRIEF, workers)
    redis.kill()
    horse.resume()
    until(lambda: horse.name() == "qrep-idle")
    for reply in (
        api.http.get(f"/v1/jobs/{id}"),
        api.http.post("/v1/jobs", json={"problem": LINEAR}),
        api.http.get("/readyz"),
    ):
        assert_error(reply, 503, "unavailable")
        assert int(reply.headers["retry-after"]) > 0
    assert api.http.get("/healthz").status_code == 200
    assert "qrep_store_up 0" in api.http.get("/metrics").text
    with pytest.raises(TimeoutError):
        until(lambda: api.job(id), seconds=LEASE + 0.5, every=0.5)
    redis.start()
    assert outcome(api, id) == ("succeeded", 1)
    assert api.solve(LINEAR)["status"] == "optimal"
    assert "s3cret" not in api.log_file.read_text() + workers.log_file.read_text()


def test_a_worker_that_wakes_after_its_lease_can_write_nothing(cluster):
    _, api, workers = cluster
    id, horse = api.hold(BRIEF, workers)
    worker = horse.parent()
    worker.suspend()
    horse.resume()
    api.job_when(id, lambda job: job["status"] == "queued")
    until(lambda: horse.name() == "qrep-idle")
    assert_error(until(lambda: (r := api.http.get("/readyz")).is_error and r), 503, "unavailable")
    worker.resume()
    assert outcome(api, id) == ("succeeded", 2)
    ends = [event["status"] for event in workers.events("attempt ended") if event["job_id"] == id]
    assert ends[0] == "withdrawn"


def test_sigterm_lets_a_job_finish_within_the_grace(cluster):
    _, api, workers = cluster
    id, horse = api.hold(BRIEF, workers)
    waiting = api.submit(LINEAR)
    for process in (horse.parent(), horse, workers.process):  # as a service manager would
        process.send_signal(signal.SIGTERM)
    horse.resume()
    assert workers.process.wait(90) == 0
    assert outcome(api, id) == ("succeeded", 1)
    assert api.job(waiting)["status"] == "queued"
    workers.start()
    assert outcome(api, waiting) == ("succeeded", 1)


@pytest.mark.parametrize("store", ["embedded", pytest.param("outside", marks=pytest.mark.slow)])
def test_a_short_fault_run_loses_nothing(tmp_path, store):
    ledger = faults.run(tmp_path, jobs=36, seed=1, lease=2, store=store)
    assert ledger.faults == []
    assert len(ledger.endings) == 36
    assert ledger.mishaps.total() >= 6
