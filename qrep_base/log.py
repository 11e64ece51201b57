"""A row of the convergence log."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self


@dataclass(frozen=True)
class LogRow:
    """One iteration. Objectives have the sign and unit of the result's `value`."""

    iteration: int
    primal_objective: float
    dual_objective: float
    gap: float
    primal_residual: float
    dual_residual: float
    mu: float
    step: float
    seconds: float

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """Fields that a newer server may have added are ignored."""
        return cls(**{field.name: data[field.name] for field in fields(cls)})

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))
