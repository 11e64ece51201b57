"""The linear rules of a program."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from solver.balls import Ball, Data, Derived, rounded
from solver.linalg.arrays import Array, Matrix
from solver.program.blocks import Block, Values
from solver.program.images import Image


@dataclass(frozen=True, eq=False)
class Form:
    """Linear functionals X ↦ Re ⟨row, X⟩, on the coordinates of `blocks` end to end.

    `rows` is a sparse matrix, or a `Derived` dense one. A row on a matrix is Hermitian.
    """

    blocks: Sequence[Block]
    rows: Data

    @classmethod
    def of(cls, block: Block, operators: Sequence[Matrix]) -> "Form":
        """X ↦ ⟨operator, X⟩ for each of these exact matrices, dense or sparse."""
        values, columns = [np.empty(0)], [np.empty(0, dtype=np.intp)]
        for matrix in operators:
            if sp.issparse(matrix):
                rows = np.repeat(np.arange(block.order), np.diff(matrix.indptr))
                columns.append(rows * block.order + matrix.indices)
                values.append(matrix.data)
            else:
                columns.append(np.flatnonzero(matrix))
                values.append(matrix.ravel()[columns[-1]])
        parts = np.concatenate(values), np.concatenate(columns), np.cumsum([len(v) for v in values])
        return cls([block], sp.csr_array(parts, shape=(len(operators), block.size)))

    @cached_property
    def matrix(self) -> Matrix:
        """The rows, rounded and sparse."""
        return sp.csr_array(rounded(self.rows))

    @cached_property
    def norms(self) -> Array:
        matrix = self.matrix
        owner = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return np.sqrt(np.bincount(owner, np.abs(matrix.data) ** 2, matrix.shape[0]))

    def coordinates(self, values: Values) -> Array:
        return np.concatenate([block.coordinates(values[block]) for block in self.blocks])

    def at(self, values: Values) -> Array:
        return (self.matrix @ self.coordinates(values).conj()).real

    def combine(self, weights: Ball) -> dict[Block, Ball]:
        """Σ weights · rows, as a slope on each block."""
        if isinstance(self.rows, Derived):
            total = (weights.reshape(1, -1) @ self.rows).reshape(-1)
        else:
            total = weights.combine(self.matrix)
        ends = np.cumsum([block.size for block in self.blocks])
        return {
            block: block.unpack(total[end - block.size : end])
            for block, end in zip(self.blocks, ends, strict=True)
        }


@dataclass(frozen=True, eq=False)
class Linear:
    """lower ≤ form(X) ≤ upper, row by row. An exact limit may be infinite.

    Its multiplier is a vector: positive where the lower limit binds.
    """

    form: Form
    lower: Data
    upper: Data

    @classmethod
    def equations(cls, form: Form, rhs: Data) -> "Linear":
        return cls(form, rhs, rhs)


@dataclass(frozen=True, eq=False)
class MapRule:
    """plus(X) − minus(X) is within `within` of `equals` in trace norm, or without `equals` is PSD.

    Its multiplier is a Hermitian matrix.
    """

    plus: Image
    equals: Data | None = None
    minus: Image | None = None
    within: float = 0.0

    @property
    def signed(self) -> list[tuple[float, Image]]:
        return [(1.0, self.plus)] + ([] if self.minus is None else [(-1.0, self.minus)])


Rule: TypeAlias = Linear | MapRule
