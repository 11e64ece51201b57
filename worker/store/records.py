"""Stored records, which are hashes of strings, as the JSON that users see."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any, Literal, NotRequired, Self, TypedDict

import orjson

Kind = Literal["job", "sweep"]
Record = dict[str, Any]

EPOCH = datetime.fromtimestamp(0, UTC)
POINT_RESULT_FIELDS = (
    *("value", "bound", "unit", "iterations", "solve_seconds"),
    *("key_length", "parameters", "proved"),
)


class JobStatus(StrEnum):
    """`succeeded` means that the solver gave a verdict, which is `result.status`."""

    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def is_final(self) -> bool:
        return self not in (JobStatus.QUEUED, JobStatus.RUNNING)


class Failure(TypedDict):
    """Why a job failed."""

    code: Literal[
        "invalid_problem", "too_large", "out_of_memory", "time_limit", "crashed", "internal_error"
    ]
    detail: str
    errors: NotRequired[list[dict[str, str]]]


@dataclass(frozen=True)
class Source:
    """How to get a job's problem from the bytes that were submitted."""

    is_file: bool = False  # else the bytes are JSON with a "problem"
    format: str | None = None
    dialect: str | None = None
    pointer: str | None = None  # where a sweep's point puts its parameter
    parameter: str | None = None  # as JSON

    def fields(self) -> dict[str, str]:
        fields = asdict(self) | {"is_file": "1" if self.is_file else None}
        return {name: value for name, value in fields.items() if value is not None}

    @classmethod
    def of(cls, job: Record) -> Self:
        return cls("is_file" in job, *map(job.get, ("format", "dialect", "pointer", "parameter")))


def job_json(job: Record) -> dict[str, Any]:
    return {
        "id": job["id"],
        "name": job.get("name"),
        "type": job["type"],
        "status": job["status"],
        "priority": int(job.get("priority", 0)),
        "queue_position": job.get("position"),
        "attempts": int(job.get("attempts", 0)),
        "created_at": _time(job["created_at"]),
        "started_at": _time(job.get("started_at")),
        "finished_at": _time(job.get("finished_at")),
        "options": _json(job["options"]),
        "progress": _json(job.get("progress")),
        "error": _json(job.get("error")),
        "result": _json(job.get("result")),
        "sweep_id": job.get("sweep_id"),
        "stored_bytes": int(job["bytes"]),
    }


def sweep_json(sweep: Record) -> dict[str, Any]:
    counts = {status.value: int(sweep.get(status, 0)) for status in JobStatus}
    view = {
        "id": sweep["id"],
        "name": sweep.get("name"),
        "type": sweep["type"],
        "pointer": sweep["pointer"],
        "status": _sweep_status(sweep, counts),
        "priority": int(sweep.get("priority", 0)),
        "counts": counts,
        "options": _json(sweep["options"]),
        "created_at": _time(sweep["created_at"]),
        "finished_at": _time(sweep.get("finished_at")),
    }
    if "points" in sweep:
        view["points"] = [_point_json(job) for job in sweep["points"]]
    return view


def _sweep_status(sweep: Record, counts: dict[str, int]) -> JobStatus:
    if "finished_at" not in sweep:
        untouched = counts[JobStatus.QUEUED] == sum(counts.values())
        return JobStatus.QUEUED if untouched else JobStatus.RUNNING
    if "cancelled_at" not in sweep:
        ended = _json(sweep["outcome"]) if "outcome" in sweep else counts
        for status in (JobStatus.SUCCEEDED, JobStatus.FAILED):
            if ended and ended.get(status):
                return status
    return JobStatus.CANCELLED


def _point_json(job: Record) -> dict[str, Any]:
    result = _json(job.get("result")) or {}
    return {
        "index": int(job["index"]),
        "parameter": _json(job["parameter"]),
        "job_id": job["id"],
        "status": job["status"],
        "result_status": result.get("status"),
        **{name: result.get(name) for name in POINT_RESULT_FIELDS},
        "error": _json(job.get("error")),
    }


def _json(text: str | None) -> Any:
    return None if text is None else orjson.loads(text)


def _time(milliseconds: str | int | None) -> str | None:
    if milliseconds is None:
        return None
    moment = EPOCH + timedelta(milliseconds=int(milliseconds))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
