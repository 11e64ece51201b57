"""The operator's view of the store: its health, its totals, and the regular chores."""

import contextlib
from collections import Counter
from typing import Any, cast

import redis

from worker.settings import SetupError
from worker.store.attempts import lease_milliseconds, loss
from worker.store.database import Database
from worker.store.errors import DeniedError, FormatError, StoreError, why_no_writes

# Jobs removed by one call, so that a long backlog does not hold up the server.
EXPIRY_BATCH = 100
SILENT_WORKER = (
    "its worker stopped responding: it was killed, or its machine ran out of memory or went away"
)


class Upkeep:
    def __init__(self, database: Database) -> None:
        self._database = database

    def check(self) -> None:
        """At the start. Raises SetupError for what waiting will not cure, StoreError for the rest.

        A store that is full or read-only passes, so that its jobs can still be read and deleted.
        """
        try:
            self._database.run("probe")
        except (FormatError, DeniedError) as error:
            raise SetupError(str(error)) from None
        except redis.AuthenticationError:
            raise SetupError("Redis refused the user name or password in the URL.") from None
        except StoreError as error:
            if "DB index" in str(error) or "SELECT is not allowed" in str(error):
                raise SetupError(f"Redis has no database with the URL's number: {error}") from None
            if not why_no_writes(error):
                raise

    def probe(self) -> None:
        """Raises StoreError unless the store would take a write."""
        self._database.run("probe")
        if disk := self._database.disk:
            disk.require(0)

    def compact(self) -> None:
        """Have the embedded server give back the room of what was deleted, if it is needed."""
        disk = self._database.disk
        if disk and disk.needs_rewrite(self.totals()["bytes"]):
            with contextlib.suppress(redis.ResponseError):  # it is already doing so
                self._database.redis.bgrewriteaof()

    def risks(self) -> list[str]:
        """The server's settings that could lose jobs, if its ACL lets us see them."""
        try:
            info = cast(dict[str, Any], self._database.redis.info())
        except redis.ResponseError:
            return []
        risks = []
        if not info.get("aof_enabled", True):
            risks.append("Redis keeps no append-only file, so it loses jobs when it restarts")
        if info.get("maxmemory_policy", "noeviction") != "noeviction":
            risks.append("Redis may evict jobs; set its maxmemory-policy to noeviction")
        return risks

    def totals(self) -> Counter[str]:
        """Among them `workers`, `bytes`, `submitted`, `lost`, and `jobs:STATUS` for each status."""
        return Counter({name: int(value) for name, value in self._database.run("totals").items()})

    def recover(self) -> list[dict[str, str]]:
        """Give up the attempts whose leases have run out. Returns each `job_id` and `status`."""
        lease = lease_milliseconds(self._database)
        arguments = loss(self._database, SILENT_WORKER)
        return list(self._database.run("recover", lease=lease, **arguments))

    def expire(self) -> int:
        """Remove some of what has outlived the retention time. Returns how many jobs."""
        days = self._database.settings.retention_days
        if days == 0:
            return 0
        return int(self._database.run("expire", age=round(days * 86_400_000), limit=EXPIRY_BATCH))
