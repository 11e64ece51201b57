"""Large bodies, in and out. They pass through a temporary file, never through the API's memory."""

import contextlib
import errno
import math
import secrets
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Annotated, Any

from fastapi import Header, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict

from app.codec import LARGE_BYTES
from app.codec.pool import Operation
from app.errors import ApiError, retry_after
from app.routes.context import Context, OwnJobs, Parts, Wait, reply
from solver.errors import TooLargeError
from worker.store import Jobs, Kind, NotFoundError, StoreError

GZIP_MAGIC = b"\x1f\x8b"
CHUNK_BYTES = 2**20
ID_BYTES = 12
# gzip is known by its first bytes, whatever the header says.
CODINGS = {"", "identity", "gzip", "x-gzip"}


class SubmitQuery(BaseModel):
    """Unknown parameters are refused: a misplaced option must not be silently ignored."""

    model_config = ConfigDict(extra="forbid")

    wait: Wait = 0


@dataclass
class Upload:
    """A submission whose body has not been read yet."""

    request: Request
    parts: Parts
    jobs: OwnJobs
    key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            max_length=255,
            description="Repeating a request with the same key returns what the first created.",
        ),
    ] = None

    async def submit(
        self, kind: Kind, operation: Operation, wait: float, **arguments: object
    ) -> Response:
        """Store the body by one of the codec's operations, and answer 202."""
        if seconds := await run_in_threadpool(self.jobs.throttle):
            detail = f"More than {self.jobs.settings.rate_limit} submissions in a minute."
            raise ApiError(429, "rate_limited", detail, headers=retry_after(seconds))
        arguments |= {"id": secrets.token_hex(ID_BYTES), "key": self.key or None}
        with temporary_file() as body:
            large = await receive(self.request, body, self.jobs.settings.max_bytes)
            record, replayed = await self.parts.codec.call(
                operation, self.jobs, body, large, **arguments
            )
        # It has been accepted, and the caller must hear so whatever happens while we wait.
        if wait:
            with contextlib.suppress(StoreError, NotFoundError):
                record = await self.parts.changes.wait(self.jobs, kind, record["id"], wait)
        headers = {"Location": f"{self.jobs.settings.root_path}/v1/{kind}s/{record['id']}"}
        return reply(record, 202, headers | ({"Idempotent-Replayed": "true"} if replayed else {}))


def temporary_file() -> IO[bytes]:
    try:
        return tempfile.TemporaryFile()
    except FileNotFoundError as error:  # how tempfile says that it could write in no directory
        raise OSError(errno.ENOSPC, str(error)) from None


async def receive(request: Request, body: IO[bytes], most: int) -> bool:
    """Returns whether the body is large, or may be once it is unpacked."""
    codings = ",".join(request.headers.getlist("content-encoding")).lower().split(",")
    if not CODINGS.issuperset(map(str.strip, codings)):
        detail = "This Content-Encoding is not supported. Send the body plain, or as gzip."
        faults = [("/header/Content-Encoding", detail)]
        raise ApiError(415, "unsupported_encoding", detail, faults, {"Accept-Encoding": "gzip"})
    too_large = TooLargeError(f"a body may have {most:d} bytes (QREP_MAX_BYTES); found more")
    if int(request.headers.get("content-length", 0)) > most:
        raise too_large
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > most:
            raise too_large
        body.write(chunk)
    body.seek(0)
    return size > LARGE_BYTES or body.read(len(GZIP_MAGIC)) == GZIP_MAGIC


async def download(
    parts: Context, jobs: Jobs, operation: Operation, job: dict[str, Any], **arguments: object
) -> Response:
    """The document that one of the codec's operations writes about a job or sweep."""
    # A point's problem is stored with its sweep, so the job's own size says nothing about it.
    large = job.get("stored_bytes", math.inf) > LARGE_BYTES or job["sweep_id"] is not None
    with contextlib.ExitStack() as cleanup:
        file = cleanup.enter_context(temporary_file())
        media_type = await parts.codec.call(operation, jobs, file, large, id=job["id"], **arguments)
        headers = {"Content-Length": str(file.seek(0, 2))}
        cleanup.pop_all()
    return StreamingResponse(_chunks(file), headers=headers, media_type=media_type)


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(CHUNK_BYTES):
            yield chunk
