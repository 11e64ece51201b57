"""Doubles with running error estimates: fast, and no proof.

Elementwise operations are bounded as in interval arithmetic. In a matrix product the errors of the
terms add in squares, and the rounding of k terms counts (2 + √k)·ε, which is some six standard
deviations. Worst-case bounds there would cost a factor of the order in each product.
"""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from solver.balls.ball import Ball
from solver.linalg.arrays import EPS, Array, Matrix


def _squares(array: Array) -> Array:
    return array.real**2 + array.imag**2 if array.dtype.kind == "c" else array * array


class Doubles(Ball):
    accuracy = 1e-17

    def __init__(self, mid: Array, radius: Array | None) -> None:
        self._mid, self._radius = mid, radius  # None for exact numbers, which saves products

    @classmethod
    def _exact(cls, array: Array) -> Self:
        return cls(array, None)

    @classmethod
    def arranged(cls, how: Callable[[list[Array]], Array], balls: Sequence[Ball]) -> Self:
        own = [cls.of(ball) for ball in balls]
        exact = all(ball._radius is None for ball in own)
        return cls(how([b._mid for b in own]), None if exact else how([b.radius for b in own]))

    @property
    def shape(self) -> tuple[int, ...]:
        return self._mid.shape

    @property
    def mid(self) -> Array:
        return self._mid

    @property
    def radius(self) -> Array:
        return np.zeros(self.shape) if self._radius is None else self._radius

    @property
    def real(self) -> Self:
        return type(self)(self._mid.real, self._radius)

    def conj(self) -> Self:
        return type(self)(self._mid.conj(), self._radius) if self._mid.dtype.kind == "c" else self

    def widened(self, radius: Array | float) -> Self:
        return type(self)(self._mid, self.radius + radius)

    def __add__(self, other: Any) -> Self:
        other = self.of(other)
        mid = self._mid + other._mid
        radius = np.abs(mid) * (EPS / 2)
        for part in (self._radius, other._radius):
            if part is not None:
                radius = radius + part
        return type(self)(mid, radius)

    def __neg__(self) -> Self:
        return type(self)(-self._mid, self._radius)

    def __mul__(self, other: Any) -> Self:
        other = self.of(other)
        mid = self._mid * other._mid
        radius = np.abs(mid) * (1.2 * EPS if mid.dtype.kind == "c" else EPS / 2)
        if self._radius is not None:
            radius = radius + self._radius * np.abs(other._mid)
        if other._radius is not None:
            size = np.abs(self._mid) if self._radius is None else np.abs(self._mid) + self._radius
            radius = radius + other._radius * size
        return type(self)(mid, radius)

    def __truediv__(self, other: Any) -> Self:
        other = self.of(other)
        mid, least = self._mid / other._mid, np.abs(other._mid) - other.radius
        spread = (self.radius + np.abs(mid) * other.radius) / np.where(least > 0, least, np.nan)
        return type(self)(mid, spread + np.abs(mid) * 2 * EPS)

    def __matmul__(self, other: Any) -> Self:
        other = self.of(other)
        mid = self._mid @ other._mid
        rounding = ((2 + np.sqrt(self.shape[1])) * EPS) ** 2
        left, right = _squares(self._mid), _squares(other._mid)
        spread = rounding * right
        if other._radius is not None:
            errors = other._radius**2
            spread, right = spread + errors, right + errors
        variance = left @ spread + rounding * _squares(mid)
        if self._radius is not None:
            variance += self._radius**2 @ right
        return type(self)(mid, np.sqrt(variance))

    def combine(self, rows: Matrix) -> Self:
        terms = np.bincount(rows.indices, minlength=rows.shape[1])
        sizes = abs(rows)
        radius = np.abs(self._mid) @ sizes * (np.sqrt(terms) * EPS)
        return type(self)(
            self._mid @ rows, radius if self._radius is None else radius + self._radius @ sizes
        )

    def sum(self, axis: int | None = None) -> Self:
        count = self._mid.size if axis is None else self.shape[axis]
        radius = np.abs(self._mid).sum(axis) * (np.sqrt(count) * EPS) + self.radius.sum(axis)
        return type(self)(self._mid.sum(axis), radius)

    def _increasing(self, name: str) -> Self:
        function = getattr(np, name)
        if name == "sqrt":
            mid, low = np.sqrt(np.maximum(self._mid, 0)), np.sqrt(np.maximum(self.low, 0))
        else:
            mid, low = function(self._mid), function(self.low)
        radius = np.maximum(function(self.high) - mid, mid - low)
        return type(self)(mid, radius + np.abs(mid) * 2 * EPS)

    def _centred(self) -> tuple[Self, Array]:
        return type(self)(self._mid, None), self.radius + EPS * np.abs(self._mid)

    def _trimmed(self) -> Self:
        return type(self)(self._mid, None)  # `_centred` has allowed for it
