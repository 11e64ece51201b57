"""/v1/jobs"""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Header, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import Field

from app import events, openapi, schemas
from app.codec import documents, submissions
from app.errors import ApiError
from app.openapi import error_replies
from app.routes.context import DEFAULT_PAGE, Cursor, Limit, OwnJobs, Parts, Typed, Wait, reply
from app.routes.transfer import SubmitQuery, Upload, download
from solver.options import Formulation, Options
from solver.problems import MAX_NAME_LENGTH
from solver.result import Result
from worker.store import JobStatus

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=error_replies(401, 403, 422, 503))

REFUSED = error_replies(413, 415, 429, 507)
MISSING = error_replies(404)
MAX_ITERATION = 10**9


class FileQuery(SubmitQuery, Options):
    format: Annotated[Literal["json", "cbf", "sdpa", "mat"] | None, Typed] = Field(
        default=None, description="Without it, the content decides."
    )
    dialect: Annotated[Literal["standard", "qics"] | None, Typed] = Field(
        default=None, description="Of a CBF file. Without it, the file's cones decide."
    )
    name: str | None = Field(default=None, max_length=MAX_NAME_LENGTH)
    priority: int | None = Field(
        default=None, ge=-(2**31), le=2**31, description="Higher runs first among your jobs."
    )
    formulation: Annotated[Formulation, Typed] = Options.model_fields["formulation"]  # type: ignore[assignment]


@router.post(
    "",
    status_code=202,
    response_model=schemas.Job,
    responses=REFUSED,
    openapi_extra=openapi.job_body(),
)
async def submit_job(
    upload: Annotated[Upload, Depends()], query: Annotated[SubmitQuery, Query()]
) -> Response:
    """Queue a job, or a bare problem. The body may be gzip."""
    return await upload.submit("job", submissions.submit_job, query.wait)


@router.post(
    "/file",
    status_code=202,
    response_model=schemas.Job,
    responses=REFUSED,
    openapi_extra=openapi.file_body(),
)
async def submit_file(
    upload: Annotated[Upload, Depends()], query: Annotated[FileQuery, Query()]
) -> Response:
    """Queue a CBF, SDPA, MAT or JSON file. The body is the file's bytes, plain or gzip."""
    given = Options.model_fields.keys() & upload.request.query_params.keys()
    return await upload.submit(
        "job",
        submissions.submit_file,
        query.wait,
        options=query.model_dump(include=given),
        **query.model_dump(include={"format", "dialect", "name", "priority"}),
    )


@router.get("", response_model=schemas.JobPage)
def list_jobs(
    jobs: OwnJobs,
    status: Annotated[JobStatus | None, Typed] = None,
    limit: Limit = DEFAULT_PAGE,
    cursor: Cursor = None,
    points: Annotated[bool, Query(description="False leaves out the points of sweeps.")] = True,
) -> Response:
    """Your jobs, newest first."""
    page, following = jobs.page("job", limit, cursor or None, status, points)
    return reply({"jobs": page, "next_cursor": following})


@router.get("/{id}", response_model=schemas.Job, responses=MISSING)
async def get_job(id: str, jobs: OwnJobs, parts: Parts, wait: Wait = 0) -> Response:
    """The job, with its result but not the solution."""
    return reply(await parts.changes.wait(jobs, "job", id, wait))


@router.get("/{id}/result", response_model=Result, responses=error_replies(404, 409, 413))
async def get_result(
    id: str, jobs: OwnJobs, parts: Parts, encoding: Literal["json", "npy"] = "json"
) -> Response:
    """The result with its solution. `npy` is smaller and faster for large matrices."""
    job = await run_in_threadpool(jobs.get, "job", id)
    if job["result"] is None:
        reason = f" {job['error']['detail']}" if job["error"] else ""
        raise ApiError(409, "no_result", f"There is no result: the job is {job['status']}.{reason}")
    return await download(parts, jobs, documents.write_result, job, encoding=encoding)


@router.get("/{id}/log", response_model=schemas.Log, responses=MISSING)
def get_log(
    id: str, jobs: OwnJobs, after: Annotated[int, Query(ge=-1, le=MAX_ITERATION)] = -1
) -> Response:
    """The rows whose `iteration` is greater than `after`. Readable while the job runs."""
    _, rows = jobs.job_with_log(id, after)
    return reply({"iterations": rows})


@router.get(
    "/{id}/events",
    response_class=StreamingResponse,
    responses={200: {"content": {events.MEDIA_TYPE: {}}}, **MISSING},
)
async def get_events(
    id: str,
    jobs: OwnJobs,
    parts: Parts,
    after: Annotated[int, Header(alias="Last-Event-ID", ge=-1, le=MAX_ITERATION)] = -1,
) -> Response:
    """Server-sent `iteration` and `status` events, until the job has ended."""
    await run_in_threadpool(jobs.get, "job", id)  # 404 or 503 while a status can still be sent
    stream = events.stream(parts.changes, jobs, id, after)
    return StreamingResponse(stream, media_type=events.MEDIA_TYPE, headers=events.HEADERS)


@router.get(
    "/{id}/problem",
    responses={200: {"content": {documents.BYTES: openapi.BINARY}}, **error_replies(404, 413)},
)
async def get_problem(
    id: str, jobs: OwnJobs, parts: Parts, format: Literal["json"] | None = None
) -> Response:
    """The `problem` as submitted. For a file, its bytes or, with `format=json`, as it was read."""
    job = await run_in_threadpool(jobs.get, "job", id)
    return await download(parts, jobs, documents.write_problem, job, as_json=format == "json")


@router.post("/{id}/cancel", response_model=schemas.Job, responses=MISSING)
def cancel_job(id: str, jobs: OwnJobs) -> Response:
    """Stop the job. One that has already ended stays as it is."""
    jobs.cancel("job", id)
    return reply(jobs.get("job", id))


@router.delete("/{id}", status_code=204, responses=MISSING)
def delete_job(id: str, jobs: OwnJobs) -> None:
    """Remove the job, its problem, log and result, stopping it if need be."""
    jobs.delete("job", id)
