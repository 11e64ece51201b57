"""Constraints on a matrix variable X."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from solver.errors import InputError
from solver.spec.base import Spec, by_field, list_of, read_by
from solver.spec.budget import Budget
from solver.spec.faults import at, each, unexpected
from solver.spec.maps import Map, Step, implied_input_dim, map_dimensions
from solver.spec.matrices import Hermitian, Operator
from solver.spec.operators import require_order
from solver.spec.scalars import NonNegative, Number, read_flag


class OperatorConstraint(Spec):
    """⟨operator, X⟩ = value, or lower ≤ ⟨operator, X⟩ ≤ upper with one or both bounds."""

    may_be_blank = ("value", "lower", "upper")

    operator: Operator = Field(description="Hermitian.")
    value: Number | None = None
    lower: Number | None = None
    upper: Number | None = None

    @property
    def input_dim(self) -> int:
        return self.operator.shape[0]

    def check(self, budget: Budget) -> None:
        bounded = self.lower is not None or self.upper is not None
        if bounded == (self.value is not None):
            found = "both" if bounded else "neither"
            raise InputError(f'expected either "value", or "lower" or "upper"; found {found}')
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise unexpected(self.lower, f'at most "upper", which is {self.upper}', "/lower")

    def check_input(self, dim: int, budget: Budget) -> None:
        require_order(self.operator, dim, "the dimension of X", "/operator")


class MapEquality(Spec):
    """map(X) = equals, or ‖map(X) − equals‖₁ ≤ within."""

    may_be_blank = ("within",)

    map: Map
    equals: Hermitian
    within: NonNegative | None = Field(default=None, description="A distance in trace norm.")

    @property
    def input_dim(self) -> int | None:
        return implied_input_dim(self.map, len(self.equals))

    def check_input(self, dim: int, budget: Budget) -> None:
        with at("map"):
            image = map_dimensions(self.map, dim, budget)[-1]
        require_order(self.equals, image, "the dimension of the map's image", "/equals")
        if self.within:
            budget.charge(2 * image**2)  # the two parts of the difference


class MapPositivity(Spec):
    """map(X) is positive semidefinite."""

    map: Map
    psd: Annotated[Literal[True], BeforeValidator(read_flag)]

    @property
    def input_dim(self) -> int | None:
        return implied_input_dim(self.map, None)

    def check_input(self, dim: int, budget: Budget) -> None:
        with at("map"):
            image = map_dimensions(self.map, dim, budget)[-1]
            budget.charge(image**2)  # its slack


Constraint = OperatorConstraint | MapEquality | MapPositivity
_read_constraint = by_field(
    {"operator": OperatorConstraint, "equals": MapEquality, "psd": MapPositivity}
)
Constraints = Annotated[list[Constraint], read_by(list_of(_read_constraint))]


def check_constraints(constraints: Sequence[Constraint], dim: int, budget: Budget) -> None:
    """That every item of a problem's `constraints` applies to an X of dimension `dim`."""
    with at("constraints"):
        each(constraints, lambda constraint: constraint.check_input(dim, budget))


def psd_maps(constraints: Sequence[Constraint]) -> list[list[Step]]:
    return [item.map for item in constraints if isinstance(item, MapPositivity)]
