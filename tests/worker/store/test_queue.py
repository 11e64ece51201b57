"""The order of the queue, and trials."""

import random
import time

from solver.options import Options
from worker.store import Failure, Jobs


def claim_all(store):
    return [attempt.job_id for attempt in iter(store.attempts.claim, None)]


def test_priority_orders_one_owners_jobs_and_buys_nothing_from_another(store):
    low, usual, high, next_high = (store.submit(priority=p) for p in (-1, 0, 2**31, 2**31))
    bobs = store.submit(jobs=Jobs(store.database, "bob"), priority=-5)
    assert claim_all(store) == [high, bobs, next_high, usual, low]


def test_a_single_job_passes_its_owners_sweep_at_any_stage(store):
    store.sweep(list(range(50)))
    for _ in range(3):
        store.sweep(list(range(5)), priority=1)
        for _ in range(12):
            store.attempts.claim()
        assert store.job(store.submit())["queue_position"] == 2


def test_a_stream_of_single_jobs_keeps_its_order_and_starves_no_sweep(store):
    sweep, singles, claimed = store.sweep([1, 2, 3]), [], []
    for _ in range(30):
        singles += [store.submit(), store.submit()]
        claimed.append(store.attempts.claim().job_id)
    assert f"{sweep}-2" in claimed
    assert [id for id in claimed if id in singles] == singles[:27]


def test_the_positions_are_the_order_in_which_jobs_are_claimed(store):
    rng = random.Random(0)
    owners = [Jobs(store.database, name) for name in "abc"]
    for _ in range(60):
        fields = {"jobs": rng.choice(owners), "priority": rng.choice([-1, 0, 0, 3])}
        store.sweep([1, 2, 3], **fields) if rng.random() < 0.2 else store.submit(**fields)
        if rng.random() < 0.5 and (attempt := store.attempts.claim()) and rng.random() < 0.3:
            attempt.release()
    jobs = [job for owner in owners for job in owner.page("job", 1000)[0]]
    assert all((job["queue_position"] is None) == (job["status"] != "queued") for job in jobs)
    positions = {job["id"]: job["queue_position"] for job in jobs if job["queue_position"]}
    assert [positions[id] for id in claim_all(store)] == list(range(1, len(positions) + 1))


def test_a_trial_shows_nothing_until_it_has_a_verdict(store):
    id = store.submit()
    before = store.jobs.job_with_log(id, -1)
    trial = store.attempts.begin_trial("smallest")
    trial.note([{"iteration": 0}])
    assert trial.report()
    assert store.jobs.job_with_log(id, -1) == before
    assert store.attempts.begin_trial("smallest") is None
    assert store.attempts.claim(patient=True) is None
    assert store.succeed(trial) == "succeeded"
    job, rows = store.jobs.job_with_log(id, -1)
    assert (job["attempts"], rows, store.attempts.claim()) == (1, [{"iteration": 0}], None)


def test_a_trial_that_fails_costs_the_job_nothing_and_is_not_repeated(store):
    sweep, single = store.sweep([1, 2]), store.submit(bulk=1)
    before = store.jobs.get("sweep", sweep), store.job(single)
    store.attempts.begin_trial("smallest").fail(Failure(code="out_of_memory", detail="no"))
    store.attempts.begin_trial("smallest").lose("it died")
    assert store.attempts.begin_trial("smallest") is None
    assert (store.jobs.get("sweep", sweep), store.job(single)) == before
    assert len(claim_all(store)) == 3


def test_a_trial_that_meets_the_time_limit_counts_only_if_that_is_short(store):
    for seconds, status in ((1, "succeeded"), (5, "queued")):
        store.submit(options=Options(time_limit=seconds))
        result = {"status": "time_limit", "solve_seconds": seconds}
        assert store.attempts.begin_trial("smallest").succeed(result, b"packed") == status


def test_a_trial_can_write_nothing_once_the_job_is_claimed_or_cancelled(store):
    claimed, cancelled = store.submit(), store.submit()
    trials = [store.attempts.begin_trial("smallest") for _ in range(2)]
    assert store.attempts.claim().job_id == claimed
    store.jobs.cancel("job", cancelled)
    assert [(trial.report(), store.succeed(trial)) for trial in trials] == [(False, None)] * 2


def test_trials_take_the_smallest_the_newest_or_a_running_sweeps_far_end(store):
    sweep = store.sweep([1, 2, 3], bulk=1)
    store.attempts.claim()
    large, small, newest = (store.submit(bulk=bulk) for bulk in (3, 0, 3))
    store.submit(priority=-1, bulk=3)
    begin = store.attempts.begin_trial
    assert begin("smallest").job_id == small
    assert begin("smallest", current=small) is None
    assert begin("smallest", current=large).job_id == f"{sweep}-2"
    assert begin("point", sweep).job_id == f"{sweep}-1"
    time.sleep(0.5)
    assert begin("newest").job_id == newest


def test_a_sweep_that_succeeded_stays_so_without_its_points(store):
    id = store.sweep([1, 2])
    store.succeed(store.attempts.claim())
    store.attempts.claim().fail(Failure(code="too_large", detail="no"))
    for index in range(2):
        store.jobs.delete("job", f"{id}-{index}")
        assert store.jobs.get("sweep", id)["status"] == "succeeded"
