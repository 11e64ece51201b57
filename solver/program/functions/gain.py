"""The entropy that a channel adds: key rates, conditional entropies and capacities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.balls import Ball, Derived
from solver.balls.spectra import loewner, polar
from solver.linalg.maps import Kraus
from solver.program.blocks import Block, Values
from solver.program.functions.tangent import FLOOR, Tangent, floating_spectrum
from solver.program.images import Image, push


@dataclass(frozen=True, eq=False)
class Gain:
    """Σ_i S(N_i(G)) − S(G) for G = image(X), where the `parts` N_i together preserve the trace.

    Where the function that was submitted has other maps in place of the N_i(G), those are the
    `outputs`, and it is less than this one by at most `defect` · tr G.
    """

    image: Image
    parts: Sequence[Kraus]
    outputs: Sequence[Image] | None = None
    defect: Derived | None = None

    @property
    def blocks(self) -> set[Block]:
        return {self.image.block}

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """Data processing, S(G‖W) ≥ S(N(G)‖N(W)), says that for any W ≻ 0

            φ ≥ ⟨log W − Σ N_i†(log N_i(W)), G⟩.

        The logarithm is operator concave, so log M ⪯ log B + D log_B[M − B] for any B ≻ 0. Here
        W = Q diag(w) Q† + w₀(I − QQ†) and B = U diag(b) U†, with all numbers in units of max w.
        """
        arithmetic, order = type(weight), self.image.order
        vectors, values = floating_spectrum(self.image.factor(witness), thin=True)
        unit, values = values[0], values / values[0]
        basis, spectrum = polar(arithmetic.of(vectors)), arithmetic.of(values)
        outside = FLOOR**2 if len(values) < order else 0.0
        # log w₀ · I passes through the N_i† unchanged, so it is taken off both sides.
        shift = arithmetic.of(outside or 1.0).log()
        slope = self.image.pull(spectrum.log() - shift, basis)
        value = (spectrum * spectrum.log()).sum()
        root = basis * spectrum.sqrt()
        for part in self.parts:
            factor = push(part, root)
            vectors, b = floating_spectrum(factor.mid)
            b, turn = np.maximum(b, FLOOR**2 * order), polar(arithmetic.of(vectors))
            factor = turn.H @ factor
            # N_i(I) ⪯ order · I bounds what W has outside Q.
            above = factor @ factor.H + np.diag(np.full(len(b), outside * order))
            upper = loewner(arithmetic, b) * above + (arithmetic.of(b).log() - 1).diag()
            value = value - above.diag().inner(upper.diag())
            lower = -upper + (shift - (self.defect or 0.0)) * np.eye(len(b))
            slope = slope + self.image.then(part).pull(lower.settled(), turn)
        found = unit * float(value.mid)
        if self.outputs is not None:
            spectra = [floating_spectrum(o.factor(witness), True)[1] / unit for o in self.outputs]
            found = unit * (values @ np.log(values) - sum(b @ np.log(b) for b in spectra))
        return Tangent(found, [(self.image.block, slope * weight[0])])
