"""What is true of a result, by the checker's verdict on its solution for a task."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.balls import Arb, Arithmetic, Doubles
from solver.errors import InputError
from solver.linalg.arrays import largest
from solver.options import Options
from solver.result import Residuals, Status
from solver.tasks.task import Solution, Task, array_of
from solver.verdict import (
    NO_BOUND,
    ROW_ERROR,
    Verdict,
    judge_in,
    judge_infeasible,
    judge_unbounded,
    too_large,
)

_SAME = 1e-9  # what is recomputed from the same numbers may differ by rounding
# Of the bound: how far another machine's doubles, or an earlier release's, may lie beyond ours.
_GRACE = 1e-11
_OTHER_NORM = 100.0  # the first release measured the residuals on its own model
_EARLIER_RESIDUALS = 10.0  # times the tolerance, for the same reason
_EARLIER = 1e-7  # what `optimal` promised of its value
_UNBOUNDED = "If the problem is feasible, it is unbounded along the ray."
_FIGURES = re.compile(r"\d[\d.e+-]*")
CLAIMS = {
    Status.OPTIMAL: (Status.OPTIMAL,),
    Status.NEAR_OPTIMAL: (Status.OPTIMAL, Status.NEAR_OPTIMAL),
}
MISFITS = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError)


@dataclass(frozen=True)
class Verification:
    """`bound` is the one that the solution proves, and `claimed` the result's own. `proved` says
    that the result is valid and that ball arithmetic confirms its bound, or its infeasibility."""

    valid: bool
    detail: str
    proved: bool = False
    bound: float | None = None
    claimed: float | None = None

    @property
    def recomputed(self) -> float | None:
        return self.bound


def verify_task(task: Task, result: dict[str, Any], tolerance: float | None) -> Verification:
    claimed, solution, status = result.get("bound"), result.get("solution"), result.get("status")
    if not isinstance(status, str) or status not in list(Status):
        return Verification(False, f"{status!r} is not a status.", claimed=claimed)
    if not isinstance(result.get("proved", False), bool):
        return Verification(False, "`proved` is neither true nor false.", claimed=claimed)
    if result.get("unit") != task.unit:
        detail = f"The problem's unit is {task.unit}, not {result.get('unit')!r}."
        return Verification(False, detail, claimed=claimed)
    is_ray = status in (Status.INFEASIBLE, Status.UNBOUNDED)
    if not is_ray and claimed is None and result.get("value") is None:
        if status == Status.NUMERICAL_ERROR and not (result.get("proved") or result.get("parts")):
            return Verification(True, "The result claims nothing: it has no value and no bound.")
        return Verification(False, "The result carries no bound to check.")
    if not isinstance(solution, dict):
        raise InputError("the result has no solution, which holds the certificate", "/solution")
    try:
        with np.errstate(all="ignore"):
            if is_ray:
                return _ray(task, result, solution)
            default = Options().tolerance
            asked = Options(tolerance=tolerance or result.get("tolerance") or default).tolerance
            return _optimum(task, result, solution, asked, asked > (tolerance or default))
    except MISFITS as error:
        detail = f"The solution does not fit this problem: {error}"
        return Verification(False, detail, claimed=claimed)


def _ray(task: Task, result: dict[str, Any], solution: Solution) -> Verification:
    if any(result.get(name) is not None for name in ("value", "bound", "parts")):
        return Verification(False, f"A result that is {result['status']} has no value or bound.")
    if result["status"] == Status.UNBOUNDED:
        verdict = judge_unbounded(task.program, task.read_ray(solution))
        if verdict.status != Status.UNBOUNDED or result.get("proved"):
            return Verification(False, "The solution is no ray along which the objective improves.")
        return Verification(True, " ".join([_UNBOUNDED, *verdict.warnings]))
    program = (task.without_domain() or (task.program,))[0]
    verdict = judge_infeasible(program, task.read_proof(solution), prove=True)
    if verdict.status != Status.INFEASIBLE or (result.get("proved") and not verdict.proved):
        return Verification(False, "Infeasibility is not proven.")
    return Verification(
        True, " ".join(verdict.warnings) or "Infeasibility is proven.", verdict.proved
    )


def _optimum(
    task: Task, result: dict[str, Any], solution: Solution, tolerance: float, is_own: bool
) -> Verification:
    certificate, claimed, sign = task.certificate(solution), result.get("bound"), task.sign
    arithmetics: list[Arithmetic] = [Doubles]
    if not (limit := too_large(task.program)):
        arithmetics.insert(0, Arb)
    tolerance *= 1 if "tolerance" in result else _EARLIER_RESIDUALS
    verdicts = [
        judge_in(arithmetic, task.program, certificate, tolerance) for arithmetic in arithmetics
    ]
    best = next((verdict for verdict in verdicts if verdict.bound is not None), verdicts[0])
    bound = None if best.bound is None else sign * best.bound

    def invalid(detail: str) -> Verification:
        return Verification(False, detail, False, bound, claimed)

    proved = False
    if claimed is not None:
        if best.bound is None or not math.isfinite(claimed):
            return invalid("The solution does not prove the claimed bound.")
        proved = best.proved and sign * claimed <= best.bound
        grace = min(_GRACE * abs(best.bound) + 1e-15, max(verdicts[-1].allowance, 1e-15))
        # Arb's own radii may lose more than the doubles do. Then both must leave room for it.
        floating = verdicts[-1].bound
        if floating is not None and best.proved:
            grace += max(0.0, min(floating - best.bound, best.allowance))
        if not sign * claimed <= best.bound + grace + task.continuity * ("tolerance" not in result):
            return invalid("The solution does not prove the claimed bound.")
    elif best.bound is not None and task.has_trace_multipliers and not _warns(result, NO_BOUND):
        return invalid("The result carries no bound to check.")
    if result.get("proved") and not proved:
        return invalid("The result is marked as proved, but ball arithmetic does not confirm it.")
    faults = [_fault(task, result, verdict) for verdict in verdicts]
    if all(faults):
        return invalid(
            f"{'The bound holds, but' if claimed is not None else 'In the result,'} {faults[0]}."
        )
    expected = task.extras(certificate) | task.write(certificate)
    for name in ("state", "probabilities", *["multipliers"] * ("marginal_prices" in solution)):
        if solution.get(name) is not None and not _same(solution[name], expected[name]):
            return invalid(f"The solution's {name} does not follow from the rest of it.")
    side = "at least" if sign > 0 else "at most"
    detail = f"The optimum is {side} {claimed!r}." if claimed is not None else "There is no bound."
    warnings = verdicts[faults.index(None)].warnings if result["status"] in CLAIMS else ()
    detail = " ".join([detail, *(warning for warning in warnings if warning != NO_BOUND)])
    detail += f" {limit}" if limit else ""
    if is_own and result["status"] in CLAIMS:
        detail += f" The status holds to the result's own tolerance of {result.get('tolerance'):g}."
    return Verification(True, detail, proved, bound, claimed)


def _fault(task: Task, result: dict[str, Any], verdict: Verdict) -> str | None:
    """What is untrue, beside the bound."""
    status, value, found = result["status"], result.get("value"), verdict.assessment
    if value is None:
        is_claim = status in CLAIMS or result.get("parts")
        return "it has no value" if is_claim else None
    if status == Status.NUMERICAL_ERROR:
        return "a numerical error has no value"
    if found is None:
        return "the objective at the solution is not finite"
    actual = task.sign * found.value
    unit = max(found.unit, found.size)
    margin = _SAME * abs(actual) + (2e-15 if abs(actual) > 5e-12 * unit else 1e-12) * unit
    margin += min(verdict.allowance, _SAME, 1e-5 * abs(actual))
    is_earlier = "tolerance" not in result  # that release cut small eigenvalues and supports
    margin += 1e-12 * unit * is_earlier
    if is_earlier and verdict.status == Status.OPTIMAL:
        margin += min(_EARLIER * max(1.0, abs(actual)), 1e-4 * abs(actual))
    if not abs(value - actual) <= margin:
        return f"the objective at the solution is {actual!r}, not {value!r}"
    parts, expected = result.get("parts"), task.parts(value) or {}
    if parts is not None and not (
        parts.keys() == expected.keys() and all(_same(parts[n], expected[n], 0.0) for n in parts)
    ):
        return f"the parts of the value are {expected or 'none'}"
    if status in CLAIMS and verdict.status not in CLAIMS[status]:
        return (
            f"the solution is not {status.replace('_', ' ')}: it violates a constraint by "
            f"{found.primal:.1e}, and its value may be off by {verdict.error:.1e}"
        )
    for warning in verdict.warnings if status == verdict.status else ():
        # The first release had only one warning of this sort, by a rule of its own.
        if not _warns(result, warning) and (warning.startswith(ROW_ERROR) or not is_earlier):
            return f"it lacks a warning: {warning[:-1]}"
    for name in Residuals.model_fields:
        stated, own = (result.get("residuals") or {}).get(name), getattr(found, name)
        slack = (math.inf if name == "dual" else 1e-8) if is_earlier else 1e-12
        if stated is not None and not (
            0 <= stated < math.inf and own <= _OTHER_NORM * stated + slack
        ):
            return f"the {name} residual is {own:.1e}, not {stated!r}"
    return None


def _warns(result: dict[str, Any], warning: str) -> bool:
    """Whether it has this warning, up to the figures in it."""
    own = result.get("warnings") or ()
    return _FIGURES.sub("", warning) in (_FIGURES.sub("", text) for text in own)


def _same(given: Any, expected: Any, floor: float = 1e-20) -> bool:
    if isinstance(expected, list):
        return len(given) == len(expected) and all(map(_same, given, expected))
    if expected is None:
        return False
    difference = array_of(given, *np.shape(expected)) - expected
    return largest(difference) <= _SAME * largest(np.asarray(expected)) + floor
