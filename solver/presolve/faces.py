"""Facial reduction from the equations.

If W = Aᵀw ⪰ 0 and b·w = 0, every feasible X lies in the null space of W. The reduced problem has
an interior again; its multipliers extend to the original one only in the limit y − tw, t → ∞, so
the way back picks the t that leaves the least error.
"""

from dataclasses import replace

import numpy as np

from solver.cones.epigraph import Epigraph
from solver.ipm.quality import dual_slack
from solver.linalg.arrays import EPS, Array, dense, largest
from solver.linalg.rowspace import row_space
from solver.linalg.space import Kind
from solver.model import Model, Point
from solver.presolve.reduction import Reduction
from solver.presolve.substitution import Blueprint

_ZERO = 1e-15  # a right-hand side this small beside the others is zero
_RARE = 1e-6
_NOISE = 1e-14  # in a multiplier, beside the largest
_SEMIDEFINITE = 1e-13  # rounding in the eigenvalues of a row
_SMALL_ORDER = 32  # up to it, the bound can afford arithmetic that adds no rounding of its own
_WEIGHTS = 10.0 ** np.arange(-1, 11, 0.5)


def zero_probabilities(model: Model) -> Array | None:
    """w that adds up the semidefinite rows with a zero right-hand side."""
    return _semidefinite_rows(model, -np.inf, _ZERO)


def has_rare_event(model: Model) -> bool:
    """Whether a semidefinite row has a right-hand side that is tiny and yet no rounding, as at
    high loss. The feasible set is then thin, and must not be taken for a face."""
    return _semidefinite_rows(model, _ZERO, _RARE) is not None


def _semidefinite_rows(model: Model, low: float, high: float) -> Array | None:
    """Of those whose right-hand sides are in this range, beside the largest."""
    space = model.space
    scaled = np.abs(model.b) * model.row_scales
    scaled /= largest(scaled) or 1.0
    if not (suspects := (scaled > low) & (scaled <= high)).any():
        return None
    diagonal = model.A[:, np.flatnonzero(space.identity)]
    traces, masses = diagonal.sum(axis=1), abs(diagonal).sum(axis=1)
    suspects &= np.abs(traces) >= masses * (1 - 1e-9)
    w = np.zeros(len(model.b))
    for index in np.flatnonzero(suspects & (masses > 0)):
        sign = np.sign(traces[index]) * model.row_scales[index]
        row = sign * dense(model.A[[index]])[0]
        on_diagonal = not row[space.identity == 0].any()
        if row[model.is_epigraph].any():
            continue
        if on_diagonal or space.extremes(row)[0].min() >= -_SEMIDEFINITE:
            w[index] = sign
    return w if w.any() else None


def restrict_to_face(model: Model, w: Array, accuracy: float) -> Reduction | None:
    """`accuracy` is how far Aᵀw may be from an exact exposing matrix, relative to its norm."""
    space = model.space
    w = w / space.norm(w @ model.A)
    exposed = w @ model.A
    threshold = np.sqrt(accuracy)
    blueprint = Blueprint(space)
    free = exposed[: space.scalars] <= threshold
    blueprint.add_scalars(np.flatnonzero(free))
    for block in range(space.scalars, len(space.orders)):
        if space.kinds[block] == Kind.LORENTZ:
            blueprint.keep(block)
            continue
        basis = _null_space(space.matrix(exposed, block), threshold)
        if basis.shape[1] == len(basis):
            blueprint.keep(block)
        elif basis.size:
            blueprint.embed(block, basis[None], int(space.kinds[block]))
    substitution, _ = blueprint.build()
    if substitution.new.size in (0, space.size):
        return None
    rows = substitution.adjoint(model.A)
    span = row_space(rows, threshold, model.row_scales)
    mismatch = (rows @ span.least_norm(model.b) - model.b) * model.row_scales
    if largest(mismatch) > threshold * max(1.0, largest(model.least_norm)):
        return None  # infeasible; the iteration will find the proof
    reduced = substitution.model(model, rows[span.rows], model.b[span.rows])

    def restore(point: Point) -> Point:
        y = np.zeros(len(model.b))
        y[span.rows] = point.y
        lifted = replace(point, factors=substitution.factors(point), y=y)
        ray = _levelled(model, w)
        return replace(lifted, y=y - _best_weight(model, lifted, ray) * ray)

    before, after = space.degree, substitution.new.degree
    return Reduction(
        reduced,
        f"facial reduction: rank {before - model.epigraphs} to {after - model.epigraphs}",
        restore,
    )


def _null_space(matrix: Array, threshold: float) -> Array:
    """Coordinate vectors where possible, which keep the rows sparse."""
    if np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
        return np.eye(len(matrix))[:, matrix.diagonal().real <= threshold]
    values, vectors = np.linalg.eigh(matrix)
    return vectors[:, values <= threshold]


def _levelled(model: Model, w: Array) -> Array:
    """Rounding may leave b·w below zero, which t would turn into a dual objective above the
    optimum. A little of the identity makes up for it. Where all of b·w comes from entries of w that
    are rounding, those are dropped."""
    sizes = np.abs(w) / model.row_scales
    if not model.b[kept := sizes > _NOISE * largest(sizes)].any():
        return w * kept
    if (level := float(model.b @ w)) >= 0:
        return w
    identity = model.rows.multipliers(model.space.identity * ~model.is_epigraph)
    trace = float(model.b @ identity)
    return w - level / trace * identity if -level < _SEMIDEFINITE * trace else w


def _best_weight(model: Model, point: Point, w: Array) -> float:
    """The t for which infeasibility of y − tw, the change of b·y and rounding cost the least."""
    space, evaluation = model.space, Epigraph(model).at(point.factors)
    slack, exposed = dual_slack(model, evaluation, point.y, point.weight), w @ model.A
    trace = float(space.traces(evaluation.argument.x).sum()) if point.weight else 1.0
    rounding = 4 if space.orders.max() <= _SMALL_ORDER else 100
    price = abs(float(model.b @ w)) + rounding * EPS * trace
    best, least = 0.0, np.inf
    for t in _WEIGHTS * max(1.0, largest(slack)) / 10:
        cost = t * price + trace * max(0.0, -space.extremes(slack + t * exposed)[0].min())
        if cost < least:
            best, least = t, cost
        if t * price > least:
            break
    return best
