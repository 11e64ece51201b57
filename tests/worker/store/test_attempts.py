import time

import pytest

from tests.support.service import until
from worker.store import Attempts, Failure, Jobs, Tickets

ROW = {"iteration": 0, "gap": 1.0}


def test_jobs_are_claimed_once_each_and_oldest_first(store):
    ids = [store.submit() for _ in range(3)]
    assert [store.attempts.claim().job_id for _ in ids] == ids
    assert store.attempts.claim() is None


def test_one_owner_with_a_long_queue_does_not_hold_up_another(store):
    store.sweep(list(range(20)))
    for _ in range(5):
        store.attempts.claim()
    late = {store.submit(jobs=Jobs(store.database, "bob")) for _ in range(2)}
    assert late < {store.attempts.claim().job_id for _ in range(4)}


def test_reporting_rows_twice_logs_them_once(store):
    id = store.submit()
    attempt = store.attempts.claim()
    rows = [{"iteration": n} for n in range(12)]
    for some in (rows[:8], rows):
        attempt.note(some)
        attempt.report()
    job, logged = store.jobs.job_with_log(id, after=1)
    assert logged == rows[2:]
    assert job["progress"] == rows[-1]


@pytest.mark.parametrize("how", ["cancelled", "retried", "succeeded"])
def test_a_stale_attempt_can_write_nothing(store, how):
    id = store.submit()
    stale = store.attempts.claim()
    if how == "cancelled":
        store.jobs.cancel("job", id)
    elif how == "retried":
        stale.lose("it died")
        store.attempts.claim()
    else:
        store.succeed(stale)
    before = store.jobs.job_with_log(id, -1), store.own_keys(), store.upkeep.totals()
    stale.note([ROW])
    assert stale.report() is False
    assert store.succeed(stale, b"other") is None
    assert stale.fail(Failure(code="too_large", detail="no")) is None
    assert stale.lose("it died") is None
    assert stale.release() is None
    assert (store.jobs.job_with_log(id, -1), store.own_keys(), store.upkeep.totals()) == before


def test_an_attempt_does_not_bring_a_deleted_job_back(store):
    id = store.submit()
    attempt = store.attempts.claim()
    store.jobs.delete("job", id)
    assert (attempt.input(), attempt.report(), store.succeed(attempt)) == (None, False, None)
    assert store.own_keys() == {"qrep:format", "qrep:totals"}


def test_a_retry_goes_first_and_starts_a_fresh_log(store):
    id = store.submit()
    store.submit()
    size = store.job(id)["stored_bytes"]
    attempt = store.attempts.claim()
    attempt.note([ROW])
    attempt.report()
    assert attempt.lose("it died") == "queued"
    assert store.attempts.claim().job_id == id
    job, rows = store.jobs.job_with_log(id, -1)
    assert (job["attempts"], job["progress"], rows, job["stored_bytes"]) == (2, None, [], size)


def test_deaths_are_bounded_and_releases_are_not(open_store):
    store = open_store(max_attempts=2)
    id = store.submit()
    assert [store.attempts.claim().release() for _ in range(3)] == ["queued"] * 3
    assert [store.attempts.claim().lose("it melted") for _ in range(2)] == ["queued", "failed"]
    assert store.job(id)["error"]["code"] == "crashed"
    assert "it melted" in store.job(id)["error"]["detail"]


def test_only_the_lease_that_is_not_renewed_runs_out(open_store):
    store = open_store(lease=1)
    silent, alive = store.submit(), store.submit()
    store.attempts.claim()
    attempt = store.attempts.claim()
    lost = until(lambda: attempt.report() and store.upkeep.recover())
    assert lost == [{"job_id": silent, "status": "queued"}]
    assert store.job(alive)["status"] == "running"


def test_time_in_which_nobody_reached_the_store_ends_no_lease(open_store):
    store = open_store(lease=1)
    store.submit()
    attempt = store.attempts.claim()
    store.upkeep.recover()
    time.sleep(1.2)
    assert store.upkeep.recover() == []
    assert store.succeed(attempt) == "succeeded"


def test_lost_tickets_are_made_good_and_no_more(store):
    for worker in "ab":
        Attempts(store.database, worker).arrive()
    store.sweep(list(range(9)))
    tickets = Tickets(store.database)
    tickets.queue.empty()
    for _ in range(2):
        tickets.issue()
        assert tickets.queue.count == 3
