"""Factorise the whole Newton system as one sparse matrix, for models of many small cones.

[ I + H   Aᵀ ] [  dx ]   [ r ]
[   A     0  ] [ −dy ] = [ p ]
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from solver.cones.epigraph import Epigraph
from solver.cones.images import Argument, RowStack, Stack
from solver.linalg.arrays import Array, Matrix, scale_rows
from solver.linalg.rowspace import unit_scales
from solver.linalg.space import Space
from solver.linalg.sparse import column_counts, factorise, fill_reducing_order
from solver.newton.assembly import hessian_entries
from solver.newton.flops import CALL, ENTRY
from solver.newton.system import Rows, Solve, System

# The equations have norm one and I + H ⪰ I. A pivot this far below its column would cost too many
# digits, and a larger threshold would spoil the order that keeps the factors sparse.
_PIVOT_THRESHOLD = 1e-6
_PER_ENTRY = 60 * ENTRY  # the sparse products and conversions on the way to the matrix
_LARGEST_BLOCK = 256  # coordinates: the frame is written out as a dense square for each block
_PER_FLOP = 10.0  # SuperLU against a dense product


@dataclass(frozen=True)
class Analysis:
    order: Array
    flops: float
    numbers: float


def analyse(epigraph: Epigraph, rows: Rows, budget: float) -> Analysis | None:
    """What a factorisation will cost, from the pattern; None if that is more than `budget`."""
    space, sizes = epigraph.space, epigraph.space.sizes.astype(float)
    budget -= 300 * CALL
    own = _PER_ENTRY * (sizes @ sizes + len(rows.coupled)) + _PER_FLOP * np.sum(sizes**3) / 3
    if own >= budget or sizes.max() > _LARGEST_BLOCK:
        return None
    # By blocks: which each scalar image or matrix term reads, and which each t_j depends on.
    readers, owners = [sp.csr_array((0, len(sizes)))], [np.arange(0)]
    for summand in epigraph.summands:
        readers.append(sum(_blocks_read(space, stack) for stack in summand.function.maps))
        owners.append(summand.owner[: readers[-1].shape[0]])
    reads, owner = _ones(sp.vstack(readers, format="csr")), np.concatenate(owners)
    members = _members(space)
    equations = _ones(rows.matrix) @ members
    if _PER_ENTRY * np.sum((reads @ sizes) ** 2) >= budget:
        return None
    depends = sp.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))),
                           (epigraph.count, len(owner))) @ reads  # fmt: skip
    on_epigraphs = _ones(equations[:, : epigraph.count])
    widths = _ones(equations) @ sizes + on_epigraphs @ (_ones(depends) @ sizes)
    if _PER_ENTRY * widths.sum() >= budget:
        return None
    equations = (equations + on_epigraphs @ depends) @ members.T
    hessian = members @ (reads.T @ reads + sp.eye_array(len(sizes))) @ members.T
    pattern = sp.block_array([[hessian, equations.T], [equations, None]], format="csr")
    order = fill_reducing_order(pattern)
    counts = column_counts(pattern, order, budget / _PER_FLOP)
    if counts is None:
        return None
    flops = _PER_ENTRY * pattern.nnz + _PER_FLOP * counts @ counts + 20 * ENTRY * counts.sum()
    return Analysis(order, flops + 300 * CALL, 8 * counts.sum() + 10 * pattern.nnz)


def _ones(matrix: Matrix) -> Matrix:
    return sp.csr_array(sp.csr_array(matrix) != 0, dtype=float)


def _members(space: Space) -> Matrix:
    """A one for each coordinate, in the column of its block."""
    parts = np.ones(space.size), space.block_of, np.arange(space.size + 1)
    return sp.csr_array(parts, (space.size, len(space.orders)))


def _blocks_read(space: Space, stack: Stack) -> Matrix:
    """A row for each scalar image, or one for a whole stack of matrix images."""
    rows = _ones(
        stack.rows if isinstance(stack, RowStack) else np.ones((1, len(stack.coordinates)))
    )
    parts = rows.data, space.block_of[stack.coordinates[rows.indices]], rows.indptr
    return sp.csr_array(parts, (rows.shape[0], len(space.orders)))


class Sparse:
    name = "sparse"

    def __init__(self, rows: Rows, order: Array) -> None:
        self._order, self._matrix = order, sp.csr_array(rows.matrix)
        self._on_epigraphs = self._matrix[:, : rows.epigraphs.max(initial=-1) + 1]

    def bases(self, at: Argument) -> dict[int, Array]:
        return {}

    def factor(self, system: System) -> Solve:
        matrix, size = self._matrix, self._matrix.shape[1]
        if count := self._on_epigraphs.shape[1]:
            matrix = matrix + self._on_epigraphs @ sp.csr_array(system.evaluation.jacobian[:count])
        matrix = sp.csr_array(matrix @ system.scaling.matrix)
        scales = unit_scales(matrix)
        a, own = sp.coo_array(scale_rows(matrix, scales)), np.arange(size)
        parts = [(own, own, np.ones(size)), (size + a.row, a.col, a.data)]
        parts.append((a.col, size + a.row, a.data))
        parts += [found for curvature in system.framed for found in hessian_entries(curvature)]
        row, col, data = map(np.concatenate, zip(*parts, strict=True))
        whole = sp.coo_array((data, (row, col)), (len(self._order),) * 2)
        inverse = factorise(whole, self._order, _PIVOT_THRESHOLD)

        def solve(r: Array, p: Array) -> tuple[Array, Array]:
            both = inverse(np.concatenate([r, p * scales]))
            return both[:size], -both[size:] * scales

        return solve
