"""A worker's view of the store: claim a job or try one, keep the lease, report how it ended."""

import math
import secrets
from collections.abc import Sequence
from typing import Any, Literal

import orjson

from solver.options import Options
from worker.store import blobs
from worker.store.database import Database
from worker.store.records import Failure, JobStatus, Record, Source

Pick = Literal["point", "smallest", "newest"]


class Attempt:
    """One try at a job.

    Every method may be repeated after a StoreError. Those that end the attempt return the job's
    new status, or None if the job was no longer this attempt's and nothing was written.
    """

    def __init__(self, database: Database, job: Record) -> None:
        self._database = database
        self._job = job
        self._rows: list[dict[str, Any]] = []
        self.job_id: str = job["id"]
        self.sweep_id: str | None = job.get("sweep_id")
        self.number = int(job.get("attempts", 0))
        self.source = Source.of(job)
        self.options = Options.model_validate_json(job["options"])

    def input(self) -> bytes | None:
        """Packed. None if the job has been deleted."""
        return self._database.download(self._job["input"])

    def note(self, rows: Sequence[dict[str, Any]]) -> None:
        """Add to the log, with the next write."""
        self._rows += [{"iteration": row["iteration"], "json": _dumps(row)} for row in rows]

    def report(self) -> bool:
        """Renew the lease and write the log. False if the job is no longer this attempt's."""
        held = self._run("report", rows=self._rows, lease=lease_milliseconds(self._database))
        self._rows.clear()
        return bool(held)

    def succeed(self, result: dict[str, Any], solution: bytes) -> JobStatus | None:
        """`solution` is packed."""
        if disk := self._database.disk:
            disk.require(len(solution))
        blob = blobs.describe(solution)
        return self._end(
            "succeed",
            self._database.upload(blob, solution, self.report),
            result=_dumps(result),
            solution=blob,
            verdict=result["status"],
            milliseconds=round(1000 * result["solve_seconds"]),
        )

    def fail(self, error: Failure) -> JobStatus | None:
        """End the job for a reason that another attempt would meet again."""
        return self._end("fail", error=_dumps(error))

    def lose(self, cause: str) -> JobStatus | None:
        """Queue the job again or, if too many attempts have died, fail it."""
        return self._end("lose", **loss(self._database, cause))

    def release(self) -> JobStatus | None:
        """Queue the job again, through no fault of its own."""
        return self._end("release")

    def _run(self, operation: str, inline: bytes = b"", /, **request: object) -> Any:
        own = {"id": self.job_id, "token": self._job["token"]}
        return self._database.run(operation, inline, **own, **request)

    def _end(self, operation: str, inline: bytes = b"", /, **request: object) -> JobStatus | None:
        began = self._job["started_at"]
        status = self._run(operation, inline, rows=self._rows, started_at=began, **request)
        return None if status is None else JobStatus(status)


class Trial(Attempt):
    """A short try at a job that stays queued. Unless it reaches a verdict, it leaves no trace."""

    def report(self) -> bool:
        return bool(self._run("renew_trial", lease=lease_milliseconds(self._database)))

    def succeed(self, result: dict[str, Any], solution: bytes) -> JobStatus | None:
        """A job that asked for more time than a trial has must not lose it to a shared core."""
        is_long = (self.options.time_limit or math.inf) > self._database.settings.trial_seconds
        if is_long and result["status"] == "time_limit":
            return self.give_up()
        return super().succeed(result, solution)

    def fail(self, error: Failure) -> JobStatus | None:
        """Any other failure may be owed to the trial's small means."""
        return super().fail(error) if error["code"] == "invalid_problem" else self.give_up()

    def lose(self, cause: str) -> JobStatus | None:
        return self.give_up()

    def release(self) -> JobStatus | None:
        return self._end("end_trial")

    def give_up(self) -> JobStatus | None:
        """Leave the job, and the rest of its sweep, to wait for their turn."""
        return self._end("end_trial", too_long=True)


class Attempts:
    """The worker called `worker`."""

    def __init__(self, database: Database, worker: str) -> None:
        self._database = database
        self._worker = worker

    def claim(self, patient: bool = False) -> Attempt | None:
        """Take the queued job whose turn it is; if `patient`, only when it is not on trial."""
        job = self._take("claim", patient=patient)
        return None if job is None else Attempt(self._database, job)

    def begin_trial(
        self, pick: Pick, sweep: str | None = None, current: str | None = None
    ) -> Trial | None:
        """lua/trials.lua has the picks. Given a `current` job, only a better one is taken."""
        job = self._take("begin_trial", pick=pick, sweep=sweep, current=current)
        return None if job is None else Trial(self._database, job)

    def arrive(self) -> None:
        """Count as a live worker for the length of one lease."""
        lease = lease_milliseconds(self._database)
        self._database.run("presence", worker=self._worker, lease=lease)

    def leave(self) -> None:
        self._database.run("presence", worker=self._worker, lease=0)

    def _take(self, operation: str, **request: object) -> Any:
        lease = lease_milliseconds(self._database)
        return self._database.run(operation, token=secrets.token_hex(16), lease=lease, **request)


def lease_milliseconds(database: Database) -> int:
    return round(1000 * database.settings.lease)


def loss(database: Database, cause: str) -> dict[str, object]:
    """The arguments by which the script decides between another attempt and failure."""
    most = database.settings.max_attempts
    detail = f"The job was given up after {most} attempt(s) had died. In the last, {cause}."
    return {"max_attempts": most, "error": _dumps(Failure(code="crashed", detail=detail))}


def _dumps(value: object) -> str:
    return orjson.dumps(value).decode()
