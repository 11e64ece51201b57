"""Validate a body and store it. Each submission returns the store's receipt, as a list."""

import time
from dataclasses import replace
from typing import IO, Any

import orjson

from app.codec.gauge import Gauge
from app.schemas import SweepRequest
from qrep_base.jobs import as_job
from qrep_base.typed import normal_name
from solver import formats
from solver.errors import InputError, TooLargeError
from solver.formats.counts import read_counts
from solver.limits import Limits
from solver.problems import Job, parse_job
from solver.spec.base import require_object
from solver.spec.faults import pointer_to, unexpected, unknown
from solver.spec.pointers import normal_pointer, substitute
from solver.spec.spelling import with_known_names
from worker.settings import Settings
from worker.store import Jobs, Source, Submission

MAX_POINTER_LENGTH = 1000
# Every reading of a sweep returns its values, so they are kept far smaller than a problem.
MAX_VALUES_BYTES = 4 * 2**20
# Points are validated when they run. At submission, this long is spent looking for a valid one.
SEARCH_SECONDS = 1.0


def submit_job(jobs: Jobs, body: IO[bytes], id: str, key: str | None) -> list[Any]:
    limits = Gauge.of(jobs.settings.limits)
    job = _parse_job_or_problem(require_object(formats.load_json(body.read(), limits)), limits)
    return list(jobs.submit(_submission(job, id, key, limits), body))


def submit_file(
    jobs: Jobs,
    body: IO[bytes],
    id: str,
    key: str | None,
    format: str | None,
    dialect: str | None,
    name: str | None,
    priority: int | None,
    options: dict[str, Any],
) -> list[Any]:
    """`name`, `priority` and `options` override those of a file that is job JSON."""
    limits = Gauge.of(jobs.settings.limits)
    read = formats.read(body.read(), format, dialect, limits)
    request = {
        "problem": read.problem,
        "options": read.options.model_dump() | options,
        "name": name or read.name,
        "priority": read.priority if priority is None else priority,
    }
    submission = _submission(parse_job(request, limits), id, key, limits)
    source = Source(is_file=True, format=format, dialect=dialect)
    return list(jobs.submit(replace(submission, source=source), body))


def submit_sweep(jobs: Jobs, body: IO[bytes], id: str, key: str | None) -> list[Any]:
    limits = Gauge.of(jobs.settings.limits)
    known = SweepRequest.model_fields
    request = with_known_names(require_object(formats.load_json(body.read(), limits)), known)
    for field in request:
        if field not in known:
            raise InputError(unknown("field", field, known), pointer_to(field))
    pointer = _pointer(request.pop("pointer", None))
    values = _values(request.pop("values", None), jobs.settings)
    submission = _submission(_first_valid_point(request, pointer, values, limits), id, key, limits)
    return list(
        jobs.submit(replace(submission, source=Source(pointer=pointer), values=values), body)
    )


def convert_counts(jobs: Jobs, body: IO[bytes]) -> dict[str, int]:
    """Stores nothing."""
    return read_counts(body.read())


def _parse_job_or_problem(body: dict[str, Any], limits: Limits) -> Job:
    request = as_job(body) if body else body
    try:
        return parse_job(request, limits)
    except InputError as error:
        if "problem" not in request or "problem" in map(normal_name, body):
            raise
        faults = [f._replace(pointer=f.pointer.removeprefix("/problem")) for f in error.faults]
        raise type(error)(faults) from None


def _submission(job: Job, id: str, key: str | None, gauge: Gauge) -> Submission:
    return Submission(
        id,
        job.problem.type,
        job.name,
        job.options,
        idempotency_key=key,
        priority=job.priority,
        bulk=gauge.bulk(job.options),
    )


def _pointer(pointer: object) -> str:
    if isinstance(pointer, str) and pointer.isprintable() and len(pointer) <= MAX_POINTER_LENGTH:
        within = normal_pointer(pointer)
        if within not in ("", "/", "/problem", "/type"):
            return within
    raise unexpected(pointer, 'a JSON pointer to a parameter, such as "/distortion"', "/pointer")


def _values(values: object, settings: Settings) -> list[Any]:
    if not isinstance(values, list) or not values:
        raise unexpected(values, "a list of one or more values", "/values")
    most, name = min(
        (settings.max_sweep_points, "QREP_MAX_SWEEP_POINTS"),
        (settings.max_queued, "QREP_MAX_QUEUED"),
    )
    if len(values) > most:
        detail = f"a sweep may have {most} points ({name}); found {len(values)}"
        raise TooLargeError(detail, "/values")
    try:
        size = len(orjson.dumps(values))
    except orjson.JSONEncodeError as error:
        raise InputError(f"expected plain JSON values: {error}", "/values") from None
    if size > MAX_VALUES_BYTES:
        raise TooLargeError(
            f"the values may take {MAX_VALUES_BYTES} bytes; found {size}", "/values"
        )
    return values


def _first_valid_point(
    request: dict[str, Any], pointer: str, values: list[Any], limits: Limits
) -> Job:
    """A bad value fails its own point alone, so a sweep is refused only if all are bad."""
    if not isinstance(request.get("problem"), dict):
        return parse_job(request, limits)  # raises, with the usual words
    deadline = time.monotonic() + SEARCH_SECONDS
    errors = []
    for value in values:
        point = request | {"problem": substitute(request["problem"], pointer, value)}
        if time.monotonic() > deadline:
            return parse_job(request, limits)  # undecided: go by the problem as it was written
        try:
            return parse_job(point, limits)
        except InputError as error:
            errors.append(error.with_traceback(None))
    raise errors[0]
