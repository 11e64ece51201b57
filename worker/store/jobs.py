"""One owner's view of the store: submit, read, list, cancel and delete."""

import contextlib
import hashlib
from dataclasses import dataclass, field, replace
from typing import IO, Any, Literal, NamedTuple

import orjson

from solver.options import Options
from worker.store import blobs
from worker.store.database import Database
from worker.store.errors import StoreError
from worker.store.records import JobStatus, Kind, Record, Source, job_json, sweep_json
from worker.store.tickets import Tickets

_TO_JSON = {"job": job_json, "sweep": sweep_json}
# Merely fetching a larger input would keep a worker from its own job.
MAX_TRIAL_BYTES = 8 * 2**20
# What a record takes on the disk, roughly.
RECORD_BYTES = 2048

Reason = Literal["key_reused", "queue_full", "storage_full", "disk_full"]


class NotFoundError(LookupError):
    """There is no such record, or it is someone else's."""


class RefusedError(Exception):
    """The store did not take a submission."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason


@dataclass(frozen=True)
class Submission:
    """A valid request for a job or, given `values`, for a sweep."""

    id: str  # chosen by the caller, so that submitting again after a failure adds nothing
    type: str
    name: str | None = None
    options: Options = field(default_factory=Options)
    source: Source = field(default_factory=Source)
    values: list[Any] | None = None
    idempotency_key: str | None = None
    priority: int = 0
    bulk: int | None = 0  # how large it looks, from 0 up; None rules out a trial


class Receipt(NamedTuple):
    record: dict[str, Any]
    replayed: bool  # the idempotency key had already created this record


class Jobs:
    """Methods that take an id raise NotFoundError. Jobs and sweeps are returned as their JSON."""

    def __init__(self, database: Database, owner: str) -> None:
        self._database = database
        self.settings = database.settings
        self.owner = owner

    def throttle(self) -> int:
        """Count a submission against the rate limit. Returns the seconds to wait, 0 to go on."""
        return int(self._run("throttle", per_minute=self.settings.rate_limit))

    def submit(self, submission: Submission, body: IO[bytes]) -> Receipt:
        kind = "job" if submission.values is None else "sweep"
        key, packed = submission.idempotency_key, blobs.pack(body)
        if len(packed) > MAX_TRIAL_BYTES:
            submission = replace(submission, bulk=None)
        blob, count = blobs.describe(packed), len(submission.values or [None])
        request = {
            "kind": kind,
            "id": submission.id,
            "jobs": count,
            "input": blob,
            "idempotency": key and hashlib.sha256(key.encode()).hexdigest(),
            "fingerprint": key and _fingerprint(submission, body),
            "max_queued": self.settings.max_queued,
            "max_storage": int(self.settings.max_storage),
        }
        reply = self._run("admit", **request)
        if "stored" in reply:
            disk = self._database.disk
            if disk and not disk.admits(len(packed) + count * RECORD_BYTES, reply["stored"]):
                raise RefusedError("disk_full")
            inline = self._database.upload(blob, packed, lambda: self._run("probe"))
            records = {"fields": _fields(submission), "points": _points(submission)}
            reply = self._run("submit", inline, **request, **records)
        if reply.get("refused") == "upload_lost":
            raise StoreError("the store lost the upload")
        if "refused" in reply:
            raise RefusedError(reply["refused"])
        # The job is safe by now, and upkeep issues any ticket that is missing.
        with contextlib.suppress(StoreError):
            Tickets(self._database).issue()
        return Receipt(_TO_JSON[kind](reply["record"]), reply["replayed"])

    def get(self, kind: Kind, id: str) -> dict[str, Any]:
        return _TO_JSON[kind](self._find("get", kind, id))

    def job_with_log(self, id: str, after: int) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """The job and its rows beyond iteration `after`, as they stood at one moment."""
        job = self._find("job_with_log", "job", id, after=after)
        return job_json(job), [orjson.loads(row) for row in job["rows"]]

    def page(
        self,
        kind: Kind,
        limit: int,
        cursor: str | None = None,
        status: JobStatus | None = None,
        points: bool = True,
    ) -> tuple[list[dict[str, Any]], str | None]:
        """Up to `limit` records, newest first, and the cursor of the next page if there is one."""
        wanted = {"kind": kind, "status": status, "points": points}
        records = list(self._run("list", limit=limit + 1, cursor=cursor, **wanted))
        following = records[limit - 1]["sequence"] if len(records) > limit else None
        return [_TO_JSON[kind](record) for record in records[:limit]], following

    def input(self, id: str, kind: Kind = "job") -> tuple[bytes, Source]:
        """The bytes that a job or sweep was submitted as."""
        record = self._find("get", kind, id)
        return self._download(record, "input"), Source.of(record)

    def solution(self, id: str) -> bytes:
        """The packed solution of a job that has succeeded."""
        return self._download(self._find("get", "job", id), "solution")

    def cancel(self, kind: Kind, id: str) -> None:
        """What has already ended stays as it is."""
        self._find("cancel", kind, id)

    def delete(self, kind: Kind, id: str) -> None:
        self._find("delete", kind, id)

    def _run(self, operation: str, inline: bytes = b"", /, **request: object) -> Any:
        return self._database.run(operation, inline, owner=self.owner, **request)

    def _find(self, operation: str, kind: Kind, id: str, **request: object) -> Record:
        record: Record | None = self._run(operation, kind=kind, id=id, **request)
        if record is None:
            raise NotFoundError(kind)
        return record

    def _download(self, job: Record, part: str) -> bytes:
        data = self._database.download(job[part])
        if data is None:
            raise NotFoundError("job")
        return blobs.unpack(data)


def _fields(submission: Submission) -> dict[str, str]:
    fields = {"type": submission.type, "options": submission.options.model_dump_json()}
    if submission.name is not None:
        fields["name"] = submission.name
    if submission.priority:
        fields["priority"] = str(submission.priority)
    if submission.bulk is not None:
        fields["bulk"] = str(submission.bulk)
    return fields | submission.source.fields()


def _points(sweep: Submission) -> list[dict[str, str]] | None:
    if sweep.values is None:
        return None
    points = []
    for index, value in enumerate(sweep.values):
        source = replace(sweep.source, parameter=orjson.dumps(value).decode())
        point = replace(sweep, name=sweep.name and f"{sweep.name} [{index}]", source=source)
        points.append(_fields(point) | {"sweep_id": sweep.id, "index": str(index)})
    return points


def _fingerprint(submission: Submission, body: IO[bytes]) -> str:
    """Tells a repeated request from another one under the same idempotency key."""
    # Without the defaults, so that a release that adds an option still knows an earlier request.
    options = submission.options.model_dump(exclude_defaults=True)
    fields = _fields(replace(submission, bulk=None)) | {"options": options}
    digest = hashlib.sha256(orjson.dumps(fields, option=orjson.OPT_SORT_KEYS))
    body.seek(0)
    while data := body.read(2**20):
        digest.update(data)
    return digest.hexdigest()
