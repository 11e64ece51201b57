"""The RQ worker: it waits for tickets and sets its crew to work for each."""

import contextlib
import logging
import math
import time
from types import FrameType
from typing import Any

from rq import Queue, SimpleWorker
from rq.exceptions import StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer

from worker.crew import Crew
from worker.lane import RENEWALS_PER_LEASE
from worker.store import Attempts, Database, StoreError, Tickets

log = logging.getLogger(__name__)


class Runner(SimpleWorker):
    """The crew forks its own work-horses, so that leases and results stay on this side."""

    max_connection_wait_time = 1.0  # RQ would back off to a minute

    def __init__(self, database: Database) -> None:
        self._settings = database.settings
        self._tickets = Tickets(database)
        super().__init__(
            [self._tickets.queue], connection=database.redis, serializer=JSONSerializer
        )
        self._attempts = Attempts(database, self.name)
        self._crew = Crew(self._attempts, self._settings, self)
        self._leave_at = math.inf
        self._present_until = 0.0
        self._busy = False

    @property
    def dequeue_timeout(self) -> int:
        """RQ calls `heartbeat` between its waits, so they are as short as it allows."""
        return 1

    @property
    def connection_timeout(self) -> int:
        return self.dequeue_timeout + math.ceil(self._settings.redis_timeout)

    def execute_job(self, job: Job, queue: Queue) -> None:
        """Every ticket means the same, so no function is ever imported by a name from Redis."""
        self._busy = True
        try:
            self._tickets.redeem(job)
            self._crew.work()
            self._tickets.issue()
        except StoreError:
            pass  # upkeep makes good the ticket, or the claim
        except Exception:
            log.exception("worker failed")
        finally:
            self._busy = False

    def heartbeat(self, *args: Any, **kwargs: Any) -> None:
        if self._stop_requested:
            raise StopRequested
        self._crew.stand_by()
        if time.monotonic() >= self._present_until:
            super().heartbeat(*args, **kwargs)
            self.show_presence()

    def show_presence(self) -> None:
        if time.monotonic() >= self._present_until:
            self._attempts.arrive()
            self._present_until = time.monotonic() + self._settings.lease / RENEWALS_PER_LEASE

    def is_stopping(self) -> bool:
        return self._stop_requested

    def must_leave(self) -> bool:
        return time.monotonic() >= self._leave_at

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """RQ's own handler writes to Redis, which may be down, and waits for the job for ever."""
        if not self._stop_requested:
            self._stop_requested = True
            self._leave_at = time.monotonic() + self._settings.shutdown_grace
            if not self._busy:
                raise StopRequested

    def subscribe(self) -> None:
        """RQ's commands are not used, and their listening thread would make forking unsafe."""

    def _set_ip_address(self, connection: object) -> None:
        """RQ would ask with CLIENT commands, which an ACL may refuse."""
        self.ip_address = "unknown"

    def teardown(self) -> None:
        self._crew.dismiss()
        with contextlib.suppress(StoreError):
            self._attempts.leave()
            super().teardown()


def work(database: Database) -> None:
    """Work until SIGTERM. RQ's loop ends if the store fails, and the supervisor starts another."""
    with contextlib.suppress(StoreError, StopRequested):
        Runner(database).work(logging_level="CRITICAL")  # the chores tell of the store's faults
