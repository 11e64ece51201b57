"""Iterative refinement around a strategy's inexact solve."""

import numpy as np

from solver.linalg.arrays import EPS, TINY, Array, largest
from solver.newton.system import Solve, System

_ACCURATE = 1e-3  # of the error that `_errors` measures: below it a step cannot notice
INACCURATE = 0.1  # a refined solve that errs by this much has failed
_ROUNDING = 100 * EPS  # of the largest coordinate: no factorisation can do much better
_ROUNDS, _PATIENCE = 10, 2  # all, and those that do not help


class Refined:
    """A factorisation that proves accurate on one right-hand side is trusted for the others."""

    def __init__(self, system: System, solve: Solve, primal_scale: float) -> None:
        self._system, self._solve = system, solve
        self._dual_scale = max(float(np.linalg.norm(system.scaling.x)), TINY)
        rounding = _ROUNDING * largest(system.evaluation.argument.x)
        self._primal_scale = max(primal_scale, rounding)
        self._trusted = False
        self.error = 0.0

    def __call__(self, r: Array, p: Array) -> tuple[Array, Array]:
        dx, dy = self._solve(r, p)
        if self._trusted:
            return dx, dy
        left = self._system.residual(r, p, dx, dy)
        errors = self._errors(*left)
        best = errors.max(), dx, dy
        self._trusted = errors.max() < _ACCURATE / 5
        idle = 0
        for _ in range(_ROUNDS):
            if best[0] < _ACCURATE or idle >= (_PATIENCE if best[0] > INACCURATE else 1):
                break
            more_x, more_y = self._solve(*left)
            dx, dy = dx + more_x, dy + more_y
            left = self._system.residual(r, p, dx, dy)
            before, errors = errors, self._errors(*left)
            best = min(best, (errors.max(), dx, dy), key=lambda found: found[0])
            # Mending one part spills into the other, so a round that halves either has helped.
            idle += not ((errors < before / 2) & (before > _ACCURATE)).any()
        error, dx, dy = best
        self.error = max(self.error, error)
        return dx, dy

    def _errors(self, r: Array, p: Array) -> Array:
        """The dual part beside the point's size in the frame, and the primal beside its scale."""
        errors = np.array([np.linalg.norm(r) / self._dual_scale, largest(p) / self._primal_scale])
        return np.where(np.isfinite(errors), errors, np.inf)
