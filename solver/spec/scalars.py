"""Numbers, counts and flags, also as text, but with no conversion that hides a mistake."""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from qrep_base.typed import AmbiguousError, normal_name, parse_number
from solver.errors import InputError
from solver.spec.base import budget_of
from solver.spec.faults import unexpected

MAX_MAGNITUDE = 1e100  # so that products of a few inputs stay finite
IN_RANGE = f"a finite number of magnitude at most {MAX_MAGNITUDE:g}"
IMAGINARY_TOLERANCE = 1e-12  # what rounding leaves in an expectation value such as tr(AB)

Unit = Literal["bits", "nats"]
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value


def typed_number(value: object) -> object:
    """The number in text such as "0.03" or "3%". Anything else stays as it is."""
    if not isinstance(value, str):
        return value
    try:
        number = parse_number(value)
    except AmbiguousError as error:
        raise InputError(str(error)) from None
    except ValueError:
        return value
    return int(number) if abs(number) < 2**63 and number == int(number) else float(number)


def read_number(value: object) -> float:
    value = typed_number(_plain(value))
    if isinstance(value, complex) and abs(value.imag) <= IMAGINARY_TOLERANCE * abs(value.real):
        value = value.real
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise unexpected(value, "a real number")
    if not abs(value) <= MAX_MAGNITUDE:
        raise unexpected(value, IN_RANGE)
    return float(value)


def read_integer(value: object) -> int:
    value = typed_number(_plain(value))
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, bool) or not isinstance(value, int):
        raise unexpected(value, "an integer")
    return value


def read_positive(value: object) -> int:
    integer = read_integer(value)
    if integer < 1:
        raise unexpected(value, "a positive integer")
    return integer


def read_flag(value: object) -> bool:
    value = _plain(value)
    if isinstance(value, str):
        value = _FLAGS.get(normal_name(value), value)
    if not isinstance(value, bool):
        raise unexpected(value, "true or false")
    return value


def _limit_order(order: int, info: ValidationInfo) -> int:
    budget_of(info).check_order(order)
    return order


def _limit_length(length: int, info: ValidationInfo) -> int:
    budget_of(info).check_length(length)
    return length


Number = Annotated[float, BeforeValidator(read_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(read_number)]
Fraction = Annotated[float, Field(ge=0, le=1), BeforeValidator(read_number)]
Integer = Annotated[int, BeforeValidator(read_integer)]
Flag = Annotated[bool, BeforeValidator(read_flag)]

_Positive = Annotated[int, Field(ge=1), BeforeValidator(read_positive)]
Order = Annotated[_Positive, AfterValidator(_limit_order)]  # of a matrix
Length = Annotated[_Positive, AfterValidator(_limit_length)]  # of a vector

# Outside [−1, 2], tr[A^α B^(1−α)] is neither convex nor concave.
Alpha = Annotated[float, Field(ge=-1, le=2), BeforeValidator(read_number)]
