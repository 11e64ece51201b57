"""The function of the rate-distortion cone."""

from dataclasses import dataclass

import numpy as np

from solver.balls import Ball
from solver.balls.spectra import polar
from solver.program.blocks import Block, Values
from solver.program.functions.classical import SMALLEST
from solver.program.functions.tangent import Tangent, floating_spectrum


@dataclass(frozen=True, eq=False)
class Dephasing:
    """H(w) − H(y) − S(Z), where w_i = Z_ii + Σ_j y_ij, and `scalars` holds y row by row, j ≠ i."""

    scalars: Block
    matrix: Block

    @property
    def blocks(self) -> set[Block]:
        return {self.scalars, self.matrix}

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """It is the entropy that the channel (y, Z) ↦ w adds, so by data processing it lies above
        its gradient at any y > 0 and Z ≻ 0."""
        arithmetic, n = type(weight), self.matrix.order
        y = arithmetic.of(np.maximum(witness[self.scalars], SMALLEST).reshape(n, n - 1))
        vectors, values = floating_spectrum(witness[self.matrix])
        basis, z = polar(arithmetic.of(vectors)), arithmetic.of(values)
        output = y.sum(axis=1) + (basis * basis.conj() * z).real.sum(axis=1)
        logs = output.log()
        ratios = y.log() - logs.reshape(n, 1)
        slope = (basis * z.log()) @ basis.H - logs.diag()
        value = (y * y.log()).sum() + z.inner(z.log()) - output.inner(logs)
        slopes = [(self.scalars, ratios.reshape(-1) * weight[0]), (self.matrix, slope * weight[0])]
        return Tangent(float(value.mid), slopes)
