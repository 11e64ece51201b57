"""How good a point is for a model, from the point alone."""

import math
from dataclasses import dataclass

import numpy as np

from solver.cones.epigraph import Evaluation
from solver.linalg.arrays import EPS, TINY, Array, largest
from solver.model import Model

# A ray proves nothing if changing the data by this fraction would spoil it.
_DATA_ACCURACY = 1e-11


@dataclass(frozen=True)
class Quality:
    """`primal`, `dual` and `gap` are relative backward errors. `uncertainty` estimates the error
    of the objective, relative to max(1, |objective|); it is large where the multipliers are."""

    objective: float
    primal: float
    dual: float
    gap: float
    uncertainty: float
    shift: float  # what it costs to mend the dual by a multiple of the identity, on the same scale

    @property
    def residual(self) -> float:
        return max(self.primal, self.dual, self.gap)


def dual_slack(model: Model, evaluation: Evaluation, y: Array, weight: float) -> Array:
    """(u, Z) with weight·c − Aᵀy = (u, Z − u·∇φ(X)); y is dual feasible if this is in the cone."""
    slack = weight * model.c - y @ model.A
    return slack + evaluation.gradient(model.positive_multipliers(slack))


def measure(model: Model, evaluation: Evaluation, y: Array, tau: float = 1.0) -> Quality:
    """The quality of (x, y) / τ."""
    x, y = evaluation.x / tau, y / tau
    residual = model.A @ x - model.b
    objective = float(model.c @ x)
    scale = max(1.0, abs(objective + model.offset))
    violation = np.maximum(-model.space.extremes(dual_slack(model, evaluation, y, 1.0))[0], 0)
    gap = abs(objective - float(model.b @ y))
    traces = np.abs(model.space.traces(x))
    for block in model.matrix_epigraphs:  # they are indefinite
        traces[block] = np.abs(np.linalg.eigvalsh(model.space.matrix(x, block))).sum()
    spill = float(violation @ traces)
    return Quality(
        objective=objective + model.offset,
        primal=largest(residual * model.row_scales) / max(1.0, largest(x[~model.is_epigraph])),
        dual=largest(violation) / max(largest(model.c) or 1.0, largest(y / model.row_scales)),
        gap=gap / max(scale, float(np.abs(model.b) @ np.abs(y))),
        uncertainty=(gap + spill + abs(float(y @ residual))) / scale,
        shift=largest(violation) * float(traces[~model.epigraph_blocks].sum()) / scale,
    )


def infeasibility_miss(model: Model, evaluation: Evaluation, y: Array) -> float:
    """Of b·y > 0 with −Aᵀy in the dual cone."""
    gain, size = float(model.b @ y), largest(model.b * model.row_scales)
    if not gain > _DATA_ACCURACY * largest(y / model.row_scales) * max(size, TINY):
        return math.inf
    violation = -model.space.extremes(dual_slack(model, evaluation, y, 0.0))[0].min(initial=0.0)
    return float(violation * size / gain)


def unboundedness_miss(model: Model, evaluation: Evaluation) -> float:
    """Of c·x < 0 with x in the cone and Ax = 0."""
    x = evaluation.x
    gain = -float(model.c @ x)
    if not gain > _DATA_ACCURACY * largest(model.c) * largest(x):
        return math.inf
    residual = np.abs(model.A @ x) - 4 * EPS * (abs(model.A) @ np.abs(x))
    return largest(np.maximum(residual, 0) * model.row_scales) * largest(model.c) / gain
