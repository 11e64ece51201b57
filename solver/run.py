"""The way of a task: model, attempts, certificate, verdict, result."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qrep_base.log import LogRow
from solver.attempt import LIMITS, Attempt, first_attempt, solve_model
from solver.certify.assess import extent
from solver.completion import (
    UNBOUNDED_TRACE,
    backups,
    checked,
    feasible_set,
    side_settings,
    trace_multipliers,
)
from solver.conflict import conflict_hint
from solver.formulate.formulation import Formulation
from solver.grade import Grade, best
from solver.ipm.loop import Outcome
from solver.ipm.settings import Settings
from solver.model import Point
from solver.options import Options
from solver.presolve.pipeline import Scope
from solver.program import Certificate, Values
from solver.result import Residuals, Result, Status, Structure
from solver.tasks.task import BACKUP, Solution, Task, shape_of
from solver.verdict import Verdict, judge, judge_infeasible, judge_unbounded, prove

_SCOPES = {
    "auto": Scope(),
    "tailored": Scope(symmetry=False),
    "lifted": Scope(structure=False, symmetry=False),
}
_ADVICE = {
    Status.NEAR_OPTIMAL: "The tolerance was not reached; see the residuals and the bound.",
    Status.ITERATION_LIMIT: "Stopped at max_iterations: the value is not the optimum.",
    Status.TIME_LIMIT: "Stopped at time_limit: the value is not the optimum.",
    Status.NUMERICAL_ERROR: "The iteration stalled, so there is no value. The optimum may not be "
    "attained, or the constraints may be on the edge of infeasibility; check their scaling.",
}
_SECOND_SOLVE = 3e10  # flops, about a second
_RAY_NOISE = (0.0, 1e-21, 1e-17, 1e-13, 1e-10, 1e-7, 1e-4)
_INFINITE = (
    "The constraints put a first argument outside its second argument's support, where the "
    "relative entropy is infinite. No linear certificate shows that."
)


@dataclass(frozen=True)
class _Answer:
    verdict: Verdict
    solution: Solution = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def status(self) -> Status:
        return self.verdict.status

    @property
    def grade(self) -> Grade:
        verdict, found = self.verdict, self.verdict.assessment
        is_clean = self.status not in _ADVICE and not verdict.warnings
        if found is None:
            return Grade(self.status, is_clean, doubt=verdict.error)
        residual = max(found.primal, found.dual, found.gap)
        bound = -np.inf if verdict.bound is None else verdict.bound
        return Grade(self.status, is_clean, found.value, bound, residual, verdict.error)


def run(
    task: Task, options: Options, settings: Settings, report: Callable[[LogRow], None]
) -> Result:
    """`report` gets each row in the user's sign, without its `seconds`."""
    start = time.monotonic()
    # A model without entropies costs no more to solve than to search for a hidden face.
    scope = task.scope(replace(_SCOPES[options.formulation], search=bool(task.model.terms)))
    examiner = _Examiner(task, options, scope, settings)
    found = solve_model(
        task.model, scope, settings, lambda row: report(_signed(row, task.sign)), examiner
    )
    attempt, answer = best(found)
    if answer.verdict.assessment and answer.verdict.bound is None and attempt.may_have_interior:
        answer = examiner(attempt, may_solve=True)
    answer = examiner.proved(answer)
    status, stopped = answer.status, found[-1][0].outcome.status
    if stopped in LIMITS and status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
        status = status if len(found) > 1 and status == Status.NEAR_OPTIMAL else stopped
    if answer.status == Status.NUMERICAL_ERROR and any(own.is_infinite for own, _ in found):
        examiner.refuse_infinite()
        answer = _Answer(Verdict(Status.INFEASIBLE), warnings=(_INFINITE,))
        status = answer.status
    verdict, assessment = answer.verdict, answer.verdict.assessment
    value = None
    if assessment is not None and status != Status.NUMERICAL_ERROR:
        value = task.sign * assessment.value
    warnings = [*task.warnings, *answer.warnings]
    warnings += [*attempt.warnings, *verdict.warnings]
    return Result(
        status=status,
        value=value,
        unit=task.unit,
        bound=None if verdict.bound is None else task.sign * verdict.bound,
        proved=verdict.proved,
        tolerance=options.tolerance,
        residuals=Residuals(**{n: getattr(assessment, n, None) for n in Residuals.model_fields}),
        iterations=sum(own.outcome.iterations for own, _ in found),
        solve_seconds=time.monotonic() - start,
        structure=_structure(task, attempt, options, len(found)),
        warnings=[*warnings, _ADVICE[status]] if status in _ADVICE else warnings,
        parts=None if value is None else task.parts(value),
        solution=answer.solution,
    )


class _Examiner:
    """Turns an attempt into a solution, and has that judged as `verify` would read it."""

    def __init__(self, task: Task, options: Options, scope: Scope, settings: Settings) -> None:
        self._task, self._options, self._scope, self._settings = task, options, scope, settings
        self._trace: tuple[list[np.ndarray] | None, list[str]] | None = None

    def __call__(self, attempt: Attempt, may_solve: bool = False) -> _Answer:
        """With `may_solve`, a bound is worth a second solve."""
        try:
            if attempt.point.weight:
                return self._optimum(attempt, may_solve)
            if attempt.outcome.status == Status.UNBOUNDED:
                return self._unbounded(attempt.point)
            return self._infeasible(self._task.formulation, attempt.point)
        except ValueError as error:
            if type(error) not in (ValueError, np.linalg.LinAlgError):
                raise
            return _Answer(Verdict(Status.NUMERICAL_ERROR))  # the point is not finite

    def _certificate(self, formulation: Formulation, point: Point) -> Certificate:
        certificate, task = formulation.certificate(point), self._task
        if not task.has_trace_multipliers:
            return certificate
        if formulation is not task.formulation or self._trace is None:
            self._trace = trace_multipliers(formulation, self._settings)
        return replace(certificate, trace_multipliers=self._trace[0])

    def _optimum(self, attempt: Attempt, may_solve: bool) -> _Answer:
        task = self._task
        certificate = self._certificate(task.formulation, attempt.point)
        solution, verdict = self._judged(certificate)
        found = verdict.certified
        if verdict.bound is None and found is not None and np.isfinite(found.allowance):
            scope, settings = self._scope, self._settings
            iterations = may_solve * self._second_solve(attempt.outcome)
            settings = replace(settings, max_iterations=min(iterations, settings.max_iterations))
            for backup in backups(task.formulation, attempt.point, found, scope, settings):
                solution, verdict = self._judged(replace(certificate, backup=backup))
                if verdict.bound is not None:
                    break
        if verdict.bound is None:
            solution.pop(BACKUP, None)
        warnings = [*task.doubts(certificate.point), *(self._trace[1] if self._trace else ())]
        return _Answer(verdict, solution, tuple(warnings))

    def _judged(self, certificate: Certificate) -> tuple[Solution, Verdict]:
        task, solution = self._task, self._task.solution(certificate)
        return solution, judge(task.program, task.certificate(solution), self._options.tolerance)

    def _second_solve(self, first: Outcome) -> int:
        """The iterations that a bound is worth. One that can be found takes about as many again."""
        is_cheap = first.flops * first.iterations < _SECOND_SOLVE
        return first.iterations + 5 if is_cheap or self._options.prove else 0

    def proved(self, answer: _Answer) -> _Answer:
        """The same answer, judged in ball arithmetic."""
        task, tolerance = self._task, self._options.tolerance
        if not self._options.prove or answer.verdict.certified is None:
            return answer
        verdict = prove(task.program, task.certificate(answer.solution), tolerance, answer.verdict)
        return replace(answer, verdict=verdict)

    def _unbounded(self, point: Point) -> _Answer:
        task = self._task
        ray = task.formulation.certificate(point).point
        answers = []
        for noise in _RAY_NOISE:
            solution = task.write_ray(_without_noise(ray, noise * extent(ray)))
            answers.append((judge_unbounded(task.program, task.read_ray(solution)), solution))
        verdict, solution = min(answers, key=lambda pair: (pair[0].error, len(pair[0].warnings)))
        if verdict.status != Status.UNBOUNDED:
            return _Answer(verdict)
        # A problem with no feasible point may have such a ray too.
        model, settings = task.model, side_settings(self._settings, self._options.tolerance)
        other = first_attempt(replace(model, c=0 * model.c), Scope(search=False), settings)
        if other.outcome.status == Status.INFEASIBLE:
            return self._infeasible(task.formulation, other.point)
        return _Answer(verdict, solution, (UNBOUNDED_TRACE,) * task.has_trace_multipliers)

    def _infeasible(self, formulation: Formulation, point: Point) -> _Answer:
        """The proof must rest on the user's own constraints."""
        task, program = self._task, self._task.program
        if (stated := task.without_domain()) is not None:
            program = stated[0]
            if len(program.rules) < len(formulation.program.rules):
                formulation, attempt = self._feasibility()
                if attempt.point.weight:
                    return self._infinite(point)
                point = attempt.point
        certificate = self._certificate(formulation, point)
        candidates = [certificate]
        if certificate.trace_multipliers is None and (found := checked(program, certificate, 0.0)):
            candidates += backups(formulation, point, found, self._scope, self._settings)
        answers = []
        for candidate in candidates:
            solution = {"certificate": "infeasible", **task.write_proof(candidate)}
            proof = task.read_proof(solution)
            answers.append(_Answer(judge_infeasible(program, proof, self._options.prove), solution))
            if answers[-1].status == Status.INFEASIBLE and not answers[-1].verdict.warnings:
                break
        best = min(reversed(answers), key=lambda answer: answer.grade.error)
        if best.status != Status.INFEASIBLE:
            return _Answer(best.verdict)
        return replace(best, warnings=tuple(conflict_hint(task, proof, self._settings)))

    def _feasibility(self) -> tuple[Formulation, Attempt]:
        stated = self._task.without_domain()
        assert stated is not None
        formulation = Formulation(feasible_set(stated[0]))
        settings = side_settings(self._settings, self._options.tolerance)
        return formulation, first_attempt(formulation.model, Scope(search=False), settings)

    def _infinite(self, point: Point) -> _Answer:
        """The user's constraints can be met. If they cannot together with the exact rules that
        keep the function finite, the problem is refused."""
        task, stated = self._task, self._task.without_domain()
        assert stated is not None
        certificate = self._certificate(task.formulation, point)
        if judge_infeasible(task.program, certificate, prove=False).status == Status.INFEASIBLE:
            raise stated[1]
        return _Answer(Verdict(Status.NUMERICAL_ERROR))

    def refuse_infinite(self) -> None:
        """For when presolve has found the function infinite, and no attempt found otherwise."""
        if (stated := self._task.without_domain()) is not None:
            raise stated[1]


def _finite(number: Any) -> Any:
    """As a plain number."""
    if isinstance(number, int):
        return number
    return float(number if math.isfinite(number) else np.nan_to_num(number))


def _without_noise(ray: Values, noise: float) -> Values:
    """What is left of the bounded variables in a ray would break the rows that bound them."""
    cleaned = {}
    for block, value in ray.items():
        keep = np.abs(block.traces(value)) > noise
        cleaned[block] = (value.reshape(len(keep), -1) * keep[:, None]).reshape(value.shape)
    return cleaned


def _signed(row: LogRow, sign: float) -> LogRow:
    fields = {name: _finite(value) for name, value in vars(row).items()}
    fields["primal_objective"] *= sign
    fields["dual_objective"] *= sign
    return LogRow(**fields)


def _structure(task: Task, attempt: Attempt, options: Options, attempts: int) -> Structure:
    presolve = attempt.presolve
    after = shape_of(presolve.model if presolve else task.model)
    retried = [f"solved {attempts} times, with less presolve after a failed check"]
    return Structure(
        formulation=options.formulation,
        before=task.shape(),
        after=after,
        blocks=after.blocks,
        barrier_parameter=after.barrier_parameter,
        strategy=attempt.outcome.strategy,
        flops_per_iteration=attempt.outcome.flops,
        reductions=[*task.notes, *(presolve.notes if presolve else ()), *retried * (attempts > 1)],
        dialect=task.dialect,
    )
