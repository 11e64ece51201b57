"""The row space of a constraint matrix: independent rows, projections and a null basis."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from solver.linalg.arrays import TINY, Array, Matrix, compact, row_norms, scale_rows
from solver.linalg.echelon import DROP, RANK_TOLERANCE, echelon, independent, solve_sparse
from solver.linalg.factor import Cholesky
from solver.linalg.space import Kind, Space
from solver.linalg.sparse import fills_in, gram_solver


class RowSpace(ABC):
    """`rows` are independent rows of A, and `unit` is those rows times `scales`, of norm one."""

    def __init__(self, unit: Matrix, rows: Array, scales: Array, total: int) -> None:
        self.unit, self.rows, self.scales, self._total = unit, rows, scales, total
        self.rank = len(rows)
        self.nullity: int = unit.shape[1] - self.rank

    @abstractmethod
    def _least_norm(self, rhs: Array) -> Array: ...

    @abstractmethod
    def _multipliers(self, vector: Array) -> Array: ...

    @property
    @abstractmethod
    def null_basis(self) -> Matrix:
        """Rows that span the null space, sparse where A is."""

    def of_unit_rows(self) -> "RowSpace":
        """The row space of `unit` itself, sharing this one's factorisation."""
        view = copy.copy(self)
        view.rows, view.scales, view._total = np.arange(self.rank), np.ones(self.rank), self.rank
        return view

    def within(self, columns: slice) -> "RowSpace | None":
        """The same on these columns, if it needs no new factorisation. The others must be zero."""
        return None

    def least_norm(self, b: Array) -> Array:
        """The shortest x that satisfies the independent rows of Ax = b."""
        return self._least_norm(b[self.rows] * self.scales)

    def multipliers(self, vector: Array) -> Array:
        """The y that minimises ‖Aᵀy − vector‖, zero on the dependent rows."""
        y = np.zeros(self._total)
        y[self.rows] = self._multipliers(vector) * self.scales
        return y

    def project(self, vectors: Array) -> Array:
        """The orthogonal projection on the row space, of a vector or of each row of a matrix."""
        return self._least_norm(self.unit @ vectors.T).T


class _DenseRowSpace(RowSpace):
    """By Aᵀ = QR."""

    def __init__(self, unit: Array, scales: Array, tolerance: float) -> None:
        rows, self._q, r = independent(unit, tolerance)
        self._root = Cholesky.of_factor(r.T)
        super().__init__(unit[rows], rows, scales[rows], len(unit))

    def within(self, columns: slice) -> RowSpace:
        view = copy.copy(self)
        vars(view).pop("null_basis", None)
        view.unit, view._q = self.unit[:, columns], self._q[columns]
        view.nullity = len(view._q) - self.rank
        return view

    def _least_norm(self, rhs: Array) -> Array:
        return self._q @ self._root.forward(rhs.T).T

    def _multipliers(self, vector: Array) -> Array:
        return self._root.backward(vector @ self._q)

    def project(self, vectors: Array) -> Array:
        return (vectors @ self._q) @ self._q.T

    @cached_property
    def null_basis(self) -> Matrix:
        return np.linalg.qr(self._q, mode="complete")[0][:, self.rank :].T.copy()


class _SparseRowSpace(RowSpace):
    """By a sparse factorisation of AAᵀ, or of NᵀN for a null basis N when AAᵀ would fill in."""

    def __init__(self, unit: Matrix, scales: Array, tolerance: float) -> None:
        rows, self._pivots = echelon(unit, tolerance)
        super().__init__(unit[rows], rows, scales[rows], unit.shape[0])
        self._by_null_basis = self.nullity < self.rank and fills_in(self.unit)

    @cached_property
    def _basis(self) -> Callable[..., Array]:
        return splu(sp.csc_array(self.unit[:, self._pivots])).solve

    @cached_property
    def _gram(self) -> Callable[[Array], Array]:
        rows = self.null_basis if self._by_null_basis else self.unit
        return gram_solver(rows, DROP) if rows.shape[0] else lambda rhs: rhs

    def _without_null_part(self, vector: Array) -> Array:
        for _ in range(2):  # normal equations square the condition number; once more mends that
            vector = vector - self._transpose @ self._gram(self.null_basis @ vector)
        return vector

    def _least_norm(self, rhs: Array) -> Array:
        x = np.zeros((self.unit.shape[1], *rhs.shape[1:]))
        if self._by_null_basis:
            x[self._pivots] = self._basis(rhs)
            return self._without_null_part(x)
        for _ in range(2):
            x += self._transpose @ self._gram(rhs - self.unit @ x)
        return x

    def _multipliers(self, vector: Array) -> Array:
        if self._by_null_basis:
            return self._basis(self._without_null_part(vector)[self._pivots], "T")
        y = self._gram(self.unit @ vector)
        return y + self._gram(self.unit @ (vector - self._transpose @ y))

    @cached_property
    def _transpose(self) -> Matrix:
        return (self.null_basis if self._by_null_basis else self.unit).T

    @cached_property
    def null_basis(self) -> Matrix:
        columns = self.unit.shape[1]
        free = np.setdiff1d(np.arange(columns), self._pivots)
        moved = solve_sparse(self.unit[:, self._pivots], self.unit[:, free])
        basis = sp.hstack([-moved.T, sp.eye_array(len(free))], format="csc")
        return compact(sp.csr_array(basis[:, np.argsort(np.concatenate([self._pivots, free]))]))


class _TurnedRowSpace(RowSpace):
    """The row space of A, from that of AT for a symmetric orthogonal T that makes it sparser."""

    def __init__(self, turned: RowSpace, turn: Matrix, matrix: Matrix) -> None:
        unit = scale_rows(matrix[turned.rows], turned.scales)
        super().__init__(unit, turned.rows, turned.scales, matrix.shape[0])
        self._turned, self._turn = turned, turn

    def _least_norm(self, rhs: Array) -> Array:
        return self._turn @ self._turned._least_norm(rhs)

    def _multipliers(self, vector: Array) -> Array:
        return self._turned._multipliers(self._turn @ vector)

    @cached_property
    def null_basis(self) -> Matrix:
        return _pruned(self._turned.null_basis @ self._turn)


def _pruned(matrix: Matrix) -> Matrix:
    """Without the entries that have cancelled."""
    matrix = sp.csr_array(matrix)
    matrix.data[
        np.abs(matrix.data) < DROP * np.repeat(row_norms(matrix), np.diff(matrix.indptr))
    ] = 0
    matrix.eliminate_zeros()
    return matrix


def row_space_in(space: Space, matrix: Matrix, scales: Array | None = None) -> RowSpace:
    """The real part of a complex entry takes two coordinates, which can hide the pattern."""
    if sp.issparse(matrix) and (space.kinds == Kind.COMPLEX).any():
        turn = sp.block_diag([group.real_and_imaginary() for group in space.groups], format="csr")
        if (turned := _pruned(matrix @ turn)).nnz < matrix.nnz:
            return _TurnedRowSpace(row_space(turned, scales=scales), turn, matrix)
    return row_space(matrix, scales=scales)


def unit_scales(matrix: Matrix) -> Array:
    """The factors that give each row norm one; one for a zero row."""
    norms = row_norms(matrix)
    return 1 / np.where(norms > TINY, norms, 1.0)


def row_space(
    matrix: Matrix, tolerance: float = RANK_TOLERANCE, scales: Array | None = None
) -> RowSpace:
    """Rows that may have cancelled to rounding come with the `scales` that they had before."""
    scales = unit_scales(matrix) if scales is None else scales
    unit = compact(scale_rows(matrix, scales))
    return (_SparseRowSpace if sp.issparse(unit) else _DenseRowSpace)(unit, scales, tolerance)
