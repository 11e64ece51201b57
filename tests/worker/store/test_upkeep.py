import pytest

from tests.support.service import until
from worker.store import NotFoundError

INSTANT = 1e-9  # days


def test_only_what_has_ended_expires(open_store):
    store = open_store(retention_days=INSTANT)
    done, sweep, waiting = store.submit(), store.sweep([1, 2]), store.submit(priority=-1)
    store.succeed(store.attempts.claim())
    store.succeed(store.attempts.claim())
    assert store.upkeep.expire() == 1
    with pytest.raises(NotFoundError):
        store.job(done)
    assert len(store.jobs.get("sweep", sweep)["points"]) == 2
    store.succeed(store.attempts.claim())
    assert store.upkeep.expire() == 2
    assert [job["id"] for job in store.jobs.page("job", 9)[0]] == [waiting]


@pytest.mark.parametrize("settings", [{}, {"retention_days": 0}])
def test_fresh_results_stay(open_store, settings):
    store = open_store(**settings)
    store.jobs.cancel("job", store.submit())
    assert store.upkeep.expire() == 0


def test_a_worker_counts_until_it_leaves_or_falls_silent(open_store):
    store = open_store(lease=60)
    store.attempts.arrive()
    assert store.upkeep.totals()["workers"] == 1
    store.attempts.leave()
    assert store.upkeep.totals()["workers"] == 0
    open_store(lease=1).attempts.arrive()
    until(lambda: store.upkeep.totals()["workers"] == 0)


def test_a_server_that_may_evict_is_pointed_out(store):
    assert store.upkeep.risks() == []
    store.redis.config_set("maxmemory-policy", "allkeys-lru")
    try:
        assert "noeviction" in store.upkeep.risks()[0]
    finally:
        store.redis.config_set("maxmemory-policy", "noeviction")
