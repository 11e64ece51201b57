"""Arguments of cones that the problem fixes at a singular matrix.

As variables tied by equations they would need infinite multipliers, since x^α has no slope at zero.
So they become constants of their functions. Which arguments do so is a choice that cannot make a
bound wrong; their values are exact.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from solver.balls import Arithmetic, Ball, Derived, Doubles, precision
from solver.linalg.arrays import EPS, Array, Matrix, used_columns
from solver.linalg.factor import psd_factor
from solver.linalg.maps import Chain
from solver.program import Block, Image

_SINGULAR = 1e-9  # of the largest eigenvalue: above it, the multipliers are tame
_NEGATIVE = 1e-12  # a constant with an eigenvalue below minus this makes the problem infeasible
_ROUNDING = 8 * EPS  # what rounding a singular matrix leaves of its zero eigenvalues
_MATTERS = 1e-7  # the share of the value from which a power of that rounding cannot be data


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedImage(Image):
    """A constant given by `exact`. If it `is_cleaned`, that is not quite the submitted matrix."""

    exact: Derived
    is_cleaned: bool = False

    @classmethod
    def of(cls, block: Block, exact: Derived, is_cleaned: bool = False) -> "FixedImage":
        return cls(block, Chain(start=exact.rounded), exact=exact, is_cleaned=is_cleaned)

    def exact_constant(self, arithmetic: Arithmetic) -> Ball:
        return arithmetic.of(self.exact)


class Constants:
    """An entry of h − Gx is fixed if it reads only variables that have an equation of their own."""

    def __init__(
        self, equations: tuple[Matrix, Array], slacks: tuple[Matrix | None, Array]
    ) -> None:
        (self._a, self._b), (self._g, self._h) = equations, slacks
        self.warnings: list[str] = []

    @cached_property
    def _pins(self) -> tuple[Array, Array]:
        """For each variable, the coefficient and the right-hand side of its equation, or zeros."""
        rows = sp.csr_array(self._a, copy=True)
        rows.eliminate_zeros()
        single = np.flatnonzero(np.diff(rows.indptr) == 1)
        coefficients, sides = np.zeros((2, rows.shape[1]))
        own = rows.indptr[single]
        coefficients[rows.indices[own]], sides[rows.indices[own]] = rows.data[own], self._b[single]
        return coefficients, sides

    def argument(self, block: Block, places: Array, exponent: float, pointer: str) -> Image:
        """The matrix at these places, of whose eigenvalues the function takes this power."""
        coefficients, sides = self._pins
        g = -sp.eye_array(len(sides), format="csr") if self._g is None else self._g
        rows = g[places]
        read = np.flatnonzero(used_columns(rows))
        if not coefficients[read].all():
            return Image(block)

        def enclose(arithmetic: Arithmetic) -> Ball:
            vector = arithmetic.of(self._h[places])
            if len(read):
                x = arithmetic.of(sides[read]) / coefficients[read]
                vector = vector - x.combine(sp.csr_array(rows[:, read].T))
            return block.unpack(vector)

        matrix = enclose(Doubles).mid
        values = np.linalg.eigvalsh(matrix)
        if not -_NEGATIVE * values[-1] <= values[0] < _SINGULAR * values[-1]:
            return Image(block)
        return self._cleaned(FixedImage.of(block, Derived(matrix, enclose)), exponent, pointer)

    def _cleaned(self, image: FixedImage, exponent: float, pointer: str) -> FixedImage:
        """Rounding gives a pure state eigenvalues of 1e-17, whose tenth root is 0.02. Only on the
        diagonal can such a one be meant."""
        matrix = image.exact.rounded
        if np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
            return image
        roots = np.sqrt(np.where(matrix.diagonal().real > 0, matrix.diagonal().real, 1.0))
        unit = matrix / roots / roots[:, None]
        factor = roots[:, None] * psd_factor(unit)
        with precision():
            support = image.widest.support(Doubles)
        if support is not None and len(support[1]) <= factor.shape[1]:
            return image
        share = _ROUNDING
        if support is not None:
            values = np.sort(support[1].diag().mid.real)
            share = values[-1 - factor.shape[1]] / values[-1]
        if share**exponent < _MATTERS:
            return image
        self.warnings.append(
            f"A constant argument of {pointer} has an eigenvalue near {share:.0e} of its largest, "
            "which was taken for a rounded zero. As data it would change the value, so no bound "
            "is given. In its eigenbasis the matrix would be exact."
        )
        exact = Derived(matrix, lambda arithmetic: arithmetic.of(factor) @ arithmetic.of(factor).H)
        return FixedImage.of(image.block, exact, is_cleaned=True)
