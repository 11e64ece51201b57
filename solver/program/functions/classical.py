"""Many classical relative entropies at once."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from solver.balls import Ball
from solver.linalg.arrays import Array, Matrix
from solver.program.blocks import Block, Values
from solver.program.functions.tangent import Tangent

SMALLEST = 1e-150  # a witness is at least this


@dataclass(frozen=True, eq=False)
class Pairs:
    """x and y are the entries `first` and `second` of a block of nonnegative scalars."""

    block: Block
    first: Array
    second: Array

    @property
    def blocks(self) -> set[Block]:
        return {self.block}

    def picks(self, entries: Array) -> Matrix:
        parts = np.ones(len(entries)), entries, np.arange(len(entries) + 1)
        return sp.csr_array(parts, shape=(len(entries), self.block.size))


@dataclass(frozen=True, eq=False)
class ClassicalEntropies(Pairs):
    """Value number k is Σ x log(x/y) over the pairs whose `owner` is k."""

    owner: Array

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """x log(x/y) ≥ (log r + 1)·x − r·y for any r > 0."""
        x, y = (np.maximum(witness[self.block][i], SMALLEST) for i in (self.first, self.second))
        ratio, weights = weight.of(x / y), weight[self.owner]
        slope = (weights * (ratio.log() + 1)).combine(self.picks(self.first))
        slope = slope - (weights * ratio).combine(self.picks(self.second))
        return Tangent(
            np.bincount(self.owner, x * np.log(x / y), len(weight)), [(self.block, slope)]
        )
