"""Many weighted geometric means of two scalars at once: the functions of power cones."""

from dataclasses import dataclass

import numpy as np

from solver.balls import Ball
from solver.linalg.arrays import Array
from solver.program.blocks import Values
from solver.program.functions.classical import SMALLEST, Pairs
from solver.program.functions.tangent import Tangent


@dataclass(frozen=True, eq=False)
class ClassicalPowers(Pairs):
    """Value number k is ±x^α y^(1−α) for the k-th `alpha`, in the sign that is convex."""

    alpha: Array

    @property
    def signs(self) -> Array:
        return np.where((self.alpha >= 0) & (self.alpha <= 1), -1.0, 1.0)

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """±x^α y^(1−α) ≥ ±(α r^(α−1)·x + (1 − α) r^α·y) for any r > 0."""
        x, y = (np.maximum(witness[self.block][i], SMALLEST) for i in (self.first, self.second))
        ratio, alpha = weight.of(x / y), weight.of(self.alpha)
        powers = ratio**alpha * weight * self.signs
        slope = (powers * alpha / ratio).combine(self.picks(self.first))
        slope = slope + (powers * (1 - alpha)).combine(self.picks(self.second))
        return Tangent(self.signs * y * (x / y) ** self.alpha, [(self.block, slope)])
