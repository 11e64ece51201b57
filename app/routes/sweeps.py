"""/v1/sweeps"""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app import openapi, schemas
from app.codec import documents, submissions
from app.negotiation import prefers
from app.openapi import error_replies
from app.routes.context import DEFAULT_PAGE, Cursor, Limit, OwnJobs, Parts, Typed, Wait, reply
from app.routes.jobs import MISSING, REFUSED
from app.routes.transfer import SubmitQuery, Upload, download
from qrep_base import table

router = APIRouter(
    prefix="/v1/sweeps", tags=["sweeps"], responses=error_replies(401, 403, 422, 503)
)


@router.post(
    "",
    status_code=202,
    response_model=schemas.Sweep,
    responses=REFUSED,
    openapi_extra=openapi.sweep_body(),
)
async def submit_sweep(
    upload: Annotated[Upload, Depends()], query: Annotated[SubmitQuery, Query()]
) -> Response:
    """Queue one job for each value. A value that is not valid fails its own point alone."""
    return await upload.submit("sweep", submissions.submit_sweep, query.wait)


@router.get("", response_model=schemas.SweepPage)
def list_sweeps(jobs: OwnJobs, limit: Limit = DEFAULT_PAGE, cursor: Cursor = None) -> Response:
    """Your sweeps, newest first, without their points."""
    page, following = jobs.page("sweep", limit, cursor or None)
    return reply({"sweeps": page, "next_cursor": following})


@router.get(
    "/{id}",
    response_model=schemas.Sweep,
    responses={200: {"content": {table.MEDIA_TYPE: {"schema": {"type": "string"}}}}, **MISSING},
)
async def get_sweep(
    id: str,
    jobs: OwnJobs,
    parts: Parts,
    request: Request,
    wait: Wait = 0,
    format: Annotated[Literal["json", "csv"] | None, Typed] = None,
) -> Response:
    """The sweep and its points; as a table with `format=csv` or `Accept: text/csv`."""
    sweep = await parts.changes.wait(jobs, "sweep", id, wait)
    accept, headers = ",".join(request.headers.getlist("accept")), {"Vary": "Accept"}
    if format == "csv" or (format is None and prefers(accept, table.MEDIA_TYPE, documents.JSON)):
        headers["Content-Disposition"] = f'attachment; filename="sweep-{sweep["id"]}.csv"'
        return Response(table.to_csv(sweep["points"]), 200, headers, table.MEDIA_TYPE)
    return reply(sweep, 200, headers)


@router.get("/{id}/problem", responses=error_replies(404, 413))
async def get_sweep_problem(id: str, jobs: OwnJobs, parts: Parts) -> Response:
    """The `problem` as submitted, with none of the values in place."""
    sweep = await run_in_threadpool(jobs.get, "sweep", id)
    return await download(parts, jobs, documents.write_problem, sweep, as_json=True, kind="sweep")


@router.post("/{id}/cancel", response_model=schemas.Sweep, responses=MISSING)
def cancel_sweep(id: str, jobs: OwnJobs) -> Response:
    """Stop every point that has not ended. The others keep their results."""
    jobs.cancel("sweep", id)
    return reply(jobs.get("sweep", id))


@router.delete("/{id}", status_code=204, responses=MISSING)
def delete_sweep(id: str, jobs: OwnJobs) -> None:
    """Remove the sweep and all its points."""
    jobs.delete("sweep", id)
