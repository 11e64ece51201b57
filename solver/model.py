"""The one form in which every problem is presolved and solved, and a point of it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.cones.terms import Term
from solver.linalg.arrays import Array, Matrix, spectral, used_columns
from solver.linalg.rowspace import RowSpace, row_space_in, unit_scales
from solver.linalg.space import Space


@dataclass(frozen=True)
class Model:
    """min c·x + offset subject to Ax = b, X ⪰ 0 and t_j ≥ φ_j(X), where x = (t, X).

    The first `epigraphs` scalars of the space are the t_j; φ_j is the sum of the terms owned by j.
    A block that a term's `owner` reads is an epigraph too, T ⪰ φ(X), and no part of X.
    The barrier is −Σ log(t_j − φ_j(X)) − Σ log det(T − φ(X)) − log det X.
    """

    space: Space
    epigraphs: int
    terms: tuple[Term, ...]
    c: Array
    A: Matrix
    b: Array
    offset: float = 0.0

    @cached_property
    def row_scales(self) -> Array:
        return unit_scales(self.A)

    @cached_property
    def rows(self) -> RowSpace:
        return row_space_in(self.space, self.A, self.row_scales)

    @cached_property
    def least_norm(self) -> Array:
        return self.rows.least_norm(self.b)

    def with_terms(self, terms: Iterable[Term]) -> "Model":
        """The same equations, which keep their factorisation."""
        model = replace(self, terms=tuple(terms))
        stale = ("terms", "epigraph_blocks", "is_epigraph")
        vars(model).update({name: v for name, v in vars(self).items() if name not in stale})
        return model

    @cached_property
    def epigraph_blocks(self) -> Array:
        """A mask of the blocks that are epigraphs, scalar or matrix. They may have any sign."""
        mask = np.arange(len(self.space.orders)) < self.epigraphs
        for term in self.terms:
            if isinstance(term.owner, dict):
                mask[list(term.owner)] = True
        return mask

    @cached_property
    def is_epigraph(self) -> Array:
        """The same mask, of the coordinates."""
        return self.epigraph_blocks[self.space.block_of]

    @property
    def matrix_epigraphs(self) -> list[int]:
        """The blocks of the T. Symmetry may have made scalars of some."""
        return (np.flatnonzero(self.epigraph_blocks[self.epigraphs :]) + self.epigraphs).tolist()

    @property
    def matrix_variables(self) -> list[int]:
        """The blocks of X that are matrices."""
        return [block for block in self.space.matrix_blocks if not self.epigraph_blocks[block]]

    def positive_multipliers(self, z: Array) -> Array:
        """A dual vector's part on the epigraphs, projected on their cones."""
        part = np.zeros(self.space.size)
        part[: self.epigraphs] = np.maximum(z[: self.epigraphs], 0)
        for block in self.matrix_epigraphs:
            values, vectors = np.linalg.eigh(self.space.matrix(z, block))
            self.space.put(part, block, spectral(vectors, np.maximum(values, 0)))
        return part

    @cached_property
    def in_objective_only(self) -> Array:
        """A mask of the t_j that are minimised and appear in no row."""
        k = self.epigraphs
        return ~used_columns(self.A)[:k] & (self.c[:k] > 0)


@dataclass(frozen=True)
class Point:
    """A primal point with multipliers, or with `weight` 0 a ray that proves infeasibility.

    `factors` holds, for each group of the space, F with X = FF†: X itself would round its
    smallest eigenvalues away. In the place of each t or T stands its slack t − φ(X). A group of
    second-order cones holds its plain vectors.
    """

    factors: tuple[Array, ...]
    y: Array
    weight: float = 1.0

    def factor(self, space: Space, block: int) -> Array:
        index = int(np.searchsorted([g.first for g in space.groups], block, side="right")) - 1
        return self.factors[index][block - space.groups[index].first]
