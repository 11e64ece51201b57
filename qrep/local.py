"""The backend that needs no server: jobs take turns on a thread of this process."""

import atexit
import bisect
import contextlib
import copy
import threading
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from qrep.backend import Encoding, Kind, has_ended
from qrep.errors import InputError, NotFoundError
from qrep.packages import load_engine
from qrep.results import Json

if TYPE_CHECKING:
    from qrep.engine import Task

_STATUSES = ("queued", "running", "succeeded", "failed", "cancelled")
_POINT_FIELDS = ("value", "bound", "unit", "iterations", "solve_seconds")
_POINT_EXTRAS = ("key_length", "parameters", "proved")


class _Cancelled(BaseException):
    """Unwinds a solve from its callback, past any `except Exception` on the way."""


@dataclass
class _Job:
    fields: Json
    log: list[Json] = field(default_factory=list)
    solution: Json | None = None

    @property
    def jobs(self) -> list["_Job"]:
        return [self]

    def json(self) -> Json:
        return copy.deepcopy(self.fields)


@dataclass
class _Sweep:
    fields: Json
    problem: Json
    values: list[Any]
    jobs: list[_Job]
    cancelled: bool = False

    def json(self) -> Json:
        points = [self._point(index) for index in range(len(self.jobs))]
        counts = {status: sum(p["status"] == status for p in points) for status in _STATUSES}
        if counts["queued"] or counts["running"]:
            status = "queued" if counts["queued"] == len(points) else "running"
        elif self.cancelled:
            status = "cancelled"
        else:
            status = next(s for s in ("succeeded", "failed", "cancelled") if counts[s])
        return self.fields | {"status": status, "counts": counts, "points": points}

    def _point(self, index: int) -> Json:
        job = self.jobs[index].fields
        result = job["result"] or {}
        return {
            "index": index,
            "parameter": self.values[index],
            "job_id": job["id"],
            "status": job["status"],
            "result_status": result.get("status"),
            **{name: result.get(name) for name in _POINT_FIELDS},
            "error": job["error"],
            **{name: result.get(name) for name in _POINT_EXTRAS},
        }


class Local:
    """A cancelled job is final at once; its solve stops at the end of the iteration."""

    def __init__(self, threads: int | None) -> None:
        self._engine = load_engine(threads)
        self._records: dict[Kind, dict[str, Any]] = {"job": {}, "sweep": {}}
        self._queue: list[tuple[_Job, Task]] = []  # the next to run comes first
        self._runner: threading.Thread | None = None  # only while there is work
        self._changed = threading.Condition()  # guards the three above

    def submit(self, kind: Kind, body: bytes) -> Json:
        return self._add_sweep(body) if kind == "sweep" else self._add(self._engine.read_job(body))

    def submit_file(self, data: bytes, query: Json) -> Json:
        return self._add(self._engine.read_file(data, **query))

    def get(self, kind: Kind, id: str, wait: float = 0) -> Json:
        with self._changed:
            record = self._find(kind, id)
            self._changed.wait_for(lambda: all(has_ended(j.fields) for j in record.jobs), wait)
            self._number_queue()
            return record.json()

    def history(self, kind: Kind, status: str | None = None, points: bool = True) -> Iterator[Json]:
        if status is not None and status not in _STATUSES:
            raise InputError(f"status: found {status!r}, expected one of {', '.join(_STATUSES)}")
        with self._changed:
            self._number_queue()
            records = [record.json() for record in reversed(self._records[kind].values())]
        wanted = (record for record in records if points or not record.get("sweep_id"))
        return (record for record in wanted if status in (None, record["status"]))

    def problem(self, kind: Literal["sweep"], id: str) -> Json:
        return self._find(kind, id).problem

    def cancel(self, kind: Kind, id: str) -> None:
        with self._changed:
            record = self._find(kind, id)
            stopped = [self._update(j, status="cancelled", finished_at=_now()) for j in record.jobs]
            if kind == "sweep" and any(stopped):
                record.cancelled = True

    def delete(self, kind: Kind, id: str) -> None:
        with self._changed:
            self.cancel(kind, id)
            for job in self._records[kind].pop(id).jobs:
                self._records["job"].pop(job.fields["id"], None)

    def result(self, id: str, encoding: Encoding) -> Json:
        job = self._find("job", id)
        return job.json()["result"] | {"solution": self._engine.encode(job.solution, encoding)}

    def log(self, id: str, after: int) -> list[Json]:
        with self._changed:
            return [row for row in self._find("job", id).log if row["iteration"] > after]

    def follow(self, id: str, after: int) -> Iterator[Json]:
        job, seen = self._find("job", id), 0
        while True:
            with self._changed:
                while seen == len(job.log) and not has_ended(job.fields):
                    self._changed.wait()
                rows = job.log[seen:]
            if not rows:
                return
            seen += len(rows)
            yield from (row for row in rows if row["iteration"] > after)

    def csv(self, id: str) -> str:
        return self._engine.csv(self.get("sweep", id)["points"])

    def close(self) -> None:
        with self._changed:
            for id in self._records["job"]:
                self.cancel("job", id)
            runner = self._runner
        if runner is not None:
            runner.join()

    def _find(self, kind: Kind, id: str) -> Any:
        if (record := self._records[kind].get(id)) is None:
            raise NotFoundError(f"There is no such {kind}, or it has expired.")
        return record

    def _add(self, job: Any) -> Json:
        with self._changed:
            added = self._enqueue(lambda: job, _new_fields(job))
            self._number_queue()
            return added.json()

    def _number_queue(self) -> None:
        waiting = (job for job, _ in self._queue if job.fields["status"] == "queued")
        for position, job in enumerate(waiting, start=1):
            job.fields["queue_position"] = position

    def _add_sweep(self, body: bytes) -> Json:
        first, problem, pointer, values, tasks = self._engine.read_sweep(body)
        sweep = _Sweep(_new_fields(first) | {"pointer": pointer}, problem, values, [])
        id, name = sweep.fields["id"], first.name
        with self._changed:
            for index, task in enumerate(tasks):
                own = {"id": f"{id}-{index}", "name": name and f"{name} [{index}]", "sweep_id": id}
                sweep.jobs.append(self._enqueue(task, _new_fields(first) | own))
            self._records["sweep"][id] = sweep
            return sweep.json()

    def _enqueue(self, task: "Task", fields: Json) -> _Job:
        unset = ("started_at", "finished_at", "progress", "error", "result", "sweep_id")
        job = _Job(dict.fromkeys(unset) | fields | {"status": "queued", "attempts": 0})
        self._records["job"][fields["id"]] = job
        bisect.insort(self._queue, (job, task), key=lambda entry: -entry[0].fields["priority"])
        if self._runner is None:
            # At exit the solve is stopped and awaited: BLAS crashes if it is unloaded in use.
            atexit.register(self.close)
            self._runner = threading.Thread(target=self._work, name="qrep-solve", daemon=True)
            self._runner.start()
        return job

    def _work(self) -> None:
        while True:
            with self._changed:
                if not self._queue:
                    self._runner = None
                    atexit.unregister(self.close)
                    return
                job, task = self._queue.pop(0)
                started = self._update(job, status="running", attempts=1, started_at=_now())
            if started:
                with contextlib.suppress(_Cancelled):
                    self._finish(job, self._engine.run(task, partial(self._report, job)))

    def _report(self, job: _Job, row: Json) -> None:
        with self._changed:
            if not self._update(job, progress=row):
                raise _Cancelled
            job.log.append(row)

    def _finish(self, job: _Job, outcome: Json) -> None:
        job.solution = outcome.pop("solution", None)
        status = "failed" if "error" in outcome else "succeeded"
        self._update(job, status=status, finished_at=_now(), **outcome)

    def _update(self, job: _Job, **fields: Any) -> bool:
        """False, and no change, if the job has already ended."""
        with self._changed:
            if has_ended(job.fields):
                return False
            job.fields.update(fields, queue_position=None)
            self._changed.notify_all()
            return True


def _new_fields(job: Any) -> Json:
    id = uuid.uuid4().hex[:24]
    settings = {"name": job.name, "priority": job.priority, "options": job.options.model_dump()}
    return {"id": id, "type": job.problem.type, "created_at": _now(), **settings}


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
