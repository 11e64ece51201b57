"""What a user can ask of a solve."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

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
