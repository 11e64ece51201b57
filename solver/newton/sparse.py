"""Factorise the whole Newton system as one sparse matrix, for models of many small cones.

[ I + H   Aᵀ ] [  dx ]   [ r ]
[   A     0  ] [ −dy ] = [ p ]
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from solver.cones.epigraph import Epigraph
from solver.cones.images import Argument, RowStack, Stack
from solver.linalg.arrays import Array, Matrix, as_sparse, scale_rows, stack_rows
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
    sizes = epigraph.space.sizes.astype(float)
    budget -= 300 * CALL
    own = _PER_ENTRY * (sizes @ sizes + len(rows.coupled)) + _PER_FLOP * np.sum(sizes**3) / 3
    if own >= budget or sizes.max() > _LARGEST_BLOCK:
        return None
    if (pattern := _pattern(epigraph, rows, budget / _PER_ENTRY)) is None:
        return None
    order = fill_reducing_order(pattern)
    counts = column_counts(pattern, order, budget / _PER_FLOP)
    if counts is None:
        return None
    flops = _PER_ENTRY * pattern.nnz + _PER_FLOP * counts @ counts + 20 * ENTRY * counts.sum()
    return Analysis(order, flops + 300 * CALL, 8 * counts.sum() + 10 * pattern.nnz)


def _pattern(epigraph: Epigraph, rows: Rows, most: float) -> Matrix | None:
    """Of the whole matrix, worked out by blocks; None if it would have more than `most` entries."""
    space, sizes = epigraph.space, epigraph.space.sizes.astype(float)
    nothing = sp.csr_array((0, len(sizes)))
    lefts, rights, readers, owners = [nothing], [nothing], [nothing], [np.arange(0)]
    for summand in epigraph.summands:
        reads = [_blocks_read(space, stack) for stack in summand.function.maps]
        lefts += [reads[i] for i, _, _ in summand.function.blocks]
        rights += [reads[j] for _, j, _ in summand.function.blocks]
        readers += reads
        owners += [summand.owner[: own.shape[0]] for own in reads]
    left, right, owner = _ones(stack_rows(lefts)), _ones(stack_rows(rights)), np.concatenate(owners)
    places = owner, np.arange(len(owner))
    owned = sp.csr_array((np.ones(len(owner)), places), (epigraph.count, len(owner)))
    gradients, members = _ones(owned @ stack_rows(readers)), _members(space)
    equations = _ones(_ones(rows.matrix) @ members)
    on_epigraphs = equations[:, : epigraph.count]
    widths = equations @ sizes + on_epigraphs @ (gradients @ sizes)
    if (left @ sizes) @ (right @ sizes) + widths.sum() >= most:
        return None
    equations = (equations + on_epigraphs @ gradients) @ members.T
    pairs = left.T @ right
    hessian = members @ (pairs + pairs.T + sp.eye_array(len(sizes))) @ members.T
    return sp.block_array([[hessian, equations.T], [equations, None]], format="csr")


def _ones(matrix: Matrix) -> Matrix:
    return sp.csr_array(sp.csr_array(matrix) != 0, dtype=float)


def _members(space: Space) -> Matrix:
    """A one for each coordinate, in the column of its block."""
    parts = np.ones(space.size), space.block_of, np.arange(space.size + 1)
    return sp.csr_array(parts, (space.size, len(space.orders)))


def _blocks_read(space: Space, stack: Stack) -> Matrix:
    """A row for each scalar image, or one for a whole stack of matrix images."""
    whole = np.ones((1, len(stack.coordinates)))
    rows = as_sparse(stack.rows if isinstance(stack, RowStack) else whole)
    parts = np.ones(rows.nnz), space.block_of[stack.coordinates[rows.indices]], rows.indptr.copy()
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
