"""A job as server-sent events. An `iteration` event's id is its iteration."""

import contextlib
import math
import time
from collections.abc import AsyncIterator
from typing import Any

import orjson
from fastapi.concurrency import run_in_threadpool
from fastapi.sse import KEEPALIVE_COMMENT, format_sse_event

from app.waiting import Changes
from worker.store import Jobs, JobStatus, NotFoundError, StoreError

MEDIA_TYPE = "text/event-stream"
HEADERS = {"X-Accel-Buffering": "no"}  # or nginx holds the events back
# Proxies drop a silent connection, commonly after 30 or 60 s.
KEEP_ALIVE_SECONDS = 10


async def stream(changes: Changes, jobs: Jobs, id: str, after: int) -> AsyncIterator[bytes]:
    """The rows beyond iteration `after`, and each status. It outlasts an outage of the store.

    When a new attempt begins, its rows are sent from the first.
    """
    told, attempts = None, 0
    pinged = time.monotonic()
    async with contextlib.aclosing(changes.moments(id, math.inf)) as moments:
        async for _ in moments:
            if time.monotonic() - pinged >= KEEP_ALIVE_SECONDS:
                pinged = time.monotonic()
                yield KEEPALIVE_COMMENT
            try:
                job, rows = await run_in_threadpool(jobs.job_with_log, id, after)
                if attempts not in (0, job["attempts"]):
                    job, rows = await run_in_threadpool(jobs.job_with_log, id, -1)
                    after = -1
            except NotFoundError:
                return
            except StoreError:
                continue
            attempts = job["attempts"]
            final = JobStatus(job["status"]).is_final
            if not final and told != (job["status"], job["attempts"]):
                told = (job["status"], job["attempts"])
                yield _event("status", job)
            for row in rows:
                after = row["iteration"]
                yield _event("iteration", row, str(after))
            if final:
                yield _event("status", job)
                return


def _event(name: str, data: dict[str, Any], id: str | None = None) -> bytes:
    return format_sse_event(event=name, data_str=orjson.dumps(data).decode(), id=id)
