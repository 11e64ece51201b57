"""A store that answers, but whose ACL, memory or role refuses a write."""

import random
import re
import shutil

import pytest

from tests.support import stored_format
from tests.support.redis import DOCUMENTED_ACL, Redis
from tests.worker.conftest import Store
from worker.chores import Chores
from worker.settings import SetupError
from worker.store import RefusedError, StoreError, why_no_writes
from worker.store.database import SCRIPT
from worker.store.errors import NEEDED_ACL

LARGE = random.Random(0).randbytes(3 * 2**19)
COMMANDS = sorted(set(re.findall(r"call\('(\w+)'", SCRIPT)))


@pytest.fixture(scope="module", params=["embedded", "redis-server"])
def any_server(request, tmp_path_factory):
    binary = shutil.which(request.param)
    if request.param == "redis-server" and not binary:
        pytest.skip("redis-server is not installed (it is a Debian package)")
    with Redis(tmp_path_factory.mktemp("refusals"), binary=binary) as server:
        yield server


@pytest.fixture
def server(any_server):
    any_server.client.flushall()
    return any_server


def test_the_documented_acl_is_the_one_that_errors_ask_for():
    assert DOCUMENTED_ACL.endswith(NEEDED_ACL)


def test_whatever_is_refused_nothing_is_half_written_and_the_start_says_so(server):
    store = Store(server.user())
    store.sweep([1, 2])
    attempt, id = store.attempts.claim(), store.submit()
    before = stored_format.dump(server.client)
    writes = [store.submit, store.attempts.claim, attempt.release, lambda: store.succeed(attempt)]
    writes += [lambda: store.jobs.delete("job", id), lambda: store.attempts.begin_trial("smallest")]
    rules = ["resetchannels", "resetkeys ~qrep:*", "resetkeys ~rq:* ~qrep:[^q]*"]
    rules += [f"-{name}" for name in (*COMMANDS, "BLMOVE", "SUBSCRIBE", "EVALSHA")]
    for rule in rules:
        with server.refusing(rule):
            for write in writes:
                with pytest.raises(StoreError):
                    write()
            with pytest.raises(SetupError, match=re.escape(NEEDED_ACL)):
                store.upkeep.check()
        assert stored_format.dump(server.client) == before, rule
    assert store.succeed(attempt) == "succeeded"


def test_the_chores_need_no_advice_and_outlast_a_narrowed_acl(server, caplog):
    store = Store(server.user("-info"), retention_days=1e-9)
    chores = Chores(store.database, expire=True)
    store.jobs.cancel("job", store.submit())
    assert chores.wait_for_store(lambda: True) is None
    with server.refusing("resetchannels"):
        chores()
    assert "PUBLISH qrep:changes" in caplog.records[-1].cause
    chores()
    assert store.jobs.page("job", 1) == ([], None)


@pytest.mark.parametrize(("how", "words"), [("full", "maxmemory"), ("read-only", "read-only")])
def test_a_server_that_takes_no_writes_says_why_and_can_be_read(server, how, words):
    store = Store(server.user())
    id = store.submit()
    attempt = store.attempts.claim()
    before = stored_format.dump(server.client)
    with server.refusing(how):
        store.upkeep.check()
        for write in (store.upkeep.probe, store.submit, lambda: store.succeed(attempt, LARGE)):
            with pytest.raises(StoreError) as caught:
                write()
            assert words in why_no_writes(caught.value)
        assert store.job(id)["status"] == "running"
    assert stored_format.dump(server.client) == before
    assert store.succeed(attempt) == "succeeded"


def test_a_full_server_still_deletes_and_expires(server):
    store = Store(server.user(), retention_days=1e-9)
    sweep = store.sweep([1, 2])
    store.jobs.cancel("sweep", sweep)
    id = store.submit()
    with server.refusing("full"):
        store.jobs.delete("job", id)
        store.jobs.delete("job", f"{sweep}-0")
        Chores(store.database, expire=True)()
    assert store.upkeep.totals()["bytes"] == 0


def test_a_refused_or_replayed_body_is_never_written(server):
    store = Store(server.url, max_storage=2 * 2**20)
    first = store.submit(LARGE, idempotency_key="k")
    written = server.client.info("persistence")["aof_current_size"]
    assert store.submit(LARGE, idempotency_key="k") == first
    with pytest.raises(RefusedError):
        store.submit(LARGE)
    assert server.client.info("persistence")["aof_current_size"] == written


@pytest.mark.parametrize("database", ["jobs", "0/1", "-1", "99"])
def test_a_database_that_does_not_exist_stops_the_start(server, database):
    with pytest.raises(SetupError, match="database"):
        Store(server.url.removesuffix("0") + database).upkeep.check()
