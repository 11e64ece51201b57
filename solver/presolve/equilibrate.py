"""Give the cones comparable scales, whatever units the user chose for rows and columns.

The blocks that one φ joins share a factor, so by homogeneity no term changes. The factors are
powers of four, so nothing is rounded.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from solver.cones.terms import maps_of
from solver.linalg.arrays import Array, Matrix, largest
from solver.linalg.space import Kind
from solver.model import Model, Point
from solver.presolve.reduction import Reduction

_BALANCED = 1e3  # the iteration does not notice scales that differ by less
_SWEEPS, _SETTLED = 50, 0.2
_NEGLIGIBLE = 10.0  # natural logarithms below the largest entries of its row and its column


def equilibrate(model: Model) -> Reduction | None:
    space = model.space
    if not len(model.b) or not space.size:
        return None
    cones = _cones(model)
    row, cone, logs = _entries(model, cones[space.block_of])
    exponents = _balance(row, cone, logs, len(model.b), cones.max() + 1)
    # The largest right-hand side of a unit row says how large x is.
    peaks = _maxima(row, logs + exponents[cone], len(model.b))
    sizes = (np.abs(model.b) * model.row_scales)[np.isfinite(peaks)]
    size = largest(sizes / np.exp(peaks[np.isfinite(peaks)])) or 1.0
    if not exponents.any() and 1 / _BALANCED < size < _BALANCED:
        return None
    roots = np.exp2(np.round((exponents + np.log(size)) / np.log(4)))[cones]
    scales = roots[space.block_of] ** 2
    rows = model.A @ sp.diags_array(scales, format="csr")

    def restore(point: Point) -> Point:
        factors = []
        for group, factor in zip(space.groups, point.factors, strict=True):
            own = roots[group.first : group.first + group.count, None]
            factors.append(factor * (own**2 if group.kind == Kind.LORENTZ else own[..., None]))
        return replace(point, factors=tuple(factors))

    return Reduction(replace(model, c=model.c * scales, A=rows), "variables rescaled", restore)


def column_scales(matrix: Matrix) -> Array:
    """Powers of two that do the same for the columns of a sparse matrix without zeros."""
    entries = sp.coo_array(matrix)
    exponents = _balance(entries.row, entries.col, np.log(np.abs(entries.data)), *matrix.shape)
    return np.exp2(np.round(exponents / np.log(2)))


def _cones(model: Model) -> Array:
    """For each block, the number of the set that it shares with all that φ join it to."""
    space = model.space
    owners, read = [np.arange(0)], [np.arange(0)]
    for term in model.terms:
        images, forms = maps_of(term)
        for entries in map(sp.coo_array, forms):
            owners.append(np.broadcast_to(np.asarray(term.owner), entries.shape[0])[entries.row])
            read.append(space.block_of[entries.col])
        if blocks := [block for image in images for block in image]:
            owners.append(
                np.full(len(blocks), blocks[0] if isinstance(term.owner, dict) else term.owner)
            )
            read.append(np.array(blocks))
    links = np.concatenate(owners), np.concatenate(read)
    graph = sp.coo_array((np.ones(len(links[0])), links), shape=(len(space.orders),) * 2)
    return connected_components(graph, directed=False)[1]


def _entries(model: Model, cone_of: Array) -> tuple[Array, Array, Array]:
    """(row, cone, logarithm of the norm of the unit row's part in the cone)."""
    members = sp.csr_array((np.ones(len(cone_of)), cone_of, np.arange(len(cone_of) + 1)))
    squares: Matrix = sp.coo_array((model.A * model.A) @ members)
    row, cone, data = (part[squares.data > 0] for part in (squares.row, squares.col, squares.data))
    return row, cone, np.log(data) / 2 + np.log(model.row_scales[row])


def _balance(row: Array, cone: Array, logs: Array, rows: int, cones: int) -> Array:
    """The logarithms of the cones' factors that, with factors for the rows, bring the logarithms
    of all entries nearest to zero. That is the same however the user has scaled either.

    An entry that stays far below its neighbours is no evidence of a scale: it may be rounding.
    """
    exponents, weights = np.zeros(cones), np.ones(len(logs))
    if (logs > _maxima(row, logs, rows)[row] - np.log(_BALANCED)).all():
        return exponents

    def means(index: Array, values: Array, count: int) -> Array:
        total = np.bincount(index, weights, count)
        return np.bincount(index, weights * values, count) / np.where(total > 0, total, 1.0)

    for _ in range(_SWEEPS):
        scaled = logs - means(row, logs + exponents[cone], rows)[row]
        before, exponents = exponents, -means(cone, scaled, cones)
        if largest(exponents - before) < _SETTLED:
            break
        scaled += exponents[cone]
        peaks = np.minimum(_maxima(row, scaled, rows)[row], _maxima(cone, scaled, cones)[cone])
        weights = np.where(scaled < peaks - _NEGLIGIBLE, 1e-3, 1.0)
    used = np.bincount(cone, minlength=cones) > 0
    exponents = np.where(used, exponents - np.median(exponents[used]), 0.0)
    return exponents * (np.ptp(exponents) > np.log(_BALANCED))


def _maxima(index: Array, values: Array, count: int) -> Array:
    found = np.full(count, -np.inf)
    np.maximum.at(found, index, values)
    return found
