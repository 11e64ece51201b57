"""Functions of a singular constant: what its support asks of the other argument."""

from dataclasses import dataclass, replace

import numpy as np

from solver.balls import Ball, Doubles
from solver.linalg.arrays import largest
from solver.program.blocks import Block, Values
from solver.program.functions.tangent import Function, Tangent
from solver.program.images import Image

# The slack loses 1/price to the couplings with the kernel, and price · ε to rounding.
_PRICE = 1e7


@dataclass(frozen=True, eq=False)
class Confined:
    """A function that is infinite unless `inner` lies in the support of the constant `outer`."""

    function: Function
    inner: Image
    outer: Image

    @property
    def blocks(self) -> set[Block]:
        return self.function.blocks

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """Where it is finite, ⟨Π, inner⟩ = 0 for the projector Π on the kernel, so a tangent may
        gain any multiple of that. The value pays for a leak at the same price."""
        found = self.function.tangent(witness, weight)
        support = self.outer.widest.support(type(weight))
        if support is None or len(support[1]) == self.outer.order:
            return found
        basis, factor = support[0], self.inner.factor(witness)
        outside = factor - basis.mid @ (basis.mid.conj().T @ factor)
        leak = _PRICE * float(np.linalg.norm(outside)) ** 2
        value = found.value + (leak * np.eye(len(weight)) if len(weight.shape) == 2 else leak)
        if self.inner.is_constant:
            return replace(found, value=value)
        price = _PRICE * largest(Doubles.of(weight).mid)
        kernel = (np.eye(len(basis)) - basis @ basis.H) * price
        slopes = [*found.slopes, (self.inner.block, self.inner.pull(kernel))]
        return Tangent(value, slopes, found.constant)


@dataclass(frozen=True, eq=False)
class Approximate:
    """A function that is only near the submitted one. Its tangents prove nothing."""

    function: Function

    @property
    def blocks(self) -> set[Block]:
        return self.function.blocks

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        found = self.function.tangent(witness, weight)
        return replace(found, constant=weight.of(found.constant).widened(np.inf))
