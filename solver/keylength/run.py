"""The way of a key length: design without the data, prove, and only then read the counts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qrep_base.log import LogRow
from solver.ipm.settings import Settings
from solver.keylength.attempt import Attempt, Goal
from solver.keylength.design import Design
from solver.keylength.equations import Equations
from solver.keylength.exact import precise
from solver.keylength.fields import Run
from solver.keylength.reach import check_counts, check_reach
from solver.keylength.report import report, warnings
from solver.keylength.verdict import Judge, Verdict
from solver.options import Options
from solver.program import Certificate
from solver.result import Residuals, Result, Shape, Status, Structure
from solver.run import run as run_task

Log = Callable[[LogRow], None]

# The iteration aims this far below the tolerance: the scores may have only half of h's digits.
_MARGIN = 1e3
_LOSS = 10.0  # a proof whose error is this many times the iteration's has met another program
_STOPPED = {Status.ITERATION_LIMIT: "max_iterations", Status.TIME_LIMIT: "time_limit"}


def designed(problem: Run, settings: Settings, log: Log) -> Design:
    """With its open parameters chosen."""
    tolerance, limits = settings.tolerance / _MARGIN, (settings.max_iterations, settings.deadline)
    goal = Goal(tolerance, *limits, settings.memory, settings.threads)
    with precise():
        design = Design(problem, goal, log)
    design.choose()
    return design


def stopped(limit: Status) -> str:
    return f"Stopped at {_STOPPED[limit]}: this is the best so far, and its bound holds."


def run(problem: Run, options: Options, settings: Settings, log: Log) -> Result:
    design = designed(problem, settings, log)
    design.refine()
    with precise():
        return _conclude(problem, design, options, settings)


def _conclude(problem: Run, design: Design, options: Options, settings: Settings) -> Result:
    judge = Judge(problem.model_copy(update=design.parameters))
    verdict = _verdict(judge, design.attempt, options.tolerance)
    if verdict is None or verdict.status != Status.OPTIMAL:
        if judge.round.is_typed and (refuted := _infeasible(judge, options, settings)):
            return refuted
        if _is_symmetry_to_blame(design, verdict):
            design.refine(reduce=False)
            again = _verdict(judge, design.attempt, options.tolerance)
            verdict = min(filter(None, [verdict, again]), key=lambda v: v.error, default=None)
    result = Result(
        status=Status.NUMERICAL_ERROR,
        value=None,
        unit=problem.unit,
        bound=None,
        tolerance=options.tolerance,
        residuals=Residuals(),
        iterations=max(0, design.rows - 1),
        solve_seconds=0.0,
        structure=_structure(design.attempt, options),
        warnings=["The iteration failed, and nothing could be proved."],
        parameters=design.parameters,
    )
    return (
        result if verdict is None else result.model_copy(update=_findings(judge, verdict, design))
    )


def _verdict(judge: Judge, attempt: Attempt, tolerance: float) -> Verdict | None:
    best, block, equations = attempt.best, judge.round.block, attempt.equations
    factor = best.factor[: block.order, : block.order]
    rules = Equations(attempt.round.rules, block.order)
    trace = None if (e := rules.trace_combination) is None else rules.multipliers(-e)
    certificate = Certificate({block: factor}, equations.multipliers(best.multipliers), trace)
    try:
        return judge.judge(best.scores, certificate, tolerance)
    except (ArithmeticError, np.linalg.LinAlgError):
        return None


def _infeasible(judge: Judge, options: Options, settings: Settings) -> Result | None:
    """If the constraints admit no state, every bound is true and none means anything."""
    unhurried = Settings(Options().tolerance, memory=settings.memory, threads=settings.threads)
    result = run_task(judge.rules, Options(prove=True), unhurried, lambda row: None)
    if result.status != Status.INFEASIBLE:
        return None
    return result.model_copy(update={"iterations": 0, "tolerance": options.tolerance})


def _is_symmetry_to_blame(design: Design, verdict: Verdict | None) -> bool:
    attempt = design.attempt
    is_worse = verdict is None or verdict.error > _LOSS * attempt.scale * (
        attempt.best.error + attempt.best.noise
    )
    return design.limit is None and is_worse and attempt.pattern.size < attempt.game.whole().size


def _findings(judge: Judge, verdict: Verdict, design: Design) -> dict[str, Any]:
    proof, length, status = verdict.proof, verdict.length, verdict.status
    notes = warnings(proof, length, verdict.value, list(design.parameters))
    notes += check_reach(design.attempt) if length.key_length else []
    if length.key_length and judge.run.counts is not None and judge.run.accept is None:
        notes += check_counts(design.attempt, judge.run.counts)
    if design.limit and (design.parameters or status != Status.OPTIMAL):
        status = design.limit
        notes.append(stopped(status))
    elif status != Status.OPTIMAL:
        notes.append(
            f"The tolerance was not reached. The bound holds, but it may be {verdict.error:.1e} "
            "a round below the best."
        )
    has_value = status != Status.NUMERICAL_ERROR
    return {
        "status": status,
        "value": verdict.value if has_value else None,
        "parts": verdict.parts if has_value else None,
        "bound": length.bound,
        "proved": True,
        "residuals": verdict.residuals,
        "warnings": notes,
        "key_length": length.key_length,
        "report": report(proof, length),
        "solution": judge.write(proof),
    }


def _structure(attempt: Attempt, options: Options) -> Structure:
    game, pattern = attempt.game, attempt.pattern
    orders, counts = np.unique(pattern.block_orders, return_counts=True)
    after = Shape(
        variables=pattern.size,
        constraints=len(game.rhs),
        blocks=list(zip(orders[::-1].tolist(), counts[::-1].tolist(), strict=True)),
        complex=pattern.is_complex,
        barrier_parameter=game.order,
    )
    block = attempt.round.block
    variables = block.order**2 if block.is_complex else block.order * (block.order + 1) // 2
    whole = {"variables": variables, "blocks": [(block.order, 1)], "complex": block.is_complex}
    split = len(attempt.pattern.on(np.arange(block.order))[1].block_orders)
    return Structure(
        formulation=options.formulation,
        before=after.model_copy(update=whole | {"barrier_parameter": block.order}),
        after=after,
        blocks=after.blocks,
        barrier_parameter=game.order,
        strategy="dense",
        flops_per_iteration=attempt.flops,
        reductions=[f"split the state into {split} blocks"] * (split > 1),
    )
