"""The service's own reading, solving and checking, called in this process.

Do not import this module directly: `qrep.packages.load_engine` keeps the imports below from
meeting a user's `solver.py`. The service's errors leave it as the client's.
"""

import contextlib
import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import solver
from qrep import errors
from qrep.backend import Encoding
from qrep.results import Json
from qrep_base.jobs import as_job
from qrep_base.table import to_csv
from solver import formats
from solver.errors import InputError, TooLargeError
from solver.formats.counts import read_counts
from solver.problems import Job, parse_job
from solver.spec.base import require_object
from solver.spec.encode import dump_problem, encode
from solver.spec.faults import unexpected
from solver.spec.pointers import normal_pointer, substitute, within_job
from worker.settings import SetupError, load_settings

log = logging.getLogger(__name__)

_VERIFIED = ("valid", "claimed", "recomputed", "detail", "proved", "bound")

# A job that is parsed when its turn comes, so that a sweep holds one model at a time.
Task = Callable[[], Job]


class Plan(NamedTuple):
    """A sweep that has at least one valid point."""

    first: Job
    problem: Json
    pointer: str
    values: list[Any]
    tasks: list[Task]


class Engine:
    """Limits, memory and threads come from the same QREP_* variables as the service's."""

    def __init__(self, threads: int | None) -> None:
        try:
            self._settings = load_settings(workers=1, threads=threads)
        except SetupError as error:
            raise errors.InputError(str(error)) from None
        self._limits = self._settings.limits

    def read_job(self, body: bytes) -> Job:
        with _client_errors():
            return parse_job(as_job(formats.load_json(body, self._limits)), self._limits)

    def read_file(
        self,
        data: bytes,
        format: str | None = None,
        dialect: str | None = None,
        name: str | None = None,
        priority: int | None = None,
        **options: Any,
    ) -> Job:
        """`name`, `priority` and `options` override those of a file that is job JSON."""
        with _client_errors():
            job = formats.read(data, format, dialect, self._limits)
            options = job.options.model_dump(exclude_unset=True) | options
            own = {
                "name": name or job.name,
                "priority": job.priority if priority is None else priority,
            }
            return parse_job({"problem": job.problem, "options": options, **own}, self._limits)

    def read_tree(self, data: bytes, format: str | None, dialect: str | None) -> Json:
        """A file as JSON to sweep over. JSON stays as written, since pointers go into that."""
        with _client_errors():
            if format in (None, "json"):
                with contextlib.suppress(InputError):  # `read` has the better words for it
                    return require_object(formats.load_json(data, self._limits))
            return dump_problem(formats.read(data, format, dialect, self._limits).problem)

    def read_sweep(self, body: bytes) -> Plan:
        with _client_errors():
            request: Any = formats.load_json(body, self._limits)
            pointer, values = request.pop("pointer"), request.pop("values")
            within = normal_pointer(pointer) if isinstance(pointer, str) else ""
            if within in ("", "/", "/problem", "/type") or not within.isprintable():
                expected = 'a JSON pointer to a parameter, such as "/distortion"'
                raise unexpected(pointer, expected, "/pointer")
            if not isinstance(values, list) or not values:
                raise unexpected(values, "a list of one or more values", "/values")
            points = [
                request | {"problem": substitute(request["problem"], within, value)}
                for value in values
            ]
            tasks: list[Task] = [partial(parse_job, point, self._limits) for point in points]
            return Plan(_first_valid(tasks), request["problem"], within, values, tasks)

    def read_counts(self, data: bytes) -> dict[str, int]:
        with _client_errors():
            return read_counts(data)

    def problem_schemas(self) -> list[Json]:
        """The JSON schema of each family, and of each protocol."""
        schema = Job.model_json_schema()
        return list(_branches(schema["properties"]["problem"], schema["$defs"]))

    def with_field(self, problem: Json, pointer: str, value: Any) -> Json:
        """A copy of `problem` with `value` at a pointer as it was typed."""
        with _client_errors():
            return substitute(problem, normal_pointer(pointer), value)

    def run(self, task: Task, on_row: Callable[[Json], None]) -> Json:
        """The fields that a job gets as it ends: `result` and `solution`, or `error`."""
        try:
            job = task()
            result = solver.solve(
                job.problem,
                job.options,
                callback=lambda row: on_row(row.to_json()),
                memory_limit=self._settings.memory_per_solve,
                threads=self._settings.threads_per_solve,
            )
        except InputError as error:
            code = "too_large" if isinstance(error, TooLargeError) else "invalid_problem"
            faults = [fault._asdict() for fault in within_job(error.faults)]
            return {"error": {"code": code, "detail": str(error), "errors": faults}}
        except MemoryError:
            return {"error": {"code": "out_of_memory", "detail": "The solve ran out of memory."}}
        except Exception as error:
            log.debug("solver failed", exc_info=True)
            detail = f"The solver failed with {type(error).__name__}: {error}"
            return {"error": {"code": "internal_error", "detail": detail}}
        summary = result.model_dump(mode="json", exclude={"solution"})
        return {"result": summary, "solution": result.solution}

    def encode(self, solution: Json | None, encoding: Encoding) -> Json | None:
        return encode(solution, encoding)

    def csv(self, points: list[Json]) -> str:
        return to_csv(points)

    def verify(self, job: Job, result: bytes | Json) -> Json:
        """The fields of `solver.Verification`, for a result or the file that holds it."""
        with _client_errors():
            if isinstance(result, bytes):
                result = require_object(formats.load_json(result, self._limits))
            asked = job.options.tolerance if "tolerance" in job.options.model_fields_set else None
            check = solver.verify(job.problem, result, asked)
        return {name: getattr(check, name) for name in _VERIFIED}


def _branches(schema: Json, definitions: Json) -> Iterator[Json]:
    """The objects that a union, or a union of unions, allows."""
    if "$ref" in schema:
        yield from _branches(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    elif "properties" in schema:
        yield schema
    for branch in schema.get("oneOf", []) + schema.get("anyOf", []) * ("properties" not in schema):
        yield from _branches(branch, definitions)


def _first_valid(tasks: list[Task]) -> Job:
    """A bad value fails its own point alone, so a sweep is refused only if all are bad."""
    for task in tasks:
        with contextlib.suppress(InputError):
            return task()
    return tasks[0]()


@contextlib.contextmanager
def _client_errors() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        kind = errors.TooLargeError if isinstance(error, TooLargeError) else errors.InputError
        raise kind(str(error), [errors.Fault(*fault) for fault in error.faults]) from None
