"""The operator perspective of two matrices, or its trace."""

from dataclasses import dataclass

import numpy as np

from solver.balls import Ball
from solver.balls.spectra import loewner
from solver.linalg.arrays import TINY, Array, spectral
from solver.linalg.pencil import diagonalise
from solver.program.blocks import Block, Values
from solver.program.functions.tangent import Tangent
from solver.program.images import Image

_MOST_DEFECT = 0.1  # of a product from the identity


@dataclass(frozen=True, eq=False)
class OperatorPerspective:
    """P = X^½ g(X^−½ Y X^−½) X^½, or tr P for a scalar epigraph.

    Without a `power` g is −log x, and with one it is ±x^power, in the sign that is convex.
    """

    first: Image
    second: Image
    power: float | None

    @property
    def blocks(self) -> set[Block]:
        return {self.first.block, self.second.block}

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """P is jointly operator convex (Effros; Ebadian, Nikoufar and Gordji) and homogeneous, so
        tr[U P] lies above its gradient at any X, Y ≻ 0. Any invertible R and numbers λ > 0 define
        such a pair by R†XR = I and R†YR = diag(λ). With C = R⁻¹ U R⁻†, the gradient is

            R (ĝ ∘ C) R† and R (g[λ_i, λ_j] ∘ C) R†,    ĝ_ij = g(λ_i) − λ_i g[λ_i, λ_j].
        """
        arithmetic, power = type(weight), self.power
        sign = -1.0 if power is None or 0 < power < 1 else 1.0
        pencil = diagonalise(self.first.factor(witness), self.second.factor(witness))
        values = arithmetic.of(pencil.values)
        images = (values.log() if power is None else values**power) * sign
        # The gradient does not depend on the lengths of R's columns, but its rounding does.
        lengths = np.linalg.norm(pencil.basis, axis=0)
        basis = arithmetic.of(pencil.basis / lengths)
        factor = _inverse(basis.H, pencil.factor * lengths)
        value = spectral(pencil.factor, images.mid)
        if len(weight.shape) == 1:
            value, partner = value.trace().real, factor.H @ factor * weight[0]
        else:
            partner = factor.H @ weight @ factor
        of_second = loewner(arithmetic, pencil.values, power) * sign
        index = np.arange(len(values))
        low = np.where(pencil.values[:, None] < pencil.values, index[:, None], index)
        of_first = images[low] - values[low] * of_second
        slopes = [
            (image.block, image.pull((weights * partner).settled(), basis))
            for image, weights in ((self.first, of_first), (self.second, of_second))
        ]
        return Tangent(value, slopes)


def _inverse(matrix: Ball, guess: Array) -> Ball:
    """M⁻¹ = G (I − E)⁻¹ for E = I − MG. If ‖E‖ ≤ e ≤ 0.1, all that follows the k-th power in the
    series has a norm below (2e)^(k+1)."""
    defect = np.eye(len(guess)) - matrix @ guess
    size = 2 * defect.norm()
    if not size <= 2 * _MOST_DEFECT:
        raise ArithmeticError("a matrix is too ill-conditioned for its inverse to be enclosed")
    power, series, order = defect, defect, 1
    while size ** (order + 1) > matrix.accuracy:
        power, order = power @ defect, order + 1
        series = series + power
    return guess + guess @ series.widened(size and max(size ** (order + 1), TINY))
