"""Numbers that follow from the user's, enclosed in Arb, and arrays of them."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from flint import acb, arb

from solver.balls import Arb, Arithmetic, Ball, Derived, precision
from solver.linalg.arrays import Array

BITS = 192  # a double's 53, the 40 that a division by γ may take, and room for long products

Cast: TypeAlias = Callable[[Any], Array]  # `enclosed` or `nearest`


def precise(bits: int = BITS) -> Any:
    """The context in which Arb's numbers are formed."""
    return precision(bits)


def enclosed(numbers: Any) -> Array:
    """An array of Arb's numbers."""
    return np.asarray(_to_ball(np.asarray(numbers).astype(object)), dtype=object)


def nearest(numbers: Any) -> Array:
    """An array of the nearest doubles, real if it can be."""
    array = np.asarray(numbers)
    if array.dtype == object:
        array = array.astype(complex)
    return array if array.imag.any() else array.real.astype(float)


def derived(numbers: Any) -> Derived:
    """Arb's numbers, as the data of a program."""

    def enclose(arithmetic: Arithmetic) -> Ball:
        entries = enclosed(numbers)
        is_complex = any(isinstance(entry, acb) for entry in entries.flat)
        return arithmetic.of(
            Arb(np.frompyfunc(acb, 1, 1)(entries) if is_complex else entries, is_complex)
        )

    return Derived(nearest(numbers), enclose)


_to_ball = np.frompyfunc(lambda x: (acb if isinstance(x, complex | acb) else arb)(x), 1, 1)


def below(number: arb) -> float:
    """A double that is no greater."""
    lower = number.lower()
    nearest = float(lower)
    return nearest if arb(nearest) <= lower else math.nextafter(nearest, -math.inf)


def entropy(weights: Iterable[arb]) -> arb:
    """In nats: their sum, times the entropy of their shares in it."""
    parts = [weight for weight in weights if not weight.is_zero()]
    if len(parts) < 2:
        return arb(0)
    return _x_log_x(sum(parts, arb(0))) - sum(map(_x_log_x, parts), arb(0))


def _x_log_x(x: arb) -> arb:
    """|x log x| ≤ √x on [0, 1] serves where a ball reaches zero."""
    return x * x.log() if x > 0 else arb(0, x.abs_upper().sqrt().upper())
