"""The sandwiched quasi-entropy of two images."""

import numpy as np

from solver.balls import Ball
from solver.balls.spectra import loewner, polar
from solver.linalg.arrays import Array, dagger
from solver.linalg.factor import svd
from solver.program.blocks import Values
from solver.program.functions.quasi import QuasiEntropy
from solver.program.functions.tangent import Spectrum, Tangent, floating_spectrum, total
from solver.program.images import Image

_RESOLVED = 1e-10  # of the largest singular value: above it, a singular vector has six digits


class SandwichedEntropy(QuasiEntropy):
    """±tr[(B^γ A B^γ)^α] with γ = (1 − α)/2α, for α in [½, 2] and in the sign that is convex."""

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """On the two supports it is ±tr[(K A K†)^α] with K = B^γ O, or infinite. That is jointly
        convex (Frank and Lieb) and homogeneous, so it lies above its gradient at any B ≻ 0 and at
        any A with K A K† = U diag(μ) U†, where μ > 0 and U is an isometry onto K's range or more.
        In A the gradient is α K†U μ^(α−1) U†K, and in B^2γ it is α B^−γ U μ^α U† B^−γ.
        """
        arithmetic, weight = type(weight), weight[0] * self.sign * self.alpha
        first, second = (Spectrum.of(i, witness, arithmetic) for i in (self.first, self.second))
        if not len(first.values) or not len(second.values):
            return Tangent(0.0)
        alpha = arithmetic.of(self.alpha)
        beta = (1 - alpha) / alpha
        roots = (arithmetic.of(second.values) ** (beta * 0.5)).reshape(-1, 1)
        link = roots * (second.basis.H @ first.basis)
        basis, values = _eigenbasis(link, np.sqrt(first.values))
        powers = arithmetic.of(values) ** alpha
        inward, outward = link.H @ basis, basis / roots
        of_second = loewner(arithmetic, second.values, beta) * ((outward * powers) @ outward.H)
        return total(
            self.sign * float(powers.sum().mid),
            first.pull((inward * (powers / values)) @ inward.H * weight),
            second.pull(of_second * weight),
        )


def _eigenbasis(link: Ball, roots: Array) -> tuple[Ball, Array]:
    """U and μ for A near diag(roots)². Where K is tall, the polar factor of a matrix K·M has
    exactly its range, so that no small μ need stand in for the zeros."""
    factor = link.mid * roots
    if factor.shape[1] < len(factor):
        _, singular, right = svd(factor)
        if singular[-1] > _RESOLVED * singular[0]:
            return polar(link @ (roots[:, None] * dagger(right) / singular)), singular**2
    vectors, values = floating_spectrum(factor)
    return polar(link.of(vectors)), values


def quasi_entropy(first: Image, second: Image, alpha: float, sandwiched: bool) -> QuasiEntropy:
    """At α = 1 the two are the same."""
    return (SandwichedEntropy if sandwiched and alpha != 1 else QuasiEntropy)(first, second, alpha)
