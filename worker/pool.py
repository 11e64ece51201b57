"""`qrep worker`: workers alone, on any machine that reaches the store."""

import logging
import time
from functools import partial

from worker import logs
from worker.chores import Chores
from worker.runner import work
from worker.settings import SetupError, load_settings
from worker.store import Database
from worker.supervisor import Service, Supervisor

log = logging.getLogger(__name__)

# Long enough for a Redis that is being started at the same time.
CONNECT_SECONDS = 15


def run_workers(*, redis_url: str | None = None, workers: int | None = None) -> int:
    """Run until SIGINT or SIGTERM. An argument that is None comes from QREP_* or its default."""
    settings = load_settings(redis_url=redis_url, workers=workers)
    if settings.redis_url is None:
        raise SetupError("Workers need the store's address: give --redis-url or QREP_REDIS_URL.")
    if settings.workers == 0:
        raise SetupError("--workers must be at least 1 here.")
    logs.configure(settings)
    database = Database(settings.redis_url.get_secret_value(), settings)
    # Retention is the API's setting alone, so that a stray worker cannot shorten it.
    chores = Chores(database, expire=False)
    with Supervisor() as supervisor:
        deadline = time.monotonic() + CONNECT_SECONDS
        error = chores.wait_for_store(lambda: supervisor.stopping or time.monotonic() > deadline)
        if error and not supervisor.stopping:
            raise SetupError(f"Cannot reach Redis: {error}")
        start_workers(supervisor, database)
        supervisor.run(chores, chores.every)
    return 0


def start_workers(supervisor: Supervisor, database: Database) -> None:
    settings = database.settings
    # After its grace, a worker may need one more call to the store to hand its job back.
    grace = settings.shutdown_grace + settings.redis_timeout
    for _ in range(settings.workers):
        supervisor.start(Service("qrep-worker", partial(work, database), grace))
    if settings.workers:
        sizes = {"threads": settings.threads_per_solve, "memory": settings.memory_per_solve}
        log.info("workers started", extra={"workers": settings.workers, **sizes})
