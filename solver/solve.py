"""The way of a problem: spec, model, presolve, iterate, postsolve, certify, result."""

import math
import os
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from qrep_base.log import LogRow
from solver.attempt import NEARLY, Solved, allowed_uncertainty, solve_model
from solver.ipm.settings import Settings
from solver.options import Options
from solver.presolve.pipeline import Scope
from solver.problems import Problem
from solver.result import Residuals, Result, Status, Structure
from solver.tasks.task import Answer, Task, shape_of
from solver.threads import blas_threads

_SCOPES = {
    "auto": Scope(),
    "tailored": Scope(symmetry=False),
    "lifted": Scope(structure=False, symmetry=False),
}
_SENSITIVE = 10.0  # times the tolerance: an uncertainty beyond it earns a warning
_DEFAULTS = Options()
_ADVICE = {
    Status.NEAR_OPTIMAL: "The tolerance was not reached; see the residuals and the bound.",
    Status.ITERATION_LIMIT: "Stopped at max_iterations: the value is not the optimum.",
    Status.TIME_LIMIT: "Stopped at time_limit: the value is not the optimum.",
    Status.NUMERICAL_ERROR: "The iteration stalled, so there is no value. The optimum may not be "
    "attained, or the constraints may be on the edge of infeasibility; check their scaling.",
}


def solve(
    problem: Problem,
    options: Options = _DEFAULTS,
    *,
    callback: Callable[[LogRow], None] | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
) -> Result:
    """Solve a validated problem, with at most `threads` BLAS threads (default: every core).

    Raises InputError for a fault that only a solve can find, and TooLargeError if the presolved
    problem needs more than `memory_limit` bytes (default: the machine's memory).
    """
    start = time.monotonic()
    with blas_threads(threads) as adjust, np.errstate(all="ignore"):
        deadline = start + (options.time_limit or math.inf)
        memory = memory_limit or _physical_memory()
        settings = Settings(
            options.tolerance, options.max_iterations, deadline, memory, threads=adjust
        )
        task = problem.task(options.formulation)

        def report(progress: LogRow) -> None:
            if callback is not None:
                callback(_log_row(progress, task.sign, time.monotonic() - start))

        # A model without entropies costs no more to solve than to search for a hidden face.
        scope = task.scope(replace(_SCOPES[options.formulation], search=bool(task.model.terms)))
        solved = solve_model(task.model, scope, settings, report)
        if solved.status == Status.INFEASIBLE:
            task.explain_infeasible(solved.is_infinite, settings)
        has_answer = solved.quality is not None or solved.status != Status.NUMERICAL_ERROR
        answer = task.answer(solved.point, solved.status, settings) if has_answer else Answer({})
    status, answer = _reconcile(solved, answer, task.sign, options.tolerance)
    quality = solved.quality
    residuals = (
        Residuals(primal=quality.primal, dual=quality.dual, gap=quality.gap)
        if quality
        else Residuals()
    )
    return Result(
        status=status,
        value=answer.value,
        unit=task.unit,
        bound=answer.bound,
        residuals=answer.residuals or residuals,
        iterations=solved.iterations,
        solve_seconds=time.monotonic() - start,
        structure=_structure(task, solved, options),
        warnings=answer.warnings,
        parts=answer.parts,
        solution=answer.solution,
    )


def _physical_memory() -> float:
    if sys.platform == "win32":
        return math.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _log_row(progress: LogRow, sign: float, seconds: float) -> LogRow:
    row = {name: np.nan_to_num(value).item() for name, value in asdict(progress).items()}
    row["primal_objective"] *= sign
    row["dual_objective"] *= sign
    return replace(LogRow(**row), seconds=seconds)


def _reconcile(
    solved: Solved, answer: Answer, sign: float, tolerance: float
) -> tuple[Status, Answer]:
    """Let the independent certificate, and the residuals as submitted, overrule the solver."""
    status, warnings = solved.status, list(answer.warnings)
    value, bound = answer.value, answer.bound
    if status in (Status.OPTIMAL, Status.NEAR_OPTIMAL) and value is not None and solved.quality:
        scale = max(1.0, abs(value))
        gap = 0.0 if bound is None else sign * (value - bound) / scale
        uncertainty = max(solved.quality.uncertainty, abs(gap))
        submitted = max(filter(None, vars(answer.residuals or Residuals()).values()), default=0.0)
        if submitted > tolerance or not uncertainty <= allowed_uncertainty(
            tolerance, used_faces=True
        ):
            near = max(submitted, uncertainty / 10) <= NEARLY * tolerance
            status = Status.NEAR_OPTIMAL if near else Status.NUMERICAL_ERROR
        if status == Status.OPTIMAL and uncertainty > _SENSITIVE * tolerance:
            warnings.append(
                "The value is more sensitive to the residuals than the tolerance suggests: "
                f"it may be off by {uncertainty * scale:.1e}. "
                "The feasible set has no interior, or almost none."
            )
        if gap < 0 and status != Status.NUMERICAL_ERROR:
            bound = value  # a weaker bound is still one, and the two stay in their natural order
    if status == Status.NUMERICAL_ERROR or (value is not None and not math.isfinite(value)):
        value, answer = None, replace(answer, parts=None)
    if status in _ADVICE:
        warnings.append(_ADVICE[status])
    return status, replace(answer, value=value, bound=bound, warnings=warnings)


def _structure(task: Task, solved: Solved, options: Options) -> Structure:
    after = shape_of(solved.presolve.model)
    retried = [f"solved {solved.attempts} times, with less presolve after a failed check"]
    return Structure(
        formulation=options.formulation,
        before=task.shape(),
        after=after,
        blocks=after.blocks,
        barrier_parameter=after.barrier_parameter,
        strategy=solved.outcome.strategy,
        flops_per_iteration=solved.outcome.flops,
        reductions=[*task.notes, *solved.presolve.notes, *retried * (solved.attempts > 1)],
        dialect=task.dialect,
    )
