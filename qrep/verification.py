"""Rechecking a result against its problem, without solving."""

from collections.abc import Mapping
from typing import Any

from qrep.errors import InputError, brief
from qrep.packages import load_engine
from qrep.results import Result, Verification
from qrep_base.jobs import as_job


@brief
def verify(problem: Mapping[str, Any], result: Mapping[str, Any] | Result) -> Verification:
    """Recompute a result's bound from its solution, in ball arithmetic wherever that can be done.

    `problem` is the problem or job that was solved, and `result` a Result or its JSON, solution
    included. This runs in this process, so it need not trust the server that solved it.
    """
    from qrep.arrays import to_json

    data = result.to_json() if isinstance(result, Result) else result
    for name, value in (("problem", problem), ("result", data)):
        if not isinstance(value, Mapping):
            raise InputError(f"the {name} is a {type(value).__name__}, expected a dict")
    engine = load_engine()
    job = engine.read_job(to_json(as_job(problem)))
    return Verification.from_json(engine.verify(job, dict(data)))
