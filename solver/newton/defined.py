"""A preconditioner for blocks that equations define and no term reads, such as a partial transpose.

Their equations are solved for them, so they leave the Schur complement. Their barrier W ⊗ W then
acts on the other variables. It outweighs the spectral diagonal only between eigenvectors of W on
which the block is about to be singular, and those few pairs are kept as an update of low rank.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from solver.cones.epigraph import Epigraph
from solver.cones.images import Argument
from solver.cones.scaling import outer_sums
from solver.linalg.arrays import Array, row_norms
from solver.linalg.echelon import echelon
from solver.linalg.factor import svd
from solver.linalg.space import Group, entries
from solver.newton.dense import curved_coordinates
from solver.newton.low_rank import InversionLemma, Update, diagonal_part, eigenbases
from solver.newton.system import Rows, Solve, System

_NOTABLE = 6.0  # a pair's weight beside the diagonal: less is left to conjugate gradients
_MOST_PAIRS = 0.4  # of a block's coordinates
_BATCH = 2**17


class Defined:
    name = "matrix_free"

    def __init__(self, epigraph: Epigraph, rows: Rows, blocks: list[int], defining: Array) -> None:
        space = epigraph.space
        self._summands, self._lemma = epigraph.summands, InversionLemma()
        self._blocks = [space.block(number) for number in blocks]
        self._own, self._defining = space.coordinates(np.array(blocks)), defining
        self._definitions = rows.matrix[defining]
        self._solve = splu(sp.csc_array(self._definitions[:, self._own])).solve
        self.others = Rows(space, epigraph.count, rows.matrix[~defining])

    @classmethod
    def find(cls, epigraph: Epigraph, rows: Rows) -> "Defined | None":
        """If the matrix blocks that no term reads are in as many equations as they have entries."""
        space = epigraph.space
        curved = set(space.block_of[curved_coordinates(epigraph)].tolist())
        blocks = [block for block in space.matrix_blocks if block not in curved]
        if not blocks or not sp.issparse(rows.matrix):
            return None
        part = rows.matrix[:, space.coordinates(np.array(blocks))]
        defining = row_norms(part) > 0
        square = defining.sum() == part.shape[1] and len(echelon(part)[0]) == part.shape[1]
        return cls(epigraph, rows, blocks, defining) if square else None

    def bases(self, at: Argument) -> dict[int, Array]:
        return eigenbases(self._summands, at)

    def factor(self, system: System) -> Solve:
        scaling, defining = system.scaling, self._defining
        diagonal = diagonal_part(len(scaling.x), zip(self._summands, system.framed, strict=True))
        updates = [self._update(system, block, diagonal) for block in self._blocks]
        inner = self._lemma.factor(
            replace(system, rows=self.others), diagonal, [u for u in updates if len(u.weights)]
        )

        def solve(r: Array, p: Array) -> tuple[Array, Array]:
            dy, change = np.empty_like(p), np.zeros_like(r)
            dy[defining] = -self._solve(scaling.unpull(r)[self._own], "T")
            rest = r + system.dual(dy[defining] @ self._definitions)
            rest[self._own] = 0
            dx, dy[~defining] = inner(rest, p[~defining])
            change[self._own] = self._solve(p[defining] - self._definitions @ system.primal(dx))
            return dx + scaling.unpush(change), dy

        return solve

    def _carried(self, system: System, block: Group, duals: Array) -> Array:
        """Dual vectors of a block, as those of the variables that define it, in the frame."""
        rows = np.zeros((len(duals), len(system.scaling.x)))
        rows[:, block.span] = duals
        rows = (self._definitions.T @ self._solve(rows[:, self._own].T, "T")).T
        rows[:, self._own] = 0
        rows += rows[:, : system.evaluation.jacobian.shape[0]] @ system.evaluation.jacobian
        return system.scaling.pull(rows)

    def _update(self, system: System, block: Group, diagonal: Array) -> Update:
        frame = next(f for f in system.scaling.frames[::-1] if f.group.first <= block.first)
        vectors, roots, _ = svd(frame.inverse[block.first - frame.group.first])
        row, col, alpha = entries(block.kind, block.order)
        # How much a typical direction of unit length weighs, from one that has no structure.
        probe = np.sin(np.arange(block.size) ** 2.0) * np.sqrt(2 / block.size)
        typical = self._carried(system, block, probe[None])[0] ** 2 @ (1 / diagonal)
        weights = (roots[row] * roots[col]) ** 2
        pairs = np.flatnonzero(weights * typical > _NOTABLE)
        pairs = pairs[np.argsort(-weights[pairs])[: int(_MOST_PAIRS * block.size)]]
        rows, step = np.empty((len(pairs), len(diagonal))), max(1, _BATCH // block.order**2)
        for start in range(0, len(pairs), step):
            chosen = pairs[start : start + step]
            first, second = vectors.T[row[chosen]] * alpha[chosen, None], vectors.T[col[chosen]]
            duals = outer_sums(block, first[:, None, None], second[:, None, None])
            rows[start : start + step] = self._carried(system, block, duals)
        everywhere = np.arange(len(diagonal))
        return Update(everywhere, weights[pairs], lambda out: np.positive(rows.T, out=out))
