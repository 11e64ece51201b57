import random
import zlib

import pytest

from worker.store import Failure, Jobs, NotFoundError, RefusedError, Source
from worker.store.blobs import CHUNK_BYTES

EMPTY = {"qrep:format", "qrep:totals"}


def refusal(action):
    with pytest.raises(RefusedError) as caught:
        action()
    return caught.value.reason


def test_a_body_of_several_chunks_comes_back_unchanged(store):
    body = random.Random(0).randbytes(3 * CHUNK_BYTES + 17)
    source = Source(is_file=True, format="cbf", dialect="qics")
    assert store.jobs.input(store.submit(body, source=source)) == (body, source)


def test_bodies_are_compressed_and_kept_without_expiry(store):
    job = store.job(store.submit(b"[0.0, 1.0], " * 100_000))
    assert job["stored_bytes"] < 20_000
    assert {store.redis.ttl(key) for key in store.own_keys()} == {-1}


def test_a_name_comes_back_unchanged(store):
    name = 'ρ "quoted" \\ / \n \x00 🔑'
    assert store.job(store.submit(name=name))["name"] == name


def test_another_owner_finds_nothing_and_changes_nothing(store):
    job, sweep = store.submit(), store.sweep([1])
    stranger = Jobs(store.database, "bob")
    for kind, id in (("job", job), ("sweep", sweep)):
        for action in (stranger.get, stranger.cancel, stranger.delete):
            with pytest.raises(NotFoundError):
                action(kind, id)
        assert stranger.page(kind, 10) == ([], None)
        assert store.jobs.get(kind, id)["status"] == "queued"


def test_pages_neither_skip_nor_repeat_while_jobs_come_and_go(store):
    ids = [store.submit() for _ in range(7)][::-1]
    first, cursor = store.jobs.page("job", 3)
    store.submit()
    store.jobs.delete("job", ids[2])
    second, cursor = store.jobs.page("job", 4, cursor)
    assert [job["id"] for job in first + second] == ids
    assert cursor is None


def test_a_page_can_be_of_one_status(store):
    running, cancelled, queued = (store.submit() for _ in range(3))
    store.attempts.claim()
    store.jobs.cancel("job", cancelled)
    for status, id in {"running": running, "cancelled": cancelled, "queued": queued}.items():
        assert [job["id"] for job in store.jobs.page("job", 9, status=status)[0]] == [id]


def test_an_idempotency_key_names_one_request_of_one_owner_while_its_job_exists(store):
    first = store.submit(b"a", idempotency_key="k")
    assert store.submit(b"a", idempotency_key="k") == first
    assert refusal(lambda: store.submit(b"b", idempotency_key="k")) == "key_reused"
    assert refusal(lambda: store.submit(b"a", idempotency_key="k", name="n")) == "key_reused"
    assert store.submit(b"a", Jobs(store.database, "bob"), idempotency_key="k") != first
    store.jobs.delete("job", first)
    assert store.submit(b"a", idempotency_key="k") != first


def test_submitting_again_under_the_same_id_adds_nothing(store):
    store.submit(id="x")
    before = store.own_keys(), store.upkeep.totals()
    store.submit(id="x")
    assert (store.own_keys(), store.upkeep.totals()) == before


def test_a_full_queue_refuses_its_owner_alone_and_still_replays(open_store):
    store = open_store(max_queued=2)
    first = store.submit(idempotency_key="k")
    assert refusal(lambda: store.sweep([1, 2])) == "queue_full"
    store.submit()
    assert refusal(store.submit) == "queue_full"
    assert store.submit(idempotency_key="k") == first
    store.submit(jobs=Jobs(store.database, "bob"))


def test_a_full_store_refuses_new_work_but_takes_results_and_evicts_nothing(open_store):
    store = open_store(max_storage=20_000)
    noise = random.Random(0).randbytes(30_000)
    id = store.submit()
    assert store.succeed(store.attempts.claim(), noise) == "succeeded"
    keys = store.own_keys()
    assert refusal(store.submit) == "storage_full"
    assert store.own_keys() == keys
    assert store.jobs.solution(id) == noise
    store.jobs.delete("job", id)
    store.submit()


def test_the_rate_limit_is_per_owner_and_says_how_long_to_wait(open_store):
    store = open_store(rate_limit=2)
    assert [store.jobs.throttle() for _ in range(2)] == [0, 0]
    assert 1 <= store.jobs.throttle() <= 60
    assert Jobs(store.database, "bob").throttle() == 0


def test_cancelling_what_has_ended_changes_nothing(store):
    id = store.submit()
    store.succeed(store.attempts.claim())
    before = store.job(id)
    store.jobs.cancel("job", id)
    assert store.job(id) == before


def test_deleting_leaves_no_key_and_no_byte(store):
    jobs = [store.submit(idempotency_key=str(n)) for n in range(2)]
    sweep = store.sweep([1, 2, 3], idempotency_key="s")
    for _ in range(4):
        attempt = store.attempts.claim()
        attempt.note([{"iteration": 0}])
        attempt.report()
        if attempt.job_id != jobs[1]:
            store.succeed(attempt)
    for id in jobs:
        store.jobs.delete("job", id)
    store.jobs.delete("sweep", sweep)
    assert store.own_keys() == EMPTY
    totals = store.upkeep.totals()
    assert [totals[n] for n in ("bytes", "jobs:queued", "jobs:running", "jobs:succeeded")] == [
        0
    ] * 4


def test_a_sweep_ends_with_its_last_point_and_succeeds_if_any_did(store):
    id = store.sweep([1, "bad"], name="curve")
    assert store.jobs.get("sweep", id)["status"] == "queued"
    store.succeed(store.attempts.claim())
    assert store.jobs.get("sweep", id)["status"] == "running"
    attempt = store.attempts.claim()
    assert attempt.source == Source(pointer="/offset", parameter='"bad"')
    attempt.fail(Failure(code="invalid_problem", detail="no"))
    sweep = store.jobs.get("sweep", id)
    assert sweep["status"] == "succeeded"
    assert [(p["parameter"], p["status"], p["value"]) for p in sweep["points"]] == [
        (1, "succeeded", 1.5),
        ("bad", "failed", None),
    ]
    assert store.job(attempt.job_id)["name"] == "curve [1]"


def test_a_sweep_whose_points_all_fail_has_failed(store):
    id = store.sweep([1])
    store.attempts.claim().fail(Failure(code="too_large", detail="no"))
    assert store.jobs.get("sweep", id)["status"] == "failed"


def test_deleting_a_point_leaves_the_others_their_input(store):
    id = store.sweep([1, 2], body=b"shared")
    first, second = store.jobs.get("sweep", id)["points"]
    store.jobs.delete("job", first["job_id"])
    assert store.jobs.get("sweep", id)["points"] == [second]
    assert zlib.decompress(store.attempts.claim().input()) == b"shared"
