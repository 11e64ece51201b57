"""Rays, which prove that there is no optimum.

A ray that misses by δ only shows that no solution is smaller than 1/δ, and a problem with a large
solution has such rays too. So the iteration goes on until the miss is rounding, or τ levels off.
"""

from solver.ipm.embedding import Iterate
from solver.ipm.quality import infeasibility_miss, unboundedness_miss
from solver.model import Model
from solver.result import Status

_EXACT = 1e-14
_FALLEN = 1e-3  # a miss that stays while τ/κ falls by this is rounding
_GAP = 0.01
_PLAUSIBLE = 1e-7  # the most that a ray may miss by, once the iteration can do no better


class Rays:
    """Keeps the best ray among the iterates, for as long as they point to one."""

    def __init__(self, model: Model) -> None:
        self._model, self._miss = model, _PLAUSIBLE
        self._ratio = 0.0  # τ/κ when the miss last halved
        self.best: Iterate | None = None
        self.likely: Status | None = None

    def consider(self, point: Iterate) -> Status | None:
        """The status, if this iterate proves it."""
        model = self._model
        # On a ray κ, the gap, is as large as the objectives. Near a large solution it falls away.
        if not point.kappa > _GAP * max(-model.c @ point.evaluation.x, model.b @ point.y):
            self.best, self.likely, self._miss = None, None, _PLAUSIBLE
            return None
        miss, status = min(
            (infeasibility_miss(model, point.evaluation, point.y), Status.INFEASIBLE),
            (unboundedness_miss(model, point.evaluation), Status.UNBOUNDED),
        )
        if miss < self._miss:
            if self.best is None or miss < self._miss / 2:
                self._ratio = point.tau / point.kappa
            self.best, self.likely, self._miss = point, status, miss
        is_rounding = self._miss <= _EXACT or point.tau / point.kappa < _FALLEN * self._ratio
        return self.likely if is_rounding else None
