"""The perspective of a Rényi divergence."""

from dataclasses import dataclass

import numpy as np

from solver.balls import Ball, Doubles
from solver.program.blocks import Block, Values
from solver.program.functions.classical import SMALLEST
from solver.program.functions.tangent import Function, Tangent


@dataclass(frozen=True, eq=False)
class RenyiEntropy:
    """u log(u/Q) / (1 − α), where u is the one entry of `scale`, `quasi` is −Q, and α < 1."""

    scale: Block
    quasi: Function
    alpha: float

    @property
    def blocks(self) -> set[Block]:
        return {self.scale, *self.quasi.blocks}

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """u log(u/Q) ≥ (log r + 1)·u − r·Q for any r > 0, and −Q lies above its own tangent."""
        u = max(float(witness[self.scale][0]), SMALLEST)
        ratio = u / max(-float(self.quasi.tangent(witness, Doubles.of([0.0])).value), SMALLEST)
        weight = weight / (1 - weight.of(self.alpha))
        inner = self.quasi.tangent(witness, weight * ratio)
        slopes = [(self.scale, weight * (weight.of(ratio).log() + 1)), *inner.slopes]
        return Tangent(u * np.log(ratio) / (1 - self.alpha), slopes, inner.constant)
