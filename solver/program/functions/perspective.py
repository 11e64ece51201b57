"""The operator perspective of two matrices, or its trace."""

from dataclasses import dataclass, replace

import numpy as np

from solver.balls import Ball
from solver.balls.spectra import loewner
from solver.linalg.arrays import TINY, Array, dagger, spectral
from solver.linalg.pencil import Pencil, diagonalise
from solver.program.blocks import Block, Values
from solver.program.functions.tangent import Spectrum, Tangent, total
from solver.program.images import Image, variable_blocks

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
        return variable_blocks(self.first, self.second)

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """P is jointly operator convex (Effros; Ebadian, Nikoufar and Gordji) and homogeneous, so
        tr[U P] lies above its gradient at any X, Y ≻ 0. Any invertible R and numbers λ > 0 define
        such a pair by R†XR = I and R†YR = diag(λ). With C = R⁻¹ U R⁻†, the gradient is

            R (ĝ ∘ C) R† and R (g[λ_i, λ_j] ∘ C) R†,    ĝ_ij = g(λ_i) − λ_i g[λ_i, λ_j].

        Where a constant is singular, R has only as many columns as it has rank, and F = R⁻† is
        the inverse with its range: P(X, Y) ⪰ F P(R†XR, R†YR) F† by the transformer inequality.
        """
        arithmetic, power = type(weight), self.power
        sign = -1.0 if power is None or 0 < power < 1 else 1.0
        images = self.first, self.second
        constants = [Spectrum.of(i, witness, arithmetic) if i.is_constant else None for i in images]
        factors = [
            image.factor(witness) if own is None else own.basis.mid * np.sqrt(own.values)
            for image, own in zip(images, constants, strict=True)
        ]
        pencil, span = self._pencil(factors, constants)
        values = arithmetic.of(pencil.values)
        g = (values.log() if power is None else values**power) * sign
        # The gradient does not depend on the lengths of R's columns, but its rounding does.
        lengths = np.linalg.norm(pencil.basis, axis=0)
        basis = arithmetic.of(pencil.basis / lengths)
        guess = pencil.factor * lengths
        if span is None:
            factor = _inverse(basis.H, guess)
        else:
            factor = span @ _inverse(basis.H @ span, dagger(span.mid) @ guess)
        value = spectral(pencil.factor, g.mid)
        if len(weight.shape) == 1:
            value, partner = value.trace().real, factor.H @ factor * weight[0]
        else:
            partner = factor.H @ weight @ factor
        of_second = loewner(arithmetic, pencil.values, power) * sign
        index = np.arange(len(values))
        low = np.where(pencil.values[:, None] < pencil.values, index[:, None], index)
        of_first = g[low] - values[low] * of_second
        parts = []
        for image, own, weights in zip(images, constants, (of_first, of_second), strict=True):
            constant = None
            if own is not None:
                overlap = basis.H @ own.basis
                constant = overlap @ own.constant @ overlap.H
            parts.append(Spectrum(image, basis, pencil.values, constant).pull(weights * partner))
        return total(value, *parts)

    def _pencil(
        self, factors: list[Array], constants: list[Spectrum | None]
    ) -> tuple[Pencil, Ball | None]:
        """On the support of the constant that bounds the range of P, if there is one."""
        (x, y), power, order = factors, self.power, self.first.order
        spans = [None if own is None else own.space for own in constants]
        outer = 1 if power is None or power < 0 else 0 if power > 1 else None
        if outer is not None and (span := spans[outer]) is not None:
            pencil = diagonalise(dagger(span.mid) @ x, dagger(span.mid) @ y)
            basis, factor = span.mid @ pencil.basis, span.mid @ pencil.factor
            return replace(pencil, basis=basis, factor=factor), span
        singular = [(index, span) for index, span in enumerate(spans) if span is not None]
        if len(singular) != 1:
            return diagonalise(x, y), None
        ((index, span),) = singular
        nullity = order - span.shape[1]
        pencil = diagonalise(x, y, (0, nullity) if index else (nullity, 0))
        own = pencil.regular
        return Pencil(pencil.values[own], pencil.basis[:, own], pencil.factor[:, own], own), span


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
