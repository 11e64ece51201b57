"""What the client needs to take a `qics.Model`. Importing this loads neither qics nor numpy."""

import dataclasses
from typing import Any

from qrep.results import Json, Result


def is_model(thing: object) -> bool:
    return any(
        base.__name__ == "Model" and base.__module__.partition(".")[0] == "qics"
        for base in type(thing).__mro__
    )


def problem_of(model: Any) -> Json:
    """The model's conic problem. Two variables that mirror each other in a matrix become one."""
    from qrep.bridges.qics_cones import Translation

    return Translation(model).conic.problem()


def result_of(model: Any, result: Result) -> Result:
    """The result of `problem_of(model)`, with x, y, z and s laid out as in the model."""
    from qrep.bridges.qics_cones import Translation

    if not result.solution:
        return result
    own = Translation(model).solution(result.solution)
    return dataclasses.replace(result, solution=result.solution | own)
