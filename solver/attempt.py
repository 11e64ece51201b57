"""Presolve, iterate, undo the presolve, and judge the point on the model as it was given.

Detection is randomised and works to a tolerance, so it can be wrong. If the point fails the check,
the model is solved again with less presolve.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qrep_base.log import LogRow
from solver.cones.epigraph import Epigraph
from solver.errors import TooLargeError
from solver.ipm.loop import Outcome, iterate
from solver.ipm.quality import Quality, measure, proves_infeasible, proves_unbounded
from solver.ipm.settings import Settings
from solver.model import Model, Point
from solver.presolve.pipeline import Presolve, Scope
from solver.presolve.supports import INFINITE_ELSEWHERE
from solver.result import Status

NEARLY = 1e3  # times the tolerance, for `near_optimal`
_SLACK = 3.0  # the estimate of the objective's error adds up three errors, each within tolerance
# On a face of the cone, rounding the data can move the optimum by the square root of the rounding.
_FACE_UNCERTAINTY = 1e-5
_CHEAP_RETRY = 3000  # coordinates: a larger model is solved again only if presolve is to blame
_LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)


@dataclass(frozen=True)
class Solved:
    status: Status
    point: Point
    quality: Quality | None  # None for a ray
    presolve: Presolve
    outcome: Outcome
    iterations: int = 0  # of all attempts
    attempts: int = 1

    @property
    def is_infinite(self) -> bool:
        """Infeasible only where the relative entropies are finite."""
        return self.status == Status.INFEASIBLE and INFINITE_ELSEWHERE in self.presolve.notes

    @property
    def error(self) -> float:
        return max(self.quality.residual, self.quality.uncertainty) if self.quality else np.inf


def allowed_uncertainty(tolerance: float, used_faces: bool) -> float:
    return max(
        _SLACK * tolerance, min(NEARLY * tolerance, _FACE_UNCERTAINTY) if used_faces else 0.0
    )


def solve_model(
    model: Model,
    scope: Scope,
    settings: Settings,
    report: Callable[[LogRow], None] = lambda _: None,
) -> Solved:
    attempts: list[Solved] = []
    done = 0
    next_scope: Scope | None = scope
    while next_scope is not None:
        remaining = replace(settings, max_iterations=settings.max_iterations - done)
        try:
            attempt = _attempt(model, next_scope, remaining, report, done, restart=bool(attempts))
        except TooLargeError:
            if not attempts:
                raise
            break
        attempts.append(attempt)
        done += attempt.outcome.iterations
        next_scope = _less_presolve(model, attempt, next_scope)
    best = attempts[-1]
    if best.status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
        closest = min(attempts, key=lambda attempt: attempt.error)
        stopped = best.status in _LIMITS and closest.status != Status.NEAR_OPTIMAL
        best = replace(closest, status=best.status) if stopped else closest
    return replace(best, iterations=done, attempts=len(attempts))


def _attempt(
    model: Model,
    scope: Scope,
    settings: Settings,
    report: Callable[[LogRow], None],
    done: int,
    restart: bool,
) -> Solved:
    def observe(progress: LogRow, _: object) -> None:
        if progress.iteration or not restart:  # the log has one row for each iteration number
            report(replace(progress, iteration=done + progress.iteration))

    presolve = Presolve(model, scope, settings)
    if presolve.ray is not None:
        outcome = Outcome(Status.INFEASIBLE, presolve.ray, 0, "none", 0.0)
    else:
        outcome = iterate(presolve.model, settings, observe)
    point = presolve.restore(outcome.point)
    evaluation, tolerance = Epigraph(model).at(point.factors), settings.tolerance
    solved = Solved(outcome.status, point, None, presolve, outcome)
    if not point.weight:
        if outcome.status == Status.UNBOUNDED:
            proven = proves_unbounded(model, evaluation, NEARLY * tolerance)
        else:
            proven = solved.is_infinite or proves_infeasible(
                model, evaluation, point.y, NEARLY * tolerance
            )
        return solved if proven else replace(solved, status=Status.NUMERICAL_ERROR)
    quality = measure(model, evaluation, point.y)
    solved = replace(solved, quality=quality)
    if quality.residual <= tolerance and quality.uncertainty <= allowed_uncertainty(
        tolerance, presolve.used_faces
    ):
        return replace(solved, status=Status.OPTIMAL)
    if outcome.status in _LIMITS:
        return solved
    near = solved.error <= min(NEARLY * tolerance, np.sqrt(tolerance))
    return replace(solved, status=Status.NEAR_OPTIMAL if near else Status.NUMERICAL_ERROR)


def _less_presolve(model: Model, attempt: Solved, scope: Scope) -> Scope | None:
    """What to try after this attempt; None if it stands."""
    if attempt.status not in (Status.NEAR_OPTIMAL, Status.NUMERICAL_ERROR):
        return None
    stalled = attempt.outcome.status == Status.NUMERICAL_ERROR
    if stalled and scope.faces and not scope.search:
        return replace(scope, search=True)
    if stalled and attempt.status == Status.NEAR_OPTIMAL and model.space.size > _CHEAP_RETRY:
        return None
    if attempt.presolve.used_symmetry:
        return replace(scope, symmetry=False)
    if attempt.presolve.used_faces:
        return replace(scope, faces=False)
    return (
        replace(scope, structure=False, symmetry=False) if scope.structure and model.terms else None
    )
