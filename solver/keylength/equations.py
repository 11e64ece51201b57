"""The rules on a state as equations on one larger matrix, and the way back for multipliers."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from solver.balls import rounded
from solver.keylength.exact import nearest
from solver.keylength.pattern import Pattern
from solver.linalg.arrays import Array
from solver.program import Linear, MapRule, Rule

_IMPLIED = 1e-9  # the rules fix the trace if a combination of them is this near the identity
_ONE = np.ones((1, 1))


class Part(NamedTuple):
    """Coefficients of some equations, on the diagonal block of X that begins at `corner`."""

    first_row: int
    corner: int
    rows: Any  # each is a flattened matrix of the block's order


class Equations:
    """The state is the first block, and each inequality has a slack block after it."""

    def __init__(self, rules: Sequence[Rule], dim: int) -> None:
        self.dim = self.order = dim
        self.rhs: list[float] = []
        self._parts: list[Part] = []
        self._readers = [self._linear(r) if isinstance(r, Linear) else self._map(r) for r in rules]

    def rows(self) -> sp.csr_array:
        return assemble(self._parts, len(self.rhs), self.order)

    def multipliers(self, y: Array) -> list[Array]:
        """Those of each rule."""
        return [read(y) for read in self._readers]

    def block(self, order: int) -> int:
        """The corner of a new block."""
        self.order += order
        return self.order - order

    def equate(self, rhs: Any, *terms: tuple[int, Any]) -> slice:
        """Each term is a block's corner, and the rows on it."""
        first = len(self.rhs)
        self.rhs += list(rhs)
        self._parts += [Part(first, corner, rows) for corner, rows in terms]
        return slice(first, len(self.rhs))

    @cached_property
    def trace_combination(self) -> Array | None:
        """The e for which e·A is the identity on the state, if there is one."""
        rows, n = self.rows(), self.order
        identity = np.diag(1.0 * (np.arange(n) < self.dim)).ravel()
        norms = np.sqrt(abs(rows).power(2).sum(axis=1))
        scales = 1 / np.where(norms > 0, norms, 1.0)
        gram = (rows.conj() @ rows.T).toarray().real * np.outer(scales, scales)
        inverse, e = np.linalg.pinv(gram, _IMPLIED**1.5, hermitian=True), 0 * scales
        for _ in range(2):  # the second pass refines the first
            e = e + scales * (inverse @ (scales * (rows.conj() @ (identity - e @ rows)).real))
        return e if np.abs(e @ rows - identity).max() <= _IMPLIED else None

    @property
    def trace(self) -> float | None:
        """Of the state, if the rules fix it."""
        e = self.trace_combination if self.rhs else None
        return None if e is None else float(e @ self.rhs[: len(e)])

    def normalise(self) -> None:
        trace = self.trace or 1.0
        self.rhs = [value / trace for value in self.rhs]

    def _linear(self, rule: Linear) -> Callable[[Array], Array]:
        matrix, lower, upper = rule.form.matrix, rounded(rule.lower), rounded(rule.upper)
        first, owners = len(self.rhs), list(np.flatnonzero(lower == upper))
        self.equate(lower[owners], (0, matrix if len(owners) == len(lower) else matrix[owners]))
        for limits, sign in ((lower, -1.0), (upper, 1.0)):
            for row in np.flatnonzero((lower < upper) & np.isfinite(limits)):
                size = max(rule.form.norms[row], abs(limits[row])) or 1.0
                self.equate([limits[row]], (0, matrix[[row]]), (self.block(1), sign * size * _ONE))
                owners.append(row)
        return lambda y: np.bincount(owners, y[first : first + len(owners)], len(lower)).astype(
            float
        )

    def _map(self, rule: MapRule) -> Callable[[Array], Array]:
        """map(X) = S for a PSD one, and map(X) − equals = δ(S₊ − S₋) with tr(S₊ + S₋) ≤ 1."""
        order, chain = rule.plus.order, rule.plus.chain
        basis = Pattern.full(order)
        flat = basis.flattened()
        rhs = np.zeros(basis.size) if rule.equals is None else basis.pack(rounded(rule.equals))
        if rule.plus.is_constant:
            rows = sp.csr_array((basis.size, self.dim**2))
            rhs -= basis.pack(chain.apply(np.eye(self.dim)))
        else:
            rows = flat @ chain.superoperator(self.dim).conj()
        terms = [(0, rows)]
        if rule.equals is None:
            terms.append((self.block(order), -(max(abs(rows).max(), abs(rhs).max()) or 1.0) * flat))
        elif rule.within:
            corners, trace = (self.block(order), self.block(order)), np.eye(order).reshape(1, -1)
            self.equate([1.0], *((corner, trace) for corner in corners), (self.block(1), _ONE))
            terms += zip(corners, (-rule.within * flat, rule.within * flat), strict=True)
        span = self.equate(rhs, *terms)
        return lambda y: nearest(basis.unpack(y[span]))


def assemble(parts: Sequence[Part], count: int, order: int) -> sp.csr_array:
    rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
    for first_row, corner, part in parts:
        if sp.issparse(part):
            table = part.tocoo()
            row, column, value = table.row, table.col, table.data
        else:
            row, column = np.nonzero(part)
            value = part[row, column]
        i, j = np.divmod(column.astype(int), math.isqrt(part.shape[1]))
        rows.append(first_row + row)
        columns.append((corner + i) * order + corner + j)
        values.append(value)
    places = np.concatenate(rows), np.concatenate(columns)
    return sp.csr_array((nearest(np.concatenate(values)), places), shape=(count, order**2))
