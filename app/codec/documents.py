"""Write a stored job's large documents to a file. Each function returns the media type."""

import sys
from dataclasses import fields
from typing import IO, Literal

import orjson

from solver import formats
from solver.limits import Limits
from solver.spec.encode import dump_problem, encode
from worker import solutions
from worker.inputs import problem_json
from worker.store import Jobs, Kind

JSON = "application/json"
BYTES = "application/octet-stream"
# What was once accepted stays readable, even if the limits have since been lowered.
UNLIMITED = Limits(**{field.name: sys.maxsize // 2 for field in fields(Limits)})


def write_result(jobs: Jobs, file: IO[bytes], id: str, encoding: Literal["json", "npy"]) -> str:
    solution = encode(solutions.unpack(jobs.solution(id)), encoding)
    file.write(orjson.dumps(jobs.get("job", id)["result"] | {"solution": solution}))
    return JSON


def write_problem(jobs: Jobs, file: IO[bytes], id: str, as_json: bool, kind: Kind = "job") -> str:
    data, source = jobs.input(id, kind)
    if not source.is_file:
        file.write(orjson.dumps(problem_json(data, source, UNLIMITED)))
    elif as_json:
        problem = formats.read(data, source.format, source.dialect, UNLIMITED).problem
        file.write(orjson.dumps(dump_problem(problem)))
    else:
        file.write(data)
        return BYTES
    return JSON
