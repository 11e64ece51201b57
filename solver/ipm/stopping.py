"""When to stop, and which iterate to return."""

import math

from qrep_base.log import LogRow
from solver.ipm.embedding import Embedding, Iterate
from solver.ipm.quality import measure, proves_infeasible, proves_unbounded
from solver.linalg.arrays import largest
from solver.model import Point
from solver.result import Status

_MARGIN = 0.5  # of the tolerance, left for what undoing the presolve adds
_PATIENCE = 10  # iterations in which neither the error nor μ improves, before giving up
_EXHAUSTED = 1e-24  # of the first μ: no iterate is accurate enough to go further
_CLOSE = 1e3
_LEAST_GAP = 0.1  # of the tolerance: a smaller gap would only make the dual harder to centre


class Judge:
    def __init__(self, embedding: Embedding, tolerance: float) -> None:
        self._embedding, self._tolerance = embedding, tolerance * _MARGIN
        self._best: Iterate | None = None
        self._best_error = self._mu_to_beat = math.inf
        self._first_mu = self.least_mu = 0.0
        self._idle = 0

    def record(self, point: Iterate, count: int, step: float) -> LogRow:
        """The row of an iterate, divided by τ. Its `seconds` are for the caller to fill in."""
        model, tau = self._embedding.model, point.tau
        primal, dual = self._embedding.split(point.residual)
        x = point.evaluation.x / tau
        objective = float(model.c @ x) + model.offset
        dual_objective = float(model.b @ point.y) / tau + model.offset
        scale, mu = max(1.0, abs(objective)), point.mu / tau**2
        gap = abs(objective - dual_objective) / scale
        primal_error = largest(primal) / tau / max(1.0, largest(x[~model.is_epigraph]))
        dual_error = largest(dual) / tau / max(1.0, largest(model.c), largest(point.y) / tau)
        # The gap of an infeasible iterate can pass through zero by chance; x·z cannot.
        error = max(primal_error, gap + abs(float(point.y @ primal)) / tau**2 / scale)
        complementarity = mu * self._embedding.degree / scale
        settled = error < self._tolerance
        self.least_mu = (
            point.mu * _LEAST_GAP * self._tolerance / complementarity if settled else 0.0
        )
        # Z is only a device: what counts is how far the slack that y implies leaves the cone.
        if dual_error > error or settled:
            quality = measure(model, point.evaluation, point.y, tau)
            dual_error = quality.dual
            error = max(error, quality.uncertainty)
            # Far from the optimum the dual's other measures say little about which iterate is best.
            error = max(error, min(max(quality.residual, quality.shift), _CLOSE * self._tolerance))
        self._keep(point, max(error, complementarity / 10))
        return LogRow(
            count, objective, dual_objective, gap, primal_error, dual_error, mu, step, 0.0
        )

    def _keep(self, point: Iterate, error: float) -> None:
        self._first_mu = self._first_mu or point.mu
        self._idle += 1
        if error < 0.9 * self._best_error or point.mu < self._mu_to_beat:
            self._idle, self._mu_to_beat = 0, min(self._mu_to_beat, 0.7 * point.mu)
        if error <= self._best_error or self._best is None:
            self._best, self._best_error = point, error

    def verdict(self, point: Iterate) -> Status | None:
        """For the iterate last recorded; None to go on."""
        model, tolerance = self._embedding.model, self._tolerance
        if self._best_error <= tolerance:
            return Status.OPTIMAL
        if point.tau < point.kappa:
            if proves_infeasible(model, point.evaluation, point.y, tolerance):
                return Status.INFEASIBLE
            if proves_unbounded(model, point.evaluation, tolerance):
                return Status.UNBOUNDED
        if self._idle >= _PATIENCE or not point.mu > _EXHAUSTED * self._first_mu:
            return Status.NUMERICAL_ERROR
        return None

    def answer(self, last: Iterate, status: Status) -> Point:
        """The ray of a proof, or else the best iterate."""
        if status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return self._embedding.point(last, 0.0)
        return self._embedding.point(self._best or last, 1.0)
