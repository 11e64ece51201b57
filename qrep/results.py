"""Results, log rows and sweep points as typed values.

Each is built from its JSON, and ignores fields that a newer server may have added.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from qrep_base.log import LogRow

Json = dict[str, Any]


@dataclass(frozen=True)
class _Record:
    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        return cls(**{f.name: data.get(f.name) for f in fields(cls)})


@dataclass(frozen=True)
class Residuals(_Record):
    """Relative errors of the solution, on the problem as submitted."""

    primal: float | None
    dual: float | None
    gap: float | None


@dataclass(frozen=True)
class Shape(_Record):
    """The size of a model. `blocks` lists [order, how many] of its matrix blocks."""

    variables: int
    constraints: int
    blocks: list[list[int]]
    complex: bool
    barrier_parameter: int


@dataclass(frozen=True)
class Structure(_Record):
    """What was detected and used: the model `before` and `after` presolve."""

    formulation: str
    before: Shape
    after: Shape
    blocks: list[list[int]]
    barrier_parameter: int
    strategy: str
    reductions: list[str]
    dialect: str | None
    flops_per_iteration: float | None

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        shapes = {name: Shape.from_json(data[name]) for name in ("before", "after")}
        return super().from_json({**data, **shapes})


@dataclass(frozen=True)
class Result(_Record):
    """The solver's verdict. Read `status` before `value`: only some verdicts have an optimum.

    `bound` is certified: lower for a minimum, upper for a maximum. `solution` holds numpy arrays.
    """

    status: str
    value: float | None
    unit: str | None
    bound: float | None
    iterations: int
    solve_seconds: float
    warnings: list[str]
    parts: dict[str, float] | None
    residuals: Residuals = field(repr=False)
    structure: Structure = field(repr=False)
    solution: dict[str, Any] | None = field(repr=False, compare=False)
    log: Sequence[LogRow] = field(repr=False)
    proved: bool = False
    key_length: int | None = None
    parameters: Json | None = None
    report: Json | None = field(default=None, repr=False)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        typed = {
            "residuals": Residuals.from_json(data["residuals"]),
            "structure": Structure.from_json(data["structure"]),
            "log": [LogRow.from_json(row) for row in data.get("log", ())],
            "proved": bool(data.get("proved")),
        }
        return super().from_json({**data, **typed})


@dataclass(frozen=True)
class Point(_Record):
    """One row of a sweep. `status` is its job's; `result_status` is the solver's verdict."""

    index: int
    parameter: Any
    job_id: str | None
    status: str
    result_status: str | None
    value: float | None
    bound: float | None
    unit: str | None
    iterations: int | None
    solve_seconds: float | None
    error: Json | None
