"""From the bytes that were submitted to the problem that they state."""

from typing import Any

import orjson

from qrep_base.jobs import as_job
from solver import formats
from solver.limits import Limits
from solver.options import Options
from solver.problems import Problem, parse_job
from solver.spec.pointers import substitute
from worker.store import Source


def read_problem(data: bytes, source: Source, options: Options, limits: Limits) -> Problem:
    """The options take part, since the size of a model depends on its formulation."""
    if source.is_file:
        return formats.read(data, source.format, source.dialect, limits).problem
    job = {"problem": problem_json(data, source, limits), "options": options}
    return parse_job(job, limits).problem


def problem_json(data: bytes, source: Source, limits: Limits) -> Any:
    """The `problem` of a JSON body; for a point of a sweep, with its parameter in place."""
    body = as_job(formats.load_json(data, limits))
    if source.pointer is None or source.parameter is None:
        return body["problem"]
    return substitute(body["problem"], source.pointer, orjson.loads(source.parameter))
