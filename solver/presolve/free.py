"""Eliminate the free variables of Ax = b, h − Gx = s, which leaves equations in s alone."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from solver.linalg.arrays import (
    Array,
    Matrix,
    as_sparse,
    dense,
    largest,
    ranges,
    row_norms,
    scale_columns,
    scale_rows,
    stack_rows,
)
from solver.linalg.balance import column_scales
from solver.linalg.echelon import echelon, solve_sparse, without_rounding
from solver.linalg.rowspace import unit_scales

_CANCELLED = 1e-12  # a row this small beside those it was made from is zero
_TINY = 30_000  # entries: a smaller system is eliminated as dense, in far fewer calls


class Elimination:
    """The model in s is min cost·s + offset with rows·s = rhs.

    `pivots` are the equations solved for x. They are taken from whole `blocks` of s where that is
    possible, in the order given, so that the other cones' arguments appear as maps of those blocks.
    """

    def __init__(
        self, c: Array, a: Matrix, b: Array, g: Matrix, h: Array, blocks: Sequence[Array]
    ) -> None:
        matrix = stack_rows([as_sparse(g), a])
        matrix.eliminate_zeros()
        self._units = column_scales(matrix)
        matrix, c = scale_columns(matrix, self._units), c * self._units
        self._scales = np.exp2(np.round(np.log2(unit_scales(matrix))))
        matrix = scale_rows(matrix, self._scales)
        self._rhs = np.append(h, b) * self._scales
        self._pivots, self._columns = _choose_pivots(matrix, blocks)
        self._others = np.setdiff1d(np.arange(matrix.shape[0]), self._pivots)
        count = matrix.shape[0]
        if count * max(matrix.shape) <= _TINY:
            matrix, slack = dense(matrix), np.eye(count, len(h))
        else:
            slack = sp.eye_array(count, len(h), format="csr")
        square, rest = (matrix[own][:, self._columns] for own in (self._pivots, self._others))
        self._solve = splu(sp.csc_array(square)).solve if len(self._pivots) else lambda v, *_: v
        if sp.issparse(matrix):
            self._mix = as_sparse(solve_sparse(square.T, rest.T).T)
        else:
            self._mix = without_rounding(self._solve(rest.T, "T")).T if rest.size else rest
        self._slack = scale_rows(slack, self._scales)
        self._prices = self._solve(c[self._columns], "T")
        rows = self._slack[self._others] - self._mix @ self._slack[self._pivots]
        self.rhs = self._rhs[self._others] - self._mix @ self._rhs[self._pivots]
        # Dependent equations of A cancel, and what rounding leaves of them is no constraint.
        left = row_norms(scale_columns(rows, 1 / self._scales[: len(h)]))
        cancelled = left <= _CANCELLED * row_norms(self._mix)
        self.rows = as_sparse(scale_rows(rows, (~cancelled).astype(float)))
        self.cost = -self._prices @ self._slack[self._pivots]
        self.offset = float(self._prices @ self._rhs[self._pivots])
        self.descent = self._descent(c, matrix)

    def _descent(self, c: Array, matrix: Matrix) -> Array | None:
        """A direction that no constraint sees and that lowers the cost by one."""
        reduced = c - self._prices @ matrix[self._pivots]
        reduced[self._columns] = 0
        if largest(reduced) <= 1e3 * _CANCELLED * max(largest(c), largest(self._prices)):
            return None
        direction = -reduced / (reduced @ reduced)
        direction[self._columns] = -self._solve(matrix[self._pivots] @ direction)
        return direction * self._units

    def variables(self, s: Array, weight: float) -> Array:
        """x from s; with weight 0 both are rays."""
        x = np.zeros(len(self._units))
        x[self._columns] = self._solve((weight * self._rhs - self._slack @ s)[self._pivots])
        return x * self._units

    def multipliers(self, y: Array, weight: float) -> tuple[Array, Array]:
        """(y, z) with weight·c + Aᵀy + Gᵀz = 0, from the multipliers of `rows`."""
        both = np.empty(len(self._rhs))
        both[self._others], both[self._pivots] = -y, y @ self._mix - weight * self._prices
        z, own = np.split(both * self._scales, [self._slack.shape[1]])
        return own, z


def _is_nonsingular(rows: Matrix) -> bool:
    return bool(len(echelon(scale_rows(rows, unit_scales(rows)))[0]) == rows.shape[0])


def _choose_pivots(matrix: Matrix, blocks: Sequence[Array]) -> tuple[Array, Array]:
    """Rows and columns of a largest nonsingular submatrix."""
    free = np.ones(matrix.shape[1], dtype=bool)
    rows, columns = [np.arange(0)], [np.arange(0)]

    def take(own_rows: Array, own_columns: Array) -> None:
        rows.append(own_rows)
        columns.append(own_columns)
        free[own_columns] = False

    for block in blocks:
        lengths = matrix.indptr[block + 1] - matrix.indptr[block]
        places = ranges(matrix.indptr[block], lengths)
        read = np.unique(matrix.indices[places][matrix.data[places] != 0])
        if len(read) != len(block) or not free[read].all():
            continue
        if (lengths == 1).all() or _is_nonsingular(matrix[block]):
            take(block, read)
    single = np.flatnonzero(np.diff(matrix.indptr) == 1)
    read, first = np.unique(matrix.indices[matrix.indptr[single]], return_index=True)
    take(single[first][free[read]], read[free[read]])
    if free.any():
        rest = sp.csr_array(scale_rows(matrix, unit_scales(matrix))[:, free].T)
        independent, chosen = echelon(scale_rows(rest, unit_scales(rest)))
        take(chosen, np.flatnonzero(free)[independent])
    return np.concatenate(rows), np.concatenate(columns)
