"""When to stop, and which iterate to return.

The tolerance is relative to max(1, |value|), which says nothing of a small value. So once it is
met the iteration goes on, for as long as that helps, until the value has its digits too.
"""

import math
from dataclasses import dataclass

import numpy as np

from qrep_base.log import LogRow
from solver.ipm.embedding import Embedding, Iterate
from solver.ipm.quality import measure
from solver.ipm.rays import Rays
from solver.ipm.settings import DEFAULT_TOLERANCE
from solver.ipm.step import Aim
from solver.linalg.arrays import Array, largest
from solver.model import Model, Point
from solver.result import Status

_MARGIN = 0.5  # of the tolerance, left for what undoing the presolve adds
_RELATIVE = 2e3  # times the tolerance: the error of a small value, relative to itself
_ZERO = 1e-12  # a value that is known to be smaller has no digits to find
_SMALL_COST = 1e-3  # an objective that cannot exceed this is measured in a unit of its own
_PATIENCE = 10  # iterations in which neither the error nor μ improves, before giving up
_LAST_TRIES = 3  # the same near the end, where a smaller μ alone is no progress
_BLOCKED = 0.2  # a step of refinement that is shorter shows that the dual has no interior
_MENDING = 0.25
_EXHAUSTED = 1e-48  # of the first μ: no iterate is accurate enough to go further
_CLOSE = 1e3
_REFINED, _MOST_REFINEMENTS = 20.0, 2
_LEAST_GAP = 0.1  # of the goal: a smaller gap would only make the dual harder to centre


@dataclass(frozen=True, order=True)
class _Merit:
    """Lower is better."""

    error: float  # what the tolerance applies to, and no less than the tolerance
    doubt: float  # the absolute error of the value and of the bound


class Judge:
    def __init__(self, embedding: Embedding, tolerance: float) -> None:
        self._embedding, self._tolerance = embedding, tolerance * _MARGIN
        self._relative = _RELATIVE * max(tolerance, DEFAULT_TOLERANCE)
        self._unit = _unit(embedding.model)
        self._rays = Rays(embedding.model)
        self._best: Iterate | None = None
        self._merit = self._to_beat = _Merit(math.inf, math.inf)
        self._mu_to_beat = self._last_doubt = math.inf
        self._first_mu, self.aim = 0.0, Aim()
        self._refinements, self.is_inside = 0, False
        self._idle, self._has_digits = 0.0, False

    def record(self, point: Iterate, count: int, step: float) -> LogRow:
        """The row of an iterate, divided by τ. Its `seconds` are for the caller to fill in."""
        model, tau = self._embedding.model, point.tau
        primal, dual = self._embedding.split(point.residual)
        x = point.evaluation.x / tau
        objective = float(model.c @ x) + model.offset
        dual_objective = float(model.b @ point.y) / tau + model.offset
        scale, mu = max(1.0, abs(objective)), point.mu / tau**2
        gap = abs(objective - dual_objective)
        primal_error = largest(primal) / tau / max(1.0, largest(x[~model.is_epigraph]))
        dual_error = largest(dual) / tau / max(largest(model.c) or 1.0, largest(point.y) / tau)
        # The gap of an infeasible iterate can pass through zero by chance; x·z cannot.
        complementarity = mu * self._embedding.degree
        doubt, goal = gap + abs(float(point.y @ primal)) / tau**2, self._goal(objective)
        error = max(primal_error, doubt / scale)
        if error < self._tolerance:
            faint = _faint_row_error(model, x, primal / tau, self._relative) / self._relative
            error = max(error, self._tolerance * min(faint, _CLOSE))
        settled = error < self._tolerance and doubt < goal
        least_mu = point.mu * _LEAST_GAP * goal / complementarity if settled else 0.0
        self.aim = Aim(
            least_mu, is_feasible=self._refinements > 0 or (settled and bool(model.terms))
        )
        # Z is only a device: what counts is how far the slack that y implies leaves the cone.
        if dual_error > error or error < self._tolerance:
            quality = measure(model, point.evaluation, point.y, tau)
            dual_error, doubt = quality.dual, quality.uncertainty * scale
            if model.terms:  # curvature leaves violations where X is small, and they cost the bound
                doubt = max(doubt, quality.shift * scale)
            if self._refinements and quality.dual:
                doubt += goal  # any violation may cost the bound
            # Far from the optimum the dual's other measures say little about which iterate is best.
            error = max(error, quality.uncertainty, min(quality.residual, _CLOSE * self._tolerance))
        merit = _Merit(
            max(error, complementarity / scale / 10, self._tolerance),
            max(doubt, complementarity / 10),
        )
        self._keep(point, merit, goal)
        if self._refinements and step < _BLOCKED:
            self._idle = math.inf
        if self._best is point:
            self.is_inside = bool(model.terms) and not dual_error
        return LogRow(
            count, objective, dual_objective, gap / scale, primal_error, dual_error, mu, step, 0.0
        )

    def _goal(self, objective: float) -> float:
        """The absolute error to aim at."""
        size = abs(objective)
        digits = max(self._relative * size, _ZERO * self._unit - size)
        # What a linear model lacks at first is nearly always a dual point inside the cone.
        level = max(0, self._refinements - (not self._embedding.model.terms))
        return min(self._tolerance * max(self._unit, size), digits) / _REFINED**level

    def _keep(self, point: Iterate, merit: _Merit, goal: float) -> None:
        self._first_mu = self._first_mu or point.mu
        # A long step leaves the dual outside its cone, and the steps that mend that are not idle.
        is_mending = self._is_near and merit.doubt < self._last_doubt / 2
        self._idle, self._last_doubt = self._idle + (_MENDING if is_mending else 1), merit.doubt
        if self.is_met and merit.error <= self._tolerance:
            improved = merit.doubt < 0.5 * self._to_beat.doubt
        else:
            improved = merit.error < 0.9 * self._to_beat.error or merit.error <= self._tolerance
        if improved:
            self._idle, self._to_beat = 0, merit
        if point.mu < self._mu_to_beat:
            self._mu_to_beat = 0.7 * point.mu
            self._idle *= self._is_near
        if merit <= self._merit or self._best is None:
            self._best, self._merit, self._has_digits = point, merit, merit.doubt <= goal

    @property
    def is_met(self) -> bool:
        return self._merit.error <= self._tolerance

    @property
    def _is_near(self) -> bool:
        return self._merit.error <= max(self._tolerance, _MARGIN * DEFAULT_TOLERANCE)

    def verdict(self, point: Iterate) -> Status | None:
        """For the iterate last recorded; None to go on."""
        if self.is_met and self._has_digits:
            return Status.OPTIMAL
        if not self.is_met and (proven := self._rays.consider(point)):
            return proven
        patience = _LAST_TRIES if self._is_near else _PATIENCE
        if self._idle >= patience or not point.mu > _EXHAUSTED * self._first_mu:
            return self.stalled()
        return None

    @property
    def can_refine(self) -> bool:
        return self._has_digits and self._refinements < _MOST_REFINEMENTS

    def refine(self) -> None:
        """Aim at a smaller error, and at a dual point inside the cone."""
        self._refinements += 1
        self._merit = self._to_beat = _Merit(self._tolerance, math.inf)
        self._idle, self._has_digits, self.aim = 0, False, Aim(is_feasible=True)

    def stalled(self) -> Status:
        """The verdict when the iteration cannot go on."""
        if self.is_met:
            return Status.OPTIMAL
        return self._rays.likely or Status.NUMERICAL_ERROR

    def answer(self, last: Iterate, status: Status) -> Point:
        """The ray of a proof, or else the best iterate."""
        if status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return self._embedding.point(self._rays.best or last, 0.0)
        return self._embedding.point(self._best or last, 1.0)


def _faint_row_error(model: Model, x: Array, residual: Array, least: float) -> float:
    """The residuals beside the terms of their own rows. A row with tiny terms passes the tolerance
    long before it is felt, and its multiplier says nothing until then. Below `least` is zero."""
    rhs, missed = np.abs(model.b), np.abs(residual)
    faint = np.flatnonzero((missed > least * rhs) & (rhs > _ZERO * largest(rhs)))
    if not len(faint):
        return 0.0
    return largest(missed[faint] / (rhs[faint] + abs(model.A[faint]) @ np.abs(x)))


def _unit(model: Model) -> float:
    cost = float(np.linalg.norm(model.c) * np.linalg.norm(model.least_norm))
    return cost if 0 < cost < _SMALL_COST else 1.0
