"""/v1/counts"""

from fastapi import APIRouter, Request, Response

from app import openapi, schemas
from app.codec import submissions
from app.routes.context import OwnJobs, Parts, reply
from app.routes.transfer import receive, temporary_file

router = APIRouter(tags=["jobs"], responses=openapi.error_replies(401, 403, 413, 415, 422, 503))


@router.post("/v1/counts", response_model=schemas.Counts, openapi_extra=openapi.counts_body())
async def read_counts(request: Request, jobs: OwnJobs, parts: Parts) -> Response:
    """A table of two columns, name and count, as a key length's `counts`. Nothing is stored."""
    with temporary_file() as body:
        large = await receive(request, body, jobs.settings.max_bytes)
        counts = await parts.codec.call(submissions.convert_counts, jobs, body, large)
    return reply({"counts": counts})
