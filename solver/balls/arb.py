"""Rigorous ball arithmetic, by Arb through python-flint."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Self

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq_mat

from solver.balls.ball import Ball
from solver.linalg.arrays import Array, Matrix

BITS = 128  # multipliers of 1e16 still leave twenty digits
_SMALL = 20  # order
_DENSE = 0.2  # of the entries: beyond this share, Arb's own product beats a loop in Python


@contextmanager
def precision(bits: int = BITS) -> Iterator[None]:
    """Work with `Arb` inside this. Fewer bits would only make the balls wider."""
    before, ctx.prec = ctx.prec, bits
    try:
        yield
    finally:
        ctx.prec = before


def _each(function: Callable[..., Any], *arrays: Array) -> Array:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def _distance(number: Any, centre: complex) -> float:
    distance = (number - centre).abs_upper()
    return 0.0 if distance.is_zero() else math.nextafter(float(distance), math.inf)


def _root(number: Any) -> Any:
    """Arb's own is NaN for a ball that reaches below zero."""
    return number.sqrt() if number > 0 else arb(0).union(number.abs_upper().sqrt())


class Arb(Ball):
    """An array of `arb`, or if it `is_complex` of `acb`."""

    accuracy = 1e-24

    def __init__(self, entries: Any, is_complex: bool = False) -> None:
        self.entries: Array = np.asarray(entries, dtype=object)
        self.is_complex = is_complex

    @classmethod
    def _exact(cls, array: Array) -> Self:
        kind = acb if array.dtype.kind == "c" else arb
        entries = np.full(array.shape, kind(0), dtype=object)
        used = array != 0
        entries[used] = _each(kind, array[used])
        return cls(entries, kind is acb)

    @classmethod
    def arranged(cls, how: Callable[[list[Array]], Array], balls: Sequence[Ball]) -> Self:
        own = [cls.of(ball) for ball in balls]
        is_complex = any(ball.is_complex for ball in own)
        # Arrange the entries' numbers, so that the zeros that `how` fills in become balls too.
        ends = np.cumsum([1, *(ball.entries.size for ball in own)])
        places = [np.arange(*ends[i : i + 2]).reshape(ball.shape) for i, ball in enumerate(own)]
        zero = np.array([acb(0) if is_complex else arb(0)], dtype=object)
        pool = np.concatenate([zero, *(ball._as(is_complex).ravel() for ball in own)])
        return cls(pool[how(places)], is_complex)

    def __getitem__(self, index: Any) -> Self:
        """Without numbering all the entries first."""
        index = index if isinstance(index, tuple) else (index,)
        return type(self)(self.entries[(*index, ...)], self.is_complex)

    def _as(self, is_complex: bool) -> Array:
        return _each(acb, self.entries) if is_complex and not self.is_complex else self.entries

    @property
    def shape(self) -> tuple[int, ...]:
        return self.entries.shape

    @cached_property
    def _mid(self) -> Array:
        return self.entries.astype(complex if self.is_complex else float)

    @cached_property
    def _radius(self) -> Array:
        return _each(_distance, self.entries, self._mid).astype(float)

    @property
    def mid(self) -> Array:
        return self._mid

    @property
    def radius(self) -> Array:
        return self._radius

    @property
    def real(self) -> Self:
        return type(self)(_each(lambda z: z.real, self.entries)) if self.is_complex else self

    def conj(self) -> Self:
        return type(self)(_each(acb.conjugate, self.entries), True) if self.is_complex else self

    def widened(self, radius: Array | float) -> Self:
        spread = _each(lambda r: arb(0, r), np.asarray(radius, dtype=float))
        spread = _each(acb, spread, spread) if self.is_complex else spread
        return type(self)(self.entries + spread, self.is_complex)

    def _with(self, other: Any, operation: np.ufunc) -> Self:
        other = self.of(other)
        entries = operation(self.entries, other.entries)
        return type(self)(entries, self.is_complex or other.is_complex)

    def __add__(self, other: Any) -> Self:
        return self._with(other, np.add)

    def __sub__(self, other: Any) -> Self:
        return self._with(other, np.subtract)

    def __neg__(self) -> Self:
        return type(self)(-self.entries, self.is_complex)

    def __mul__(self, other: Any) -> Self:
        return self._with(other, np.multiply)

    def __truediv__(self, other: Any) -> Self:
        return self._with(other, np.true_divide)

    def __matmul__(self, other: Any) -> Self:
        other = self.of(other)
        is_complex = self.is_complex or other.is_complex
        is_large = min(*self.shape, other.shape[1]) > _SMALL
        left, right = (ball._matrix(is_large) for ball in (self, other))
        shape = self.shape[0], other.shape[1]
        entries = np.fromiter((left * right).entries(), object, math.prod(shape))
        return type(self)(entries.reshape(shape), is_complex)

    def _matrix(self, on_grid: bool) -> Any:
        """Arb multiplies large matrices as integers, which get long where entries differ much in
        size. Adding and taking off the largest rounds all to one grid, into the radii."""
        kind: Any = acb_mat if self.is_complex else arb_mat
        rows, columns = self.shape
        matrix = kind(rows, columns, self.entries.ravel().tolist())
        if not on_grid or not 0 < (size := float(np.abs(self._mid).max())) < math.inf:
            return matrix
        step = acb(2 * size, 2 * size) if self.is_complex else arb(2 * size)
        shift = kind(rows, columns, [step] * (rows * columns))
        return matrix + shift - shift

    def combine(self, rows: Matrix) -> Self:
        if rows.nnz > _DENSE * math.prod(rows.shape):
            return (self.reshape(1, -1) @ rows.toarray()).reshape(-1)
        columns = rows.tocsc()
        terms = self[columns.indices] * columns.data
        total = self.of(np.zeros(rows.shape[1], rows.dtype)).entries
        used = np.diff(columns.indptr) > 0
        if used.any():
            total[used] = np.add.reduceat(terms.entries, columns.indptr[:-1][used])
        return type(self)(total, terms.is_complex)

    def sum(self, axis: int | None = None) -> Self:
        zero = acb(0) if self.is_complex else arb(0)
        return type(self)(np.add.reduce(self.entries, axis, initial=zero), self.is_complex)

    def _increasing(self, name: str) -> Self:
        return type(self)(_each(_root if name == "sqrt" else getattr(arb, name), self.entries))

    def _centred(self) -> tuple[Self, Array]:
        centres = _each(lambda entry: entry.mid(), self.entries)
        radii = _each(_distance, self.entries, centres).astype(float)
        return type(self)(centres, self.is_complex), radii


def exact_rank(matrix: Arb) -> int:
    """Of a real matrix whose entries are exact, by elimination over the rationals."""
    rows, columns = matrix.shape
    return int(fmpq_mat(rows, columns, [entry.fmpq() for entry in matrix.entries.flat]).rank())
