"""Presolve, iterate, and undo the presolve; again with less presolve if the answer fails its check.

Detection is randomised and works to a tolerance, so it can be wrong. Nothing here decides a status.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np

from qrep_base.log import LogRow
from solver.cones.scaling import factors_of
from solver.errors import Interrupt, TooLargeError
from solver.ipm.loop import Outcome, iterate
from solver.ipm.settings import Settings
from solver.model import Model, Point
from solver.presolve.pipeline import Presolve, Scope
from solver.presolve.supports import INFINITE_ELSEWHERE
from solver.result import Status

_CHEAP_RETRY = 3000  # coordinates: a larger model is solved again only if presolve is to blame
LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)


@dataclass(frozen=True)
class Attempt:
    """`point` is of the model as it was given. `outcome.status` is why the iteration stopped."""

    point: Point
    outcome: Outcome
    presolve: Presolve | None  # None if it was interrupted

    @property
    def is_infinite(self) -> bool:
        """Infeasible, but perhaps only where the relative entropies are finite."""
        notes = self.presolve.notes if self.presolve else ()
        return self.outcome.status == Status.INFEASIBLE and INFINITE_ELSEWHERE in notes


class Judged(Protocol):
    @property
    def status(self) -> Status: ...

    @property
    def error(self) -> float:
        """Of two answers that fall short, the one with less is kept."""


J = TypeVar("J", bound=Judged)


def solve_model(
    model: Model,
    scope: Scope,
    settings: Settings,
    report: Callable[[LogRow], None],
    judge: Callable[[Attempt], J],
) -> list[tuple[Attempt, J]]:
    """Every attempt with its verdict, until one stands or nothing is left to try."""
    found: list[tuple[Attempt, J]] = []
    done = 0
    next_scope: Scope | None = scope
    while next_scope is not None:

        def renumbered(row: LogRow, done: int = done) -> None:
            if row.iteration or not found:  # the log has one row for each iteration number
                report(replace(row, iteration=done + row.iteration))

        remaining = replace(settings, max_iterations=settings.max_iterations - done)
        try:
            attempt = first_attempt(model, next_scope, remaining, renumbered)
        except TooLargeError:
            if not found:
                raise
            break
        found.append((attempt, judge(attempt)))
        done += attempt.outcome.iterations
        next_scope = _less_presolve(model, attempt, found[-1][1].status, next_scope)
    return found


def first_attempt(
    model: Model,
    scope: Scope,
    settings: Settings,
    report: Callable[[LogRow], None] = lambda _: None,
) -> Attempt:
    try:
        presolve = Presolve(model, scope, settings)
        if presolve.ray is not None:
            outcome = Outcome(Status.INFEASIBLE, presolve.ray, 0, "none", 0.0)
        else:
            outcome = iterate(presolve.model, settings, lambda row, _: report(row))
        return Attempt(presolve.restore(outcome.point), outcome, presolve)
    except Interrupt:
        point = Point(factors_of(model.space, model.space.identity), np.zeros(len(model.b)))
        return Attempt(point, Outcome(Status.TIME_LIMIT, point, 0, "none", 0.0), None)


def _less_presolve(model: Model, attempt: Attempt, status: Status, scope: Scope) -> Scope | None:
    """What to try after this attempt; None if it stands."""
    presolve, stopped = attempt.presolve, attempt.outcome.status
    if status not in (Status.NEAR_OPTIMAL, Status.NUMERICAL_ERROR) or not presolve:
        return None
    if stopped in LIMITS:
        return None
    stalled = stopped == Status.NUMERICAL_ERROR
    if stalled and scope.faces and not scope.search:
        return replace(scope, search=True)
    if stalled and status == Status.NEAR_OPTIMAL and model.space.size > _CHEAP_RETRY:
        return None
    if presolve.used_symmetry:
        return replace(scope, symmetry=False)
    if presolve.used_faces:
        return replace(scope, faces=False)
    return (
        replace(scope, structure=False, symmetry=False) if scope.structure and model.terms else None
    )
