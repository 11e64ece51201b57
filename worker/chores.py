"""What a supervisor does for the store: wait for it, then recover, reissue, expire and compact."""

import logging
import time
from collections.abc import Callable

from worker.settings import SetupError
from worker.store import Database, FormatError, StoreError, Tickets, Upkeep, why_no_writes

log = logging.getLogger(__name__)

# The lease clock must be read more often than four times a lease, or it runs slow.
ROUNDS_PER_LEASE = 10


class Chores:
    """Any number of supervisors may do them at once."""

    def __init__(self, database: Database, expire: bool) -> None:
        self._upkeep = Upkeep(database)
        self._disk = database.disk
        self._checked = False
        self._trouble: str | None = None  # as last logged
        self._disk_is_short = False
        self._chores = [self._upkeep.probe, self._recover, Tickets(database).issue]
        self._chores += [self._expire] * expire + [self._upkeep.compact, self._watch_disk]
        self.every = min(1.0, database.settings.lease / ROUNDS_PER_LEASE)

    def wait_for_store(self, give_up: Callable[[], bool]) -> StoreError | None:
        """Returns the last error if `give_up` comes true first. May raise SetupError."""
        while True:
            try:
                self._check_once()
                return None
            except StoreError as error:
                if give_up():
                    return error
            time.sleep(0.02)

    def __call__(self) -> None:
        """A chore that the store refuses does not keep the others from being done."""
        if self._disk:
            self._disk.tend_reserve()
        errors = []
        for chore in (self._check_once, *self._chores):
            try:
                chore()
            except FormatError as error:
                raise SetupError(str(error)) from None
            except StoreError as error:
                errors.append(error)
                if not why_no_writes(error):
                    break
        self._tell(errors[0] if errors else None)

    def _check_once(self) -> None:
        """A set-up that never worked stops the service. One that breaks later is an outage."""
        if not self._checked:
            self._upkeep.check()
            self._checked = True
            self._advise()

    def _advise(self) -> None:
        for risk in self._upkeep.risks():
            log.warning(risk)

    def _recover(self) -> None:
        for fields in self._upkeep.recover():
            log.warning("attempt lost", extra=fields)

    def _expire(self) -> None:
        if removed := self._upkeep.expire():
            log.info("jobs expired", extra={"count": removed})

    def _watch_disk(self) -> None:
        if self._disk:
            short = not self._disk.admits(0, self._upkeep.totals()["bytes"])
            if short and not self._disk_is_short:
                log.error("the store's disk is too full for new jobs", extra=self._disk_fields())
            self._disk_is_short = short

    def _disk_fields(self) -> dict[str, object]:
        return {"disk": self._disk.directory, "free": self._disk.free()} if self._disk else {}

    def _tell(self, error: StoreError | None) -> None:
        trouble = None
        if error:
            reason = why_no_writes(error)
            trouble = f"store refuses writes: {reason}" if reason else "store unavailable"
        if trouble and trouble != self._trouble:
            log.error(trouble, extra={"cause": str(error), **self._disk_fields()})
        elif self._trouble and not trouble:
            log.info("store available again")
        self._trouble = trouble
