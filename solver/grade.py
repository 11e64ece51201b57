"""How the answers of several attempts compare."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

from solver.result import Status

DIGITS = 4  # a value with fewer is worth another attempt
_RANKS = {Status.OPTIMAL: 0, Status.INFEASIBLE: 0, Status.UNBOUNDED: 0, Status.NEAR_OPTIMAL: 1}
_WEAK = 1e-3  # a bound that is further from the value is as good as none
_BOUND_SHARE = 0.01  # a weak bound counts for less than an uncertain value


@dataclass(frozen=True)
class Grade:
    """What the check says of an answer, for a minimum."""

    status: Status
    is_clean: bool  # nothing is left to wish for
    value: float = 0.0
    bound: float = -math.inf
    residual: float = 0.0
    doubt: float = math.inf  # the estimated error of the value

    @property
    def has_failed(self) -> bool:
        return self.status in (Status.NEAR_OPTIMAL, Status.NUMERICAL_ERROR)

    @property
    def error(self) -> float:
        return max(self.residual, self.doubt / max(1.0, abs(self.value)))

    @property
    def weakness(self) -> float:
        return abs(self.value - self.bound) / max(1.0, abs(self.value))

    @property
    def digits(self) -> float:
        """How many of the value's hold."""
        if self.is_clean or not self.doubt:
            return math.inf
        return math.log10(max(1.0, abs(self.value) / self.doubt))


class Judged(Protocol):
    @property
    def grade(self) -> Grade: ...


A = TypeVar("A")
J = TypeVar("J", bound=Judged)


def best(found: Sequence[tuple[A, J]]) -> tuple[A, J]:
    """One answer's bound may show another's value, and so its status, to be worse than it said."""
    floor = max(answer.grade.bound for _, answer in found)

    def rank(pair: tuple[A, J]) -> tuple[int, bool, bool, float]:
        grade = pair[1].grade
        if (
            grade.status == Status.OPTIMAL
            and not grade.is_clean
            and floor - grade.value > grade.doubt
        ):
            grade = replace(grade, status=Status.NEAR_OPTIMAL)
        if math.isfinite(grade.bound):
            grade = replace(grade, doubt=max(grade.doubt, floor - grade.value))
        error = grade.error + _BOUND_SHARE * min(grade.weakness, _WEAK)
        return _RANKS.get(grade.status, 2), not grade.is_clean, grade.digits < DIGITS, error

    return min(found, key=rank)
