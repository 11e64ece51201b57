"""The Rényi entropy of a key, as the function φ = (tr Y − W(Y))/γ of a key length."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.balls import Ball, Data
from solver.balls.spectra import least_eigenvalue, loewner, polar
from solver.linalg.arrays import EPS
from solver.linalg.maps import Kraus
from solver.program.blocks import Block, Values
from solver.program.functions.tangent import FLOOR, Tangent, floating_spectrum
from solver.program.images import Image, push

_INFLATION = 16 * EPS  # of the largest singular value: more than a floating SVD errs by


@dataclass(frozen=True, eq=False)
class KeyEntropy:
    """factor · (tr Y − W(Y))/γ for Y = image(X), where γ = 1 − β = (α − 1)/α and

        W(Y) = max Σ_z tr[V_z Y^β V_z† σ_z^γ]      over σ_z ⪰ 0 with Σ tr σ_z = tr Y.

    The V_z are the `parts`, which cut the space into the blocks of the key's values.
    """

    image: Image
    parts: Sequence[Kraus]
    alpha: float
    factor: Data = 1.0

    @property
    def blocks(self) -> set[Block]:
        return {self.image.block}

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """Each term is jointly concave (Lieb) and homogeneous, so it lies below its gradient
        (A_z, B_z) at any Y₀, σ_z ≻ 0. If every B_z ⪯ λI, then W(Y) ≤ ⟨Σ A_z + λI, Y⟩.

        Here Y₀ = Q diag(y) Q† + y₀(I − QQ†) and σ_z = U diag(s) U†, in units of tr Y₀. The slope is
        divided by γ, so the bases are made orthonormal to that many more digits.
        """
        arithmetic, order = type(weight), self.image.order
        beta = 1 / arithmetic.of(self.alpha)
        gamma, accuracy = 1 - beta, arithmetic.accuracy * (self.alpha - 1)
        vectors, y = floating_spectrum(self.image.factor(witness), thin=True)
        unit, y = y.sum(), y / y.sum()
        basis, powers = polar(arithmetic.of(vectors), accuracy), arithmetic.of(y) ** beta
        outside = FLOOR**2 * y[0] if len(y) < order else 0.0
        beyond = arithmetic.of(outside) ** beta if outside else arithmetic.of(0.0)
        turns, spectra = [], []
        for part in self.parts:
            vectors, m = floating_spectrum(part.operators[0] @ basis.mid * np.sqrt(powers.mid))
            turns.append(polar(arithmetic.of(vectors), accuracy))
            m = (np.sqrt(m) + _INFLATION * np.sqrt(len(m) * m[0])) ** 2 + 2 * beyond.mid
            spectra.append(np.maximum(m, FLOOR**2) ** self.alpha)  # by Hölder's inequality
        total = sum(s.sum() for s in spectra)
        ceiling, along = 0.0, 0 * basis  # λ/γ, and Σ V_z† σ_z^γ V_z Q
        for part, turn, s in zip(self.parts, turns, (s / total for s in spectra), strict=True):
            overlap = turn.H @ push(part, basis)
            inner = (overlap * powers) @ overlap.H + beyond * np.eye(len(s))  # ⪰ U†V Y₀^β V†U
            least = least_eigenvalue(loewner(arithmetic, s, gamma) * inner / -gamma)
            ceiling = float(np.maximum(ceiling, -least))
            lifted = turn @ (overlap * (arithmetic.of(s) ** gamma).reshape(-1, 1))
            along = along + arithmetic.of(getattr(part, "exact", part.operators))[0].H @ lifted
        within = basis.H @ along
        slope = loewner(arithmetic, y, beta) * within
        level = 1 - gamma * ceiling
        value = unit * float(((level - slope.diag()).inner(y) / gamma).mid)
        if outside:  # there Σ V†σ^γ V ⪯ 2^γ·I, as no s exceeds 2
            steep = beta * (2 / arithmetic.of(outside)) ** gamma
            across = (along - basis @ within) * ((powers - beyond) / (arithmetic.of(y) - outside))
            basis = arithmetic.arranged(np.hstack, [basis, across])
            identity = arithmetic.of(np.eye(len(y)))
            slope = arithmetic.arranged(_bordered, [slope - steep * identity, identity])
            level = level - steep
        pulled = self.image.pull(arithmetic.of(np.eye(order))) * level - self.image.pull(
            slope, basis
        )
        factor = arithmetic.of(self.factor)
        slopes = [(self.image.block, pulled * (weight[0] * factor / gamma))]
        return Tangent(float(factor.mid) * value, slopes)


def _bordered(parts: list[np.ndarray]) -> np.ndarray:
    corner, identity = parts
    return np.block([[corner, identity], [identity, 0 * identity]])
