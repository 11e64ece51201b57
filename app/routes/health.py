"""/healthz, /readyz and /metrics"""

from fastapi import APIRouter, Depends, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from app.errors import unavailable
from app.openapi import error_replies
from app.routes.context import Parts, authorize
from worker.store import Upkeep

router = APIRouter(tags=["operations"], responses=error_replies(403))


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The API is running. Needs no key."""
    return {"status": "ok"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=error_replies(503))
def ready(parts: Parts) -> dict[str, str | int]:
    """The store takes writes and a worker is there. Needs no key."""
    upkeep = Upkeep(parts.database)
    upkeep.probe()
    workers = upkeep.totals()["workers"]
    if not workers:
        raise unavailable("No worker is running. Jobs are accepted, and wait for one.")
    return {"status": "ok", "workers": workers}


@router.get(
    "/metrics",
    dependencies=[Depends(authorize)],
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}, **error_replies(401)},
)
def metrics(parts: Parts) -> Response:
    """For Prometheus."""
    return Response(parts.metrics.exposition(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
