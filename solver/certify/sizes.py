"""The size of each variable as the equations see it, whatever units rows and columns came in.

One norm for the whole point would let a huge variable, or a huge row, excuse every other row.
"""

import numpy as np
import scipy.sparse as sp

from solver.balls import rounded
from solver.linalg.arrays import TINY, Array, Matrix
from solver.program import Block, Cone, Form, Linear, Program, Values

_ROUNDING = 1e-14  # a right-hand side below this is a rounded zero
_LONGEST_CHAIN = 100  # of equations through which one variable sets the size of another


class Cells:
    """The rows of a program with one `Linear` rule, on its cells: each scalar, and each cone."""

    def __init__(self, rule: Linear, cost: Form | None) -> None:
        self.rule = rule
        self._blocks = self.rule.form.blocks
        self.rows = _by_cells(self.rule.form)
        limits = np.abs(rounded(self.rule.lower))
        self._noise = _ROUNDING * min(limits.max(initial=0.0), 1.0)
        self.limits = np.where(limits > self._noise, limits, 0.0)
        own = np.zeros(0) if cost is None else _by_cells(cost).toarray()[0]
        self.cost = np.pad(own, (0, self.rows.shape[1] - len(own)))

    @classmethod
    def of(cls, program: Program) -> "Cells | None":
        """For a conic problem's program: equations alone, whose cost reads the leading blocks."""
        match program.rules:
            case [Linear() as rule] if rule.lower is rule.upper and not program.functions:
                return cls(rule, program.cost)
        return None

    def sizes(self, point: Values) -> Array:
        return self.gather({block: np.abs(block.traces(point[block])) for block in self._blocks})

    def gather(self, parts: dict[Block, Array]) -> Array:
        """A missing block counts as zeros."""
        return np.concatenate([parts.get(b, np.zeros(_cells(b))) for b in self._blocks])

    def reach(self, terms: Array, objective: float = 0.0) -> Array:
        """For each cell, the greatest size at which it is comparable to the `terms` of a row that
        reads it, or to the objective."""
        rows = self.rows
        owner = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        found = np.divide(objective, self.cost, out=np.zeros(len(self.cost)), where=self.cost > 0)
        np.maximum.at(found, rows.indices, terms[owner] / np.maximum(rows.data, TINY))
        return found

    def row_error(self, point: Values, is_ray: bool = False) -> float:
        """The largest violation of a row beside its own terms. A variable near zero counts with its
        reach, up to one; on a ray, with a thousandth of that, up to the largest variable."""
        sizes, limits = self.sizes(point), 0.0 if is_ray else self.limits
        terms = self.rows @ sizes + limits
        reach = self.reach(terms, max(float(self.cost @ sizes), float(not is_ray)))
        if is_ray:
            floor = 1e-3 * np.minimum(reach, sizes.max(initial=0.0))
        else:
            floor = np.minimum(np.maximum(reach, self.demanded(1.0)), 1.0)
        excess = self.rule.form.at(point) - (0.0 if is_ray else rounded(self.rule.lower))
        excess = np.maximum(np.abs(excess) - self._noise * (not is_ray), 0)
        return float(np.max(excess / (terms + self.rows @ floor + TINY), initial=0.0))

    def demanded(self, otherwise: float) -> Array:
        """The sizes that the right-hand sides may ask of the cells, directly or through others."""
        sizes = self.reach(self.limits)
        for _ in range(_LONGEST_CHAIN):
            further = self.reach(self.rows @ sizes) * (sizes == 0)
            if not further.any():
                break
            sizes += further
        return np.where(sizes > 0, sizes, otherwise)


def _cells(block: Block) -> int:
    return block.count if block.cone in (Cone.PSD, Cone.SECOND_ORDER) else block.size


def _by_cells(form: Form) -> Matrix:
    """The norm of each row within each cell."""
    counts = [_cells(block) for block in form.blocks]
    widths = np.repeat(
        [b.size // max(n, 1) for b, n in zip(form.blocks, counts, strict=True)], counts
    )
    cell, matrix = np.repeat(np.arange(len(widths)), widths), form.matrix
    parts = np.abs(matrix.data) ** 2, cell[matrix.indices], matrix.indptr
    rows = sp.csr_array(parts, shape=(matrix.shape[0], len(widths)), copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows.sqrt()
