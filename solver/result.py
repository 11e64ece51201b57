"""The result of a solve."""

from enum import StrEnum
from typing import Any

from pydantic import BaseModel, Field


class Status(StrEnum):
    """The solver's verdict."""

    OPTIMAL = "optimal"
    NEAR_OPTIMAL = "near_optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    NUMERICAL_ERROR = "numerical_error"


class Residuals(BaseModel):
    """Relative errors of the solution, on the problem as submitted."""

    primal: float | None = None
    dual: float | None = None
    gap: float | None = None


class Shape(BaseModel):
    """The size of a model."""

    variables: int = Field(description="Real scalar unknowns.")
    constraints: int = Field(description="Linear equations.")
    blocks: list[tuple[int, int]] = Field(description="[order, how many] of the matrix blocks.")
    complex: bool
    barrier_parameter: int


class Structure(BaseModel):
    """What was detected and used."""

    formulation: str
    before: Shape
    after: Shape
    blocks: list[tuple[int, int]] = Field(description="The same as `after.blocks`.")
    barrier_parameter: int = Field(description="The same as `after.barrier_parameter`.")
    strategy: str = Field(description="How the Newton systems were solved.")
    flops_per_iteration: float = Field(default=0.0, description="The cost model's estimate.")
    reductions: list[str] = Field(description="What presolve did, in order.")
    dialect: str | None = Field(default=None, description="The CBF dialect that was read.")


class Cost(BaseModel):
    """One term of a key length. Bits that are spent count negative."""

    name: str
    bits: float


class Report(BaseModel):
    """What a key length rests on, and where its bits went."""

    premises: list[str]
    terms: list[Cost]


class Result(BaseModel):
    """The answer. `solution` holds numbers, numpy arrays, and lists and dicts of them."""

    status: Status
    value: float | None
    unit: str | None
    bound: float | None = Field(description="Certified: lower for a minimum, upper for a maximum.")
    proved: bool = Field(
        default=False,
        description="Every step from the submitted numbers to `bound`, or to the status "
        "`infeasible`, was enclosed in ball arithmetic.",
    )
    tolerance: float | None = Field(default=None, description="The one that `status` refers to.")
    residuals: Residuals
    iterations: int
    solve_seconds: float
    structure: Structure
    warnings: list[str] = []
    parts: dict[str, float] | None = Field(
        default=None, description="The named terms of `value`, in `unit`, where it has several."
    )
    key_length: int | None = Field(default=None, description="Secret bits, for a key length.")
    parameters: dict[str, Any] | None = Field(default=None, description="What qrep chose, by name.")
    report: Report | None = Field(default=None, description="For a key length.")
    solution: dict[str, Any] | None = None
