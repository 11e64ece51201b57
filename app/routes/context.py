"""What routes are given: the service's parts, the caller's jobs, and the shared parameters."""

from dataclasses import dataclass
from typing import Annotated

import orjson
from fastapi import Depends, Query, Request, Response
from fastapi.security import HTTPBearer
from pydantic import BeforeValidator

from app.access import Access
from app.codec import Codec
from app.metrics import Metrics
from app.waiting import Changes
from qrep_base.typed import normal_name
from worker.store import Database, Jobs

MAX_WAIT_SECONDS = 60
MAX_PAGE = 1000
DEFAULT_PAGE = 50

# Only for the OpenAPI document: `Access` reads the header itself.
_bearer = HTTPBearer(auto_error=False, scheme_name="key", description="One of QREP_API_KEYS.")


@dataclass(frozen=True)
class Context:
    database: Database
    access: Access
    codec: Codec
    changes: Changes
    metrics: Metrics


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Parts = Annotated[Context, Depends(_context)]


async def authorize(request: Request, parts: Parts, _: Annotated[object, Depends(_bearer)]) -> Jobs:
    return Jobs(parts.database, parts.access.owner(request.headers))


OwnJobs = Annotated[Jobs, Depends(authorize)]
Wait = Annotated[
    float,
    Query(
        ge=0,
        le=MAX_WAIT_SECONDS,
        description="Hold the reply until the work has ended, or for this many seconds.",
    ),
]
# For a parameter that is one of several names: blank is none, and the letter case is free.
Typed = BeforeValidator(lambda name: normal_name(name) or None if isinstance(name, str) else name)
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
Cursor = Annotated[
    str | None, Query(pattern=r"^[0-9]{0,15}$", description="The `next_cursor` of the last page.")
]


def reply(body: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """The store's JSON as it is: `response_model` documents a reply, and does not rebuild it."""
    return Response(orjson.dumps(body), status, headers, "application/json")
