"""Doubles whose products are enclosed rigorously, for arrays that are too large for Arb.

Only sums, products and square roots may be relied on, and a radius only up to its own rounding:
a caller adds a thousandth to what it reads off.
"""

from typing import Any, Self

import numpy as np

from solver.balls.doubles import Doubles
from solver.linalg.arrays import EPS, Array, largest

_UNDERFLOW = 1e-150


def _head(array: Array, bits: int) -> Array:
    """The array rounded to a grid that lies this many bits below its largest entry."""
    grid = np.ldexp(1.0, int(np.frexp(largest(array))[1]) - bits)
    return np.round(array / grid) * grid


class Intervals(Doubles):
    def __matmul__(self, other: Any) -> Self:
        """The heads of both factors are short enough for their product to be exact (Ozaki, Ogita,
        Oishi and Rump). Only the small rest suffers the worst-case error of k terms."""
        other, terms = self.of(other), 2 * self.shape[1] + 4
        bits = (52 - terms.bit_length()) // 2
        a, b = self.mid, other.mid
        head_a, head_b = _head(a, bits), _head(b, bits)
        tail_a, tail_b = a - head_a, b - head_b
        mid = head_a @ head_b + (head_a @ tail_b + tail_a @ b)
        rounding = 2 * terms * EPS
        radius = (np.abs(a) + np.abs(tail_a)) @ (rounding * np.abs(tail_b) + other.radius)
        radius += (rounding * np.abs(tail_a) + self.radius) @ (np.abs(b) + other.radius)
        return type(self)(mid, radius + EPS * np.abs(mid) + _UNDERFLOW)
