"""The relative entropy of two images."""

from dataclasses import dataclass
from functools import cached_property

from solver.balls import Ball
from solver.balls.constants import Constant
from solver.balls.spectra import loewner, polar
from solver.linalg.arrays import dagger
from solver.program.blocks import Block, Values
from solver.program.functions.tangent import (
    Spectrum,
    Tangent,
    floating_spectrum,
    support_guess,
    total,
)
from solver.program.images import Image, variable_blocks


@dataclass(frozen=True, eq=False)
class RelativeEntropy:
    """S(A‖B) for A = first(X) and B = second(X).

    It is infinite unless A lies in B's support, so both may be cut down to any space that holds
    that support. `confined` asks for this also where B is variable, which takes longer.
    """

    first: Image
    second: Image
    confined: bool = False

    @property
    def blocks(self) -> set[Block]:
        return variable_blocks(self.first, self.second)

    @cached_property
    def _constant(self) -> Constant:
        """x log x is continuous, so a first argument needs no more than absolute accuracy."""
        return Constant(self.first.exact_constant, delicate=False)

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """S is jointly convex and homogeneous, so for any W, V ≻ 0

        S(A‖B) ≥ ⟨log W − log V + I, A⟩ − ⟨D log_V[W], B⟩.
        """
        arithmetic, weight = type(weight), weight[0]
        second = Spectrum.of(self.second, witness, arithmetic, self.confined)
        if not len(second.values):
            return Tangent(0.0)
        factor, space = self.first.factor(witness), second.space
        if space is None:
            vectors, values = floating_spectrum(factor)
            turn = second.basis.H @ polar(arithmetic.of(vectors))
        else:
            vectors, values = floating_spectrum(dagger(support_guess(self.second)) @ factor)
            turn = second.basis.H @ (space @ polar(arithmetic.of(vectors)))
        w = arithmetic.of(values)
        logs = arithmetic.of(second.values).log()
        matrix = (turn * w) @ turn.H
        slope = ((turn * w.log()) @ turn.H + (1 - logs).diag()) * weight
        constant = None
        if self.first.is_constant:
            constant = second.basis.H @ self._constant.positive_part(arithmetic) @ second.basis
        return total(
            float((w.inner(w.log()) - matrix.diag().inner(logs)).mid),
            Spectrum(self.first, second.basis, values, constant).pull(slope),
            second.pull(loewner(arithmetic, second.values) * matrix * -weight),
        )
