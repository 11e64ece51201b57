"""All that is fixed before the data are seen: the open parameters, and the scores."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from qrep_base.log import LogRow
from solver.errors import Interrupt
from solver.interrupts import interruptible
from solver.keylength.attempt import Attempt, Goal
from solver.keylength.exact import precise
from solver.keylength.fields import Run
from solver.keylength.path import Iterate, Path
from solver.keylength.search import Search
from solver.result import Status

_QUICK = 20  # iterations
_FOR_A_TRIAL = 1e-6  # relative: well below the progress at which a search ends


class _Stop(Exception):
    """A limit is met."""


class Design:
    """It is given no counts and no measured leak, so nothing that it does can depend on them.

    The log has a row for each iteration or, if parameters are chosen, for each trial.
    """

    def __init__(self, run: Run, goal: Goal, log: Callable[[LogRow], None]) -> None:
        self._blind = run.model_copy(update={"counts": None, "leaked_bits": None})
        self._goal, self._log = goal, log
        # The leak is no part of the design, but the log shows rates as the result has them.
        self._leak = None if run.leaked_bits is None else run.leaked_bits / (run.rounds or 1)
        self.parameters: dict[str, Any] = self._blind.open_parameters()
        self._smooth = any(name != "alpha" for name in self.parameters)
        self.attempt = Attempt(self._blind.model_copy(update=self.parameters), goal, self._smooth)
        self.limit: Status | None = None
        self.rows = 0
        self._halfway: Path | None = None

    def choose(self) -> None:
        """Leaves the best trial in `attempt`."""
        if self.parameters:
            self._within_limits(Search(self._blind, self._trial).run)

    def refine(self, reduce: bool = True) -> None:
        """Solve at the chosen values, to the full tolerance."""
        self._within_limits(lambda: self._refine(reduce))

    def _within_limits(self, work: Callable[[], None]) -> None:
        try:
            with precise(), interruptible() if self._goal.deadline < math.inf else nullcontext():
                work()
        except _Stop:
            pass
        except Interrupt:
            self.limit = Status.TIME_LIMIT

    def _refine(self, reduce: bool) -> None:
        if self.limit == Status.TIME_LIMIT:
            return
        attempt = self.attempt
        if not reduce or (self._smooth and attempt.run.accept is not None):
            attempt = Attempt(attempt.run, self._goal, reduce=reduce)
        if self.parameters or not reduce:
            attempt.advance(self._goal)
        else:
            self._report(attempt, attempt.best)
            attempt.advance(self._goal, lambda point: self._report(attempt, point))
        if attempt.stopped:
            self.limit = attempt.stopped
        if not attempt.stopped or attempt.best.error <= self.attempt.best.error:
            self.attempt = attempt

    def _trial(self, parameters: dict[str, Any]) -> Attempt:
        if self.rows > self._goal.max_iterations:
            self.limit = Status.ITERATION_LIMIT
            raise _Stop
        trial = self._solved(self._blind.model_copy(update=parameters))
        if trial.balance.rate > self.attempt.balance.rate:
            self.attempt, self.parameters = trial, parameters
        self._report(trial, trial.best)
        if time.monotonic() > self._goal.deadline:
            self.limit = Status.TIME_LIMIT
            raise _Stop
        return trial

    def _solved(self, run: Run) -> Attempt:
        """From halfway along the last path that began at the beginning, if that is quick."""
        goal = replace(self._goal, tolerance=_FOR_A_TRIAL, rough=True)
        if self._halfway is not None:
            trial = Attempt(run, goal, self._smooth)
            trial.resume(self._halfway)
            trial.advance(replace(goal, max_iterations=min(goal.max_iterations, _QUICK)))
            if trial.best.rough_error <= _FOR_A_TRIAL * trial.best.value and not trial.stopped:
                return trial
        trial = Attempt(run, goal, self._smooth) if self.rows else self.attempt
        trial.advance(goal)
        self._halfway = trial.halfway
        return trial

    def _report(self, attempt: Attempt, point: Iterate) -> None:
        """With a search, the dual objective is the best rate so far."""
        value = self._rate(attempt, point.value)
        best = self.attempt
        dual = self._rate(best, best.best.value if self.parameters else point.bound)
        gap = abs(value - dual) / max(1.0, abs(value))
        residuals = point.primal_residual, point.dual_residual
        self.rows += 1
        self._log(LogRow(self.rows - 1, value, dual, gap, *residuals, point.mu, point.step, 0.0))

    def _rate(self, attempt: Attempt, entropy: float) -> float:
        cost = attempt.cost if self._leak is None else attempt.cost - attempt.leak + self._leak
        return (attempt.scale * entropy - cost) * self._blind.per_bit
