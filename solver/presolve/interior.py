"""Whether the equations leave an interior, and if not, the face that they expose."""

from dataclasses import replace

import numpy as np

from qrep_base.log import LogRow
from solver.ipm.embedding import Iterate
from solver.ipm.loop import iterate
from solver.ipm.settings import Settings
from solver.linalg.arrays import Array, compact, row_norms, stack_rows
from solver.linalg.space import Space
from solver.model import Model
from solver.presolve.rows import independent_rows

COMFORTABLE = 1e-5  # a feasible point whose eigenvalues all exceed this needs no further search
_THIN = 1e-11  # any interior beyond this is left to the iteration, as it is no rounding error
_INFEASIBLE = 1e-9
_TOLERANCE = 1e-14
_MOST_ITERATIONS = 30


def _depth(model: Model, x: Array) -> float:
    """The least eigenvalue of a point, relative to the greatest."""
    low, high = (part[~model.epigraph_blocks] for part in model.space.extremes(x))
    return float(low.min(initial=1.0) / high.max()) if high.max(initial=0.0) > 0 else -1.0


def is_comfortable(model: Model) -> bool:
    """A cheap look for a well-conditioned feasible point, along the projected identity."""
    identity = model.space.identity
    direction = identity - model.rows.project(identity)
    size = np.linalg.norm(model.least_norm) / np.sqrt(model.space.degree) or 1.0
    return any(
        _depth(model, model.least_norm + s * size * direction) > COMFORTABLE for s in (1, 10)
    )


def exposing_multipliers(model: Model, settings: Settings) -> tuple[Array, float] | None:
    """w with Aᵀw ⪰ 0 and b·w = 0, and its accuracy, from max λ subject to A(X + λI) = b, X ⪰ 0."""
    space, blocks, own = model.space, ~model.epigraph_blocks, ~model.is_epigraph
    plain = np.flatnonzero(row_norms(model.A[:, ~own]) == 0)  # the t_j can satisfy the other rows
    inner = Model(
        Space(space.orders[blocks], space.kinds[blocks]),
        0,
        (),
        model.c[own],
        model.A[plain][:, own],
        model.b[plain],
    )
    identity = inner.space.identity
    size = float(np.linalg.norm(inner.least_norm))
    if not size or not len(plain):
        return None
    # With λ = size − s and s ≥ 0 as one more scalar, the search is an ordinary model.
    traces = inner.A @ identity
    padded = Space(np.append(1, inner.space.orders), np.append(0, inner.space.kinds))
    rows = compact(stack_rows([-traces[None], inner.A.T]).T)
    search = independent_rows(
        Model(padded, 0, (), np.eye(1, padded.size)[0], rows, inner.b / size - traces)
    )
    found = False

    def observe(progress: LogRow, point: Iterate) -> bool:
        nonlocal found
        x = point.evaluation.x / point.tau
        x = x[1:] + (1 - x[0]) * identity
        found = _depth(inner, x - inner.rows.project(x) + inner.least_norm / size) > _THIN
        return found

    limits = replace(settings, tolerance=_TOLERANCE, max_iterations=_MOST_ITERATIONS, strategy=None)
    outcome = iterate(search.model, limits, observe)
    if found or not outcome.point.weight:
        return None
    w = np.zeros(len(model.b))
    w[plain] = -search.restore(outcome.point).y
    low, high = space.extremes(w @ model.A)
    slack, negative = float(model.b @ w) / size / high.max(), -low.min() / high.max()
    if not -_INFEASIBLE < slack < _THIN or negative > _INFEASIBLE:
        return None
    return w, max(abs(slack), negative, 1e-13)
