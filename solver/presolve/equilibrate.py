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
from solver.linalg.balance import BALANCED, balance, maxima
from solver.linalg.space import Kind
from solver.model import Model, Point
from solver.presolve.reduction import Reduction


def equilibrate(model: Model) -> Reduction | None:
    space = model.space
    if not space.size:
        return None
    cones = _cones(model)
    row, cone, logs = _entries(model, cones[space.block_of])
    exponents = balance(row, cone, logs, len(model.b), cones.max() + 1)
    # The largest right-hand side of a unit row says how large x is.
    peaks = maxima(row, logs + exponents[cone], len(model.b))
    sizes = (np.abs(model.b) * model.row_scales)[np.isfinite(peaks)]
    size = largest(sizes / np.exp(peaks[np.isfinite(peaks)])) or 1.0
    exponents = exponents + _by_cost(model, cones, cone, exponents)
    if not exponents.any() and 1 / BALANCED < size < BALANCED:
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


def _by_cost(model: Model, cones: Array, in_rows: Array, exponents: Array) -> Array:
    """Only its cost gives a scale to a cone that no row reads. A tiny one may still hide a ray."""
    costs = maxima(cones[model.space.block_of], np.abs(model.c), len(exponents)) * np.exp(exponents)
    is_faint = (costs > 0) & (costs * BALANCED < costs.max())
    is_faint[in_rows] = False
    return np.log(np.divide(costs.max(), costs, out=np.ones(len(costs)), where=is_faint))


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
