"""The parameters of the Rényi entropies and of the operator perspective."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from qrep_base.typed import normal_name
from solver.spec.base import read_by
from solver.spec.budget import Budget
from solver.spec.faults import unexpected
from solver.spec.scalars import read_number, typed_number

SANDWICHED = "Takes tr[(Y^γ X Y^γ)^α], with γ = (1 − α)/2α and α ≥ ½, for tr[X^α Y^(1−α)]."


def check_sandwiched(alpha: float, sandwiched: bool) -> None:
    if sandwiched and alpha < 0.5:
        raise unexpected(alpha, "at least 0.5: below, the sandwiched form is not concave", "/alpha")


def _read_generator(value: object, budget: Budget) -> float | str:
    if isinstance(value, str) and normal_name(value) == "log":
        return "log"
    expected = '"log", or a power in [−1, 2] other than 0 and 1'
    if isinstance(typed_number(value), str):
        raise unexpected(value, expected)
    if not -1 <= (power := read_number(value)) <= 2 or power in (0, 1):
        raise unexpected(value, expected)
    return power


Generator = Annotated[Literal["log"] | float, read_by(_read_generator)]
RenyiOrder = Annotated[float, Field(ge=0, lt=1), BeforeValidator(read_number)]
