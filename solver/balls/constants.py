"""A submitted PSD matrix: its spectrum to full relative accuracy, and its exact support.

Such a matrix is checked to be PSD only to a tolerance, and stands for its positive part. Its
positive eigenvalues are all data, however small.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from solver.balls.arb import Arb, exact_rank, precision
from solver.balls.ball import Arithmetic, Ball
from solver.balls.doubles import Doubles
from solver.balls.spectra import diagonalise, dominance, entropy_modulus, off_diagonal_norm
from solver.linalg.arrays import Array, hermitian_part

_CONDITION = 1e6  # up to this, LAPACK's eigenvalues all have ten digits
_LARGEST_REFINED = 128  # order
_BITS, _ACCURACY, _ROUNDS = 256, 1e-58, 3
_MAYBE_ZERO = 1e-40  # beside the largest eigenvalue: below it, exact elimination decides
_EXACT_BITS = 2**14  # enough for sums of products of a few doubles to be exact


class Constant:
    """`make` gives the matrix in an arithmetic. Without `delicate`, only absolute accuracy is
    needed, so for `Doubles` the spectrum is not refined."""

    def __init__(self, make: Callable[[Arithmetic], Ball], delicate: bool = True) -> None:
        self._make, self._delicate = make, delicate
        self._known: dict[Arithmetic, tuple[Ball, Ball]] = {}

    @classmethod
    def of(cls, matrix: Array, delicate: bool = True) -> "Constant":
        return cls(lambda arithmetic: arithmetic.of(matrix), delicate)

    @cached_property
    def _floating(self) -> Ball:
        return self._make(Doubles)

    @cached_property
    def _used(self) -> Array:
        """The rows that are not exactly zero."""
        return np.flatnonzero(self._floating.magnitude.any(axis=1))

    @cached_property
    def _is_diagonal(self) -> bool:
        sizes = self._floating.magnitude
        return np.count_nonzero(sizes) == np.count_nonzero(sizes.diagonal())

    @cached_property
    def _is_tame(self) -> bool:
        """Whether the rows that are used hold a well-conditioned matrix."""
        values = np.linalg.eigvalsh(hermitian_part(self._floating.mid[self._used][:, self._used]))
        return not len(values) or bool(values[0] * _CONDITION > values[-1])

    def _diagonalised(
        self, matrix: Ball, rounds: int = 0, accuracy: float | None = None
    ) -> tuple[Ball, Ball]:
        used, rows = self._used, (len(matrix), len(self._used))
        basis, inner = diagonalise(matrix[used][:, used], rounds, accuracy)

        def spread(array: Array) -> Array:
            whole = np.zeros(rows, array.dtype)
            whole[used] = array
            return whole

        return basis.moved(spread), inner

    @cached_property
    def _refined(self) -> tuple[Ball, Ball] | None:
        if len(self._used) > _LARGEST_REFINED or self._is_diagonal or self._is_tame:
            return None
        with precision(_BITS):
            return self._diagonalised(self._make(Arb), _ROUNDS, _ACCURACY)

    def _refines(self, arithmetic: Arithmetic) -> bool:
        return (self._delicate or arithmetic is Arb) and self._refined is not None

    def eigenbasis(self, arithmetic: Arithmetic) -> tuple[Ball, Ball]:
        """An isometry Q and a nearly diagonal M, with Q M Q† the matrix as it was submitted."""
        if arithmetic not in self._known:
            refined = self._refined if self._refines(arithmetic) else None
            basis, inner = refined or self._diagonalised(self._make(arithmetic))
            self._known[arithmetic] = arithmetic.of(basis), arithmetic.of(inner)
        return self._known[arithmetic]

    def _sharpest(self, arithmetic: Arithmetic) -> tuple[Ball, Ball]:
        """`eigenbasis`, but for Arb always nearer to diagonal than doubles could tell."""
        is_cheap = len(self._used) <= _LARGEST_REFINED and not self._is_diagonal
        if arithmetic is Arb and is_cheap and self._is_tame:
            return self._sharpened
        return self.eigenbasis(arithmetic)

    @cached_property
    def _sharpened(self) -> tuple[Ball, Ball]:
        return self._diagonalised(self._make(Arb), 1, Arb.accuracy)

    def support(self, arithmetic: Arithmetic) -> tuple[Ball, Ball] | None:
        """The same for the positive part, with Q exactly onto its range, if that can be shown."""
        if self._refines(arithmetic):
            found = self._positive_space
            return found and (arithmetic.of(found[0]), arithmetic.of(found[1]))
        basis, inner = self.eigenbasis(arithmetic)
        if self._is_diagonal:
            keep = np.flatnonzero(inner.diag().high > 0)
            basis, inner = basis[:, keep], inner[keep][:, keep]
        return (basis, inner) if dominance(inner) > 0 else None

    @cached_property
    def _positive_space(self) -> tuple[Ball, Ball] | None:
        """Definite blocks of M show p positive and q negative eigenvalues; if the rank is p + q
        there are no others. The true range is then within ‖coupling‖ / λ_min of the p vectors
        (Davis and Kahan), and an isometry onto it within twice that."""
        assert self._refined is not None
        basis, inner = self._refined
        values = inner.diag().mid.real
        ranking = np.argsort(-np.abs(values))
        if np.abs(values).min() < _MAYBE_ZERO * np.abs(values).max():
            if (rank := self._exact_rank()) is None:
                return None
            ranking = ranking[:rank]
        plus, minus = (np.sort(ranking[side * values[ranking] > 0]) for side in (1, -1))
        rest = np.setdiff1d(np.arange(len(values)), plus)
        with precision(_BITS):
            least = dominance(inner[plus][:, plus])
            if not (least > 0 and dominance(-inner[minus][:, minus]) > 0):
                return None
            if len(plus) + len(minus) < len(ranking):
                return None
            angle = (Arb.of(inner[rest][:, plus].norm()) / min(least, 1e300) * 2).high
            basis = basis[:, plus].widened(angle)
            return basis, basis.H @ (self._make(Arb) @ basis)

    def _exact_rank(self) -> int | None:
        with precision(_EXACT_BITS):
            matrix = Arb.of(self._make(Arb))
            entries = matrix.entries
            if matrix.is_complex:  # its real form has every eigenvalue twice
                real, imag = np.frompyfunc(lambda z: (z.real, z.imag), 1, 2)(entries)
                entries = np.block([[real, -imag], [imag, real]])
        if not all(entry.is_exact() for entry in entries.flat):
            return None
        return exact_rank(Arb(entries)) // (2 if matrix.is_complex else 1)

    def spectrum(self, arithmetic: Arithmetic) -> tuple[Ball, Array, float]:
        """Q, doubles d ≥ 0, and a bound on the Frobenius distance of the positive part from
        Q diag(d) Q†, and so of its spectrum from d. Taking positive parts shortens distances."""
        basis, inner = self._sharpest(arithmetic)
        centres = inner.diag().mid.real
        return basis, np.maximum(centres, 0), (inner - np.diag(centres)).norm()

    def eigenvalues(self, arithmetic: Arithmetic) -> Ball:
        """Of the positive part, ascending, each to its own digits where the basis is refined."""
        inner = self._sharpest(arithmetic)[1]
        diagonal, missing = inner.diag().real, len(self._floating) - len(inner)
        low, high = (np.sort(np.maximum(edge, 0)) for edge in (diagonal.low, diagonal.high))
        spread = (arithmetic.of(high) - low + off_diagonal_norm(inner)).high
        return arithmetic.of(low).widened(spread).moved(lambda array: np.pad(array, (missing, 0)))

    def positive_part(self, arithmetic: Arithmetic) -> Ball:
        if self._refines(arithmetic) and (found := self._positive_space):
            with precision(_BITS):
                return arithmetic.of(found[0] @ found[1] @ found[0].H)
        if dominance(self.eigenbasis(arithmetic)[1]) >= 0:
            return self._make(arithmetic)
        basis, values, error = self.spectrum(arithmetic)
        return ((basis * values) @ basis.H).widened(error)

    def root(self, arithmetic: Arithmetic) -> Ball:
        """‖√A − √B‖ is at most √‖A − B‖, and at most ‖A − B‖ / √λ_min(B)."""
        basis, inner = self._sharpest(arithmetic)
        keep = inner.diag().low > 0
        values = inner.diag().real * keep
        dropped = np.maximum(inner.diag().high[~keep], 0).max(initial=0.0)
        error = arithmetic.of(off_diagonal_norm(inner)) + dropped
        spread = float(error.sqrt().high)
        if keep.all() and len(keep):
            spread = min(spread, float((error / arithmetic.of(values.low.min()).sqrt()).high))
        return ((basis * values.sqrt()) @ basis.H).widened(spread)

    def entropy(self, arithmetic: Arithmetic) -> Ball:
        """Of a matrix whose trace is about one."""
        _, values, error = self.spectrum(arithmetic)
        distance = float((arithmetic.of(error) * (math.isqrt(len(values)) + 1)).high)
        positive = arithmetic.of(values[values > 0])
        entropy = -(positive * positive.log()).sum()
        return entropy.widened(entropy_modulus(arithmetic, distance, len(values)))
