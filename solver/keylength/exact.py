"""Numbers that follow from the user's, enclosed in Arb, and arrays of them."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from flint import acb, arb, ctx

from solver.linalg.arrays import Array

BITS = 192  # a double's 53, the 40 that a division by γ may take, and room for long products

Cast: TypeAlias = Callable[[Any], Array]  # `enclosed` or `rounded`


def precise(bits: int = BITS) -> Any:
    """The context in which Arb's numbers are formed."""
    return ctx.workprec(bits)


def enclosed(numbers: Any) -> Array:
    """An array of Arb's numbers."""
    return np.asarray(_to_ball(np.asarray(numbers).astype(object)), dtype=object)


def rounded(numbers: Any) -> Array:
    """An array of the nearest doubles, real if it can be."""
    array = np.asarray(numbers)
    if array.dtype == object:
        array = array.astype(complex)
    return array if array.imag.any() else array.real.astype(float)


_to_ball = np.frompyfunc(lambda x: (acb if isinstance(x, complex | acb) else arb)(x), 1, 1)


def below(number: arb) -> float:
    """A double that is no greater."""
    lower = number.lower()
    nearest = float(lower)
    return nearest if arb(nearest) <= lower else math.nextafter(nearest, -math.inf)


def above(number: arb) -> float:
    return -below(-number)


def entropy(weights: Iterable[arb]) -> arb:
    """In nats: their sum, times the entropy of their shares in it."""
    parts = list(weights)
    return _x_log_x(sum(parts, arb(0))) - sum(map(_x_log_x, parts), arb(0))


def _x_log_x(x: arb) -> arb:
    """|x log x| ≤ √x on [0, 1] serves where a ball reaches zero."""
    return x * x.log() if x > 0 else arb(0, x.abs_upper().sqrt().upper())
