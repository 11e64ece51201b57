"""Presolve, iterate, and undo the presolve, until the answer passes its check.

An answer that falls short is first refined by a few more iterations. If that is not enough, the
model is solved again with less presolve: detection is randomised and works to a tolerance, so it
can be wrong. Nothing here decides a status.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from qrep_base.log import LogRow
from solver.cones.scaling import factors_of
from solver.errors import Interrupt, TooLargeError
from solver.grade import DIGITS, Grade, J, best
from solver.ipm.loop import Outcome, outcomes
from solver.ipm.settings import DEFAULT_TOLERANCE, Settings
from solver.model import Model, Point
from solver.presolve.pipeline import Presolve, Scope
from solver.presolve.rows import empty_row
from solver.presolve.supports import INFINITE_ELSEWHERE
from solver.result import Status

_CHEAP_RETRY = 3000  # coordinates: a larger model is solved again only if presolve is to blame
_SMALL, _TINY = 600, 50  # for attempts that are ever less likely to help
_MOST_SCOPES = 5
LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)


@dataclass(frozen=True)
class Attempt:
    """`point` is of the model as it was given. `outcome.status` is why the iteration stopped."""

    point: Point
    outcome: Outcome
    presolve: Presolve | None  # None if it was interrupted
    warnings: tuple[str, ...] = ()

    @property
    def may_have_interior(self) -> bool:
        """Whether another solve could end inside the dual cone, or is too cheap not to try."""
        is_cheap = sum(factor.size for factor in self.point.factors) <= _SMALL
        return self.outcome.status == Status.OPTIMAL and (self.outcome.is_inside or is_cheap)

    @property
    def is_infinite(self) -> bool:
        """Infeasible, but perhaps only where the relative entropies are finite."""
        if self.presolve is None or self.presolve.has_doubtful_supports:
            return False
        is_restricted = INFINITE_ELSEWHERE in self.presolve.notes
        return self.outcome.status == Status.INFEASIBLE and is_restricted


def solve_model(
    model: Model,
    scope: Scope,
    settings: Settings,
    report: Callable[[LogRow], None],
    judge: Callable[[Attempt], J],
) -> list[tuple[Attempt, J]]:
    """Every attempt with its verdict, until one stands or nothing is left to try."""
    found: list[tuple[Attempt, J]] = []

    def solve(scope: Scope, tolerance: float) -> tuple[Attempt, Grade]:
        done = sum(attempt.outcome.iterations for attempt, _ in found)

        def renumbered(row: LogRow) -> None:
            if row.iteration or not found:  # the log has one row for each iteration number
                report(replace(row, iteration=done + row.iteration))

        own = replace(settings, tolerance=tolerance, max_iterations=settings.max_iterations - done)
        found.append(_refined(_attempts(model, scope, own, renumbered), judge))
        return found[-1][0], found[-1][1].grade

    scopes = [scope]
    try:
        for scope in scopes:
            attempt, grade = solve(scope, settings.tolerance)
            # Past what rounding allows, the best iterate may be one that undoing presolve spoils.
            is_worse = settings.tolerance < DEFAULT_TOLERANCE < grade.error
            if is_worse and attempt.outcome.status == Status.NUMERICAL_ERROR:
                attempt, grade = solve(scope, DEFAULT_TOLERANCE)
            if _stands(model, attempt, grade):
                break
            scopes += [s for s in _less_presolve(model, attempt, grade, scope) if s not in scopes]
            del scopes[_MOST_SCOPES:]
    except TooLargeError:
        if not found:
            raise
    return found


def _stands(model: Model, attempt: Attempt, grade: Grade) -> bool:
    if grade.is_clean or attempt.outcome.status in LIMITS:
        return True
    # A thin feasible set that was taken for a face costs a few digits, as does a cut support.
    presolve = attempt.presolve
    is_suspect = presolve is not None and (presolve.used_faces or presolve.has_doubtful_supports)
    if is_suspect and model.space.size <= _TINY:
        return False
    return grade.digits >= DIGITS and not grade.has_failed


def _refined(attempts: Iterator[Attempt], judge: Callable[[Attempt], J]) -> tuple[Attempt, J]:
    """The best of one iteration's optima, with the count and the status of the last."""
    judged: list[tuple[Attempt, J]] = []
    for attempt in attempts:
        judged.append((attempt, answer := judge(attempt)))
        if answer.grade.is_clean or attempt.outcome.status in LIMITS:
            break
        if len(judged) > 1 and not _is_gaining(answer.grade, judged[-2][1].grade):
            break
    chosen, answer = best(judged)
    return replace(chosen, outcome=judged[-1][0].outcome), answer


def _is_gaining(new: Grade, old: Grade) -> bool:
    return new.error < old.error / 3 and new.weakness < old.weakness / 3


def first_attempt(model: Model, scope: Scope, settings: Settings) -> Attempt:
    return next(_attempts(model, scope, settings, lambda _: None))


def _attempts(
    model: Model, scope: Scope, settings: Settings, report: Callable[[LogRow], None]
) -> Iterator[Attempt]:
    """One presolve, and ever finer outcomes of one iteration."""
    try:
        with settings.interruptible():
            presolve = Presolve(model, scope, settings)
        if presolve.ray is not None:
            found = iter([Outcome(Status.INFEASIBLE, presolve.ray, 0, "none", 0.0)])
        else:
            found = outcomes(presolve.model, settings, lambda row, _: report(row))
        for outcome in found:
            point, warnings = presolve.undo(outcome.point)
            yield Attempt(point, outcome, presolve, tuple(warnings))
    except Interrupt:
        point = Point(factors_of(model.space, model.space.identity), np.zeros(len(model.b)))
        yield Attempt(point, Outcome(Status.TIME_LIMIT, point, 0, "none", 0.0), None)


def _less_presolve(model: Model, attempt: Attempt, grade: Grade, scope: Scope) -> list[Scope]:
    """What else to try after this attempt, the cheapest first."""
    presolve = attempt.presolve
    if not presolve:
        return []
    stalled = attempt.outcome.status == Status.NUMERICAL_ERROR
    scopes = [replace(scope, search=True)] if stalled and scope.faces and not scope.search else []
    is_usable = grade.status != Status.NUMERICAL_ERROR and grade.digits >= DIGITS / 2
    if is_usable and model.space.size > _CHEAP_RETRY and (stalled or not grade.has_failed):
        return scopes
    if presolve.has_doubtful_supports or (not is_usable and empty_row(model)):
        # The other reductions would lose the same small parts.
        scopes.append(replace(scope, exact=True, structure=False, symmetry=False))
    if presolve.used_faces:
        scopes.append(replace(scope, faces=False))
    if presolve.used_symmetry:
        scopes.append(replace(scope, symmetry=False))
    if presolve.used_scales:
        scopes.append(replace(scope, scale=False))
    is_worth_lifting = grade.has_failed or model.space.size <= _SMALL
    if not scopes and is_worth_lifting and scope.structure and model.terms:
        scopes.append(replace(scope, structure=False, symmetry=False))
    if is_usable and model.space.size > _SMALL:  # with neither, an iteration is long and slow
        return [other for other in scopes if other.faces or other.symmetry]
    return scopes
