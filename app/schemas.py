"""The bodies of requests and replies, as the OpenAPI document shows them."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field
from pydantic.json_schema import SkipJsonSchema

from qrep_base.log import LogRow
from solver import problems
from solver.options import Options
from solver.result import Result, Status
from worker.store import JobStatus


class JobRequest(problems.Job):
    """A problem to solve."""


class SweepRequest(problems.Job):
    """One problem, solved once for each value of a parameter."""

    pointer: str = Field(description="A JSON pointer into the problem.", examples=["/distortion"])
    values: list[Any] = Field(min_length=1, description="Each is put there in turn.")


class Fault(BaseModel):
    """One thing wrong with a request."""

    pointer: str = Field(description="Into the body; or /query/NAME or /header/NAME.")
    detail: str


class ProblemDetails(BaseModel):
    """An error, after RFC 9457."""

    type: str
    title: str
    status: int
    code: str = Field(description="For programs; it never changes.")
    detail: str
    errors: list[Fault] = []


class JobError(BaseModel):
    """Why a job failed."""

    code: str = Field(
        description="invalid_problem, too_large, out_of_memory, time_limit, crashed or "
        "internal_error."
    )
    detail: str
    errors: list[Fault] = []


class ResultSummary(Result):
    """A result without its solution."""

    solution: SkipJsonSchema[None] = None


class Job(BaseModel):
    """A problem on its way to a result."""

    id: str
    name: str | None
    type: str
    status: JobStatus
    priority: int
    queue_position: int | None = Field(description="1 for the next to run; null unless queued.")
    attempts: int = Field(description="How often a worker has started it.")
    created_at: datetime
    started_at: datetime | None = Field(description="Of the latest attempt.")
    finished_at: datetime | None
    options: Options
    progress: LogRow | None = Field(description="The last row of the log.")
    error: JobError | None
    result: ResultSummary | None
    sweep_id: str | None
    stored_bytes: int = Field(description="What it counts against the storage cap.")


class JobPage(BaseModel):
    """Jobs, newest first."""

    jobs: list[Job]
    next_cursor: str | None


class Counts(BaseModel):
    """What a run observed, by class."""

    counts: dict[str, int]


class Log(BaseModel):
    """The convergence log of the latest attempt."""

    iterations: list[LogRow]


class Point(BaseModel):
    """One value of a sweep, and what came of it."""

    index: int
    parameter: Any
    job_id: str
    status: JobStatus
    result_status: Status | None
    value: float | None
    bound: float | None
    unit: str | None
    iterations: int | None
    solve_seconds: float | None
    key_length: int | None
    parameters: dict[str, Any] | None
    proved: bool | None
    error: JobError | None


class SweepSummary(BaseModel):
    """A sweep without its points."""

    id: str
    name: str | None
    type: str
    pointer: str
    status: JobStatus = Field(description="`succeeded` once all points have ended, if any did so.")
    priority: int
    counts: dict[JobStatus, int] = Field(description="How many points have each status.")
    options: Options
    created_at: datetime
    finished_at: datetime | None


class Sweep(SweepSummary):
    """One problem over a list of parameter values."""

    points: list[Point]


class SweepPage(BaseModel):
    """Sweeps, newest first."""

    sweeps: list[SweepSummary]
    next_cursor: str | None
