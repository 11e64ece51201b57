"""What a user can ask of a solve."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from solver.spec.faults import at, unexpected
from solver.spec.scalars import typed_number
from solver.spec.spelling import respelled

Formulation = Literal["auto", "tailored", "lifted"]


class Options(BaseModel):
    """The `options` object of a job."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    tolerance: float = Field(
        default=1e-8, ge=1e-14, le=1e-1, description="On the relative gap and the residuals."
    )
    max_iterations: int = Field(default=200, ge=0, le=100_000)
    time_limit: float | None = Field(
        default=None, gt=0, le=1e8, description="Seconds. The best iterate so far is returned."
    )
    prove: bool = Field(
        default=False, description="Recompute the bound in ball arithmetic, and return that figure."
    )
    formulation: Formulation = Field(
        default="auto",
        description="`auto` uses all the structure that can be detected, `tailored` the paper's "
        "cone without symmetry reduction, `lifted` the full relative entropy cone.",
    )

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        options = respelled(data, cls)
        for name in options.keys() & ("tolerance", "max_iterations", "time_limit"):
            with at(name):
                if isinstance(options[name], bool):  # pydantic would read it as 1
                    raise unexpected(options[name], "a number")
                options[name] = typed_number(options[name])
        return options
