import io
import secrets
import zlib

import pytest

from tests.support.redis import Redis
from worker.settings import Settings
from worker.store import Attempts, Database, Jobs, Source, Submission, Upkeep

RESULT = {"status": "optimal", "value": 1.5, "iterations": 3, "solve_seconds": 0.25}


class Store:
    """Every view of one store, with shorthands for the common steps."""

    def __init__(self, url, **settings):
        self.database = Database(url, Settings(**settings))
        self.redis = self.database.redis
        self.jobs = Jobs(self.database, "alice")
        self.attempts = Attempts(self.database, "worker")
        self.upkeep = Upkeep(self.database)

    def submit(self, body=b"{}", jobs=None, **fields):
        submission = Submission(**{"id": secrets.token_hex(12), "type": "conic"} | fields)
        return (jobs or self.jobs).submit(submission, io.BytesIO(body)).record["id"]

    def sweep(self, values, **fields):
        return self.submit(values=values, source=Source(pointer="/offset"), **fields)

    def job(self, id):
        return self.jobs.get("job", id)

    def succeed(self, attempt, solution=b"solution"):
        return attempt.succeed(RESULT, zlib.compress(solution))

    def own_keys(self):
        return {key.decode() for key in self.redis.keys("qrep:*")}


@pytest.fixture(scope="session")
def store_server(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("store")) as server:
        yield server


@pytest.fixture
def open_store(store_server):
    """Opens the test's store, which starts empty, with the settings given."""
    store_server.client.flushall()
    return lambda **settings: Store(store_server.url, **settings)


@pytest.fixture
def store(open_store):
    return open_store()
