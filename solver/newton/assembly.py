"""A term's Hessian as explicit blocks, by the cheapest of three routes."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from solver.cones.curvature import Curvature, Hadamard, Kernel, Sylvester
from solver.cones.images import KrausStack, RowStack, Stack
from solver.linalg.arrays import Array, Matrix, dagger, dense, scale_rows
from solver.linalg.sandwich import sandwich
from solver.linalg.space import Group
from solver.newton.flops import columns_route, products_route, sandwich_route

_CHUNK = 2**18  # entries in a batch of matrices


def hessian_blocks(curvature: Curvature) -> Iterator[tuple[Array, Array, Array]]:
    """Triples (row coordinates, column coordinates, block) that add up to the Hessian."""
    for rows, columns, block in _pieces(curvature):
        yield rows, columns, dense(block)


def hessian_entries(curvature: Curvature) -> Iterator[tuple[Array, Array, Array]]:
    """The same as lists of entries: (row, column, value)."""
    for rows, columns, block in _pieces(curvature):
        if sp.issparse(block):
            found = block.tocoo()
            yield rows[found.row], columns[found.col], found.data
        else:
            row, col = block.nonzero()
            yield rows[row], columns[col], block[row, col]


def _pieces(curvature: Curvature) -> Iterator[tuple[Array, Array, Matrix]]:
    for stack, kernel in zip(curvature.maps, curvature.own, strict=True):
        if kernel is not None:
            yield stack.coordinates, stack.coordinates, _block(stack, kernel, stack)
    if curvature.mixed is not None:
        first, second = curvature.maps
        block = _block(second, curvature.mixed.transpose, first)
        yield second.coordinates, first.coordinates, block
        yield first.coordinates, second.coordinates, block.T


def add_block(matrix: Array, rows: Array, columns: Array, block: Array) -> None:
    """matrix[rows, columns] += block, for distinct indices, a contiguous run at a time."""
    row_runs = _runs(rows)
    column_runs = row_runs if columns is rows else _runs(columns)
    if len(row_runs) * len(column_runs) * 500 > block.size + 2000:
        matrix[rows[:, None], columns] += block
        return
    for local_rows, target_rows in row_runs:
        for local_columns, target_columns in column_runs:
            matrix[target_rows, target_columns] += block[local_rows, local_columns]


def _runs(indices: Array) -> list[tuple[slice, slice]]:
    cuts = [0, *((indices[1:] - indices[:-1] != 1).nonzero()[0] + 1).tolist(), len(indices)]
    pairs = pairwise(cuts)
    return [(slice(a, b), slice(indices[a], indices[a] + b - a)) for a, b in pairs]


def _block(left: Stack, kernel: Kernel, right: Stack) -> Matrix:
    """The matrix of left† ∘ kernel ∘ right."""
    if isinstance(left, RowStack) and isinstance(right, RowStack):
        weights = kernel(np.ones((right.image.count, 1, 1))).real.ravel()
        return left.rows.T @ scale_rows(right.rows, weights)
    assert isinstance(left, KrausStack) and isinstance(right, KrausStack)
    bent = not isinstance(kernel, Hadamard)
    by_columns, by_products = columns_route(left, right, bent), products_route(left, right)
    cheaper = sandwich_route(left, right, bent) < min(by_columns, by_products)
    if cheaper and isinstance(kernel, Hadamard | Sylvester):
        return _by_sandwich(left, kernel, right)
    columns = right.columns()
    if by_products < by_columns:
        step = max(1, _CHUNK // left.kraus.size)
        batches = (right.image.unpack(columns[i : i + step]) for i in range(0, len(columns), step))
        return np.concatenate([left.adjoint(kernel(batch)) for batch in batches]).T
    if not isinstance(kernel, Hadamard):
        responses = left.image.pack(kernel(right.image.unpack(columns)))
    elif left is right and columns.size > 2**16 and np.ptp(np.sign(kernel.weights)) == 0:
        columns *= np.sqrt(np.abs(left.image.pattern(kernel.weights)))
        return np.sign(kernel.weights.flat[0]) * (columns @ columns.T)  # numpy calls syrk
    else:
        responses = columns * left.image.pattern(kernel.weights)
    return (columns if left is right else left.columns()) @ responses.T


def _by_sandwich(left: KrausStack, kernel: Hadamard | Sylvester, right: KrausStack) -> Array:
    """The kernel is Δ ↦ Σ_j T_j Δ e_j e_jᵀ, so P = A_r† T_j B_s and Q = B_s† e_j e_jᵀ A_r."""
    a, b = left.kraus.transpose(0, 2, 1, 3), right.kraus.transpose(0, 2, 1, 3)  # (c, r, m, n)
    shape = (left.inputs.order, right.inputs.order)
    outer = a.conj()[:, :, None, :, :, None] * b[:, None, :, :, None, :]  # (c, r, s, j, n, n)
    if isinstance(kernel, Hadamard):
        flat = outer.reshape(*outer.shape[:4], -1)
        p = (kernel.weights[:, None, None] @ flat.view(float)).view(flat.dtype).reshape(-1, *shape)
    else:
        p = dagger(a)[:, :, None, None] @ (kernel.tensor[:, None] @ b[:, :, None])[:, None]
        p = p.reshape(-1, *shape)
    q = dagger(outer.reshape(-1, *shape))
    if isinstance(kernel, Sylvester):
        p, q = np.concatenate([p, dagger(q)]), np.concatenate([q, dagger(p)])

    targets, sources = _spans(left), _spans(right)
    if len(targets) == len(sources) == 1:
        return sandwich(p, q, targets[0][0], sources[0][0])
    matrix = np.empty((len(left.coordinates), len(right.coordinates)))
    for i, (target, rows, above) in enumerate(targets):
        for j, (source, cols, beside) in enumerate(sources):
            if left is right and j < i:
                matrix[above, beside] = matrix[beside, above].T
            else:
                matrix[above, beside] = sandwich(p[:, rows, cols], q[:, cols, rows], target, source)
    return matrix


def _spans(stack: KrausStack) -> list[tuple[Group, slice, slice]]:
    """Each block that is read, with its place in the stack's argument and in its coordinates."""
    spans, start = [], 0
    for block, offset in zip(stack.inputs.blocks, stack.inputs.offsets, strict=True):
        spans.append((block, slice(offset, offset + block.order), slice(start, start + block.size)))
        start += block.size
    return spans
