"""Petz's quasi-entropy of two images."""

from dataclasses import dataclass

from solver.balls import Ball
from solver.balls.spectra import loewner
from solver.program.blocks import Block, Values
from solver.program.functions.tangent import Spectrum, Tangent, total
from solver.program.images import Image, variable_blocks


@dataclass(frozen=True, eq=False)
class QuasiEntropy:
    """±tr[A^α B^(1−α)] for A = first(X) and B = second(X), in the sign that is convex."""

    first: Image
    second: Image
    alpha: float

    @property
    def sign(self) -> float:
        return -1.0 if 0 <= self.alpha <= 1 else 1.0

    @property
    def blocks(self) -> set[Block]:
        return variable_blocks(self.first, self.second)

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """On the two supports it is ±tr[A^α O B^(1−α) O†], or infinite. That is jointly convex for
        any matrix O (Lieb, Ando) and homogeneous, so it lies above its gradient at any W, V ≻ 0."""
        arithmetic, weight = type(weight), weight[0] * self.sign
        first, second = (Spectrum.of(i, witness, arithmetic) for i in (self.first, self.second))
        if not len(first.values) or not len(second.values):
            return Tangent(0.0)
        alpha, beta = arithmetic.of(self.alpha), 1 - arithmetic.of(self.alpha)
        powers = arithmetic.of(first.values) ** alpha
        overlap = first.basis.H @ second.basis
        of_first = (overlap * arithmetic.of(second.values) ** beta) @ overlap.H
        of_second = (overlap.H * powers) @ overlap
        return total(
            self.sign * float(of_first.diag().inner(powers).mid),
            first.pull(loewner(arithmetic, first.values, alpha) * of_first * weight),
            second.pull(loewner(arithmetic, second.values, beta) * of_second * weight),
        )
