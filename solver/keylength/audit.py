"""Recheck a key length, at the parameters that its result names and without any search."""

import math
from typing import Any, TypeVar

import numpy as np

from solver.errors import InputError
from solver.keylength.exact import precise
from solver.keylength.fields import Run, Tunable
from solver.keylength.report import report, warnings
from solver.keylength.verdict import Judge, Verdict
from solver.linalg.arrays import TINY
from solver.options import Options
from solver.recheck import CLAIMS, MISFITS, Verification
from solver.result import Residuals, Status
from solver.spec.base import build
from solver.spec.budget import UNLIMITED, Budget
from solver.tasks.task import array_of

T = TypeVar("T", bound=Tunable)

_SAME = 1e-9  # what is recomputed from the same numbers may differ by rounding
# Of the entropy: what another machine's witnesses may change of a rate. A key length gets none.
_GRACE = 1e-11


def at_chosen(problem: T, parameters: Any) -> T:
    """Raises ValueError unless these are valid values of just the parameters that were open."""
    names = problem.open_parameters()
    if not isinstance(parameters or {}, dict) or set(parameters or {}) != set(names):
        raise ValueError(f"the parameters that qrep chooses here are: {', '.join(names) or 'none'}")
    if not names:
        return problem
    if any(
        np.shape(parameters[name]) != np.shape(start) or parameters[name] is None
        for name, start in names.items()
    ):
        raise ValueError("a parameter has the wrong number of values")
    fields = {name: item for name, item in problem if item is not None}
    try:
        return build(type(problem), fields | parameters, Budget(UNLIMITED))
    except InputError as error:
        raise ValueError(f"its parameters are not valid: {error}") from None


def verify_run(run: Run, result: dict[str, Any], tolerance: float | None) -> Verification:
    """`run` has no parameter left out."""
    claimed, status, unit = result.get("bound"), result.get("status"), result.get("unit")
    if not isinstance(status, str) or status not in set(Status) - {Status.UNBOUNDED}:
        return Verification(False, f"{status!r} is not a status here.", claimed=claimed)
    if unit != run.unit:
        return Verification(
            False, f"The problem's unit is {run.unit}, not {unit!r}.", claimed=claimed
        )
    if claimed is None:
        claims = ("value", "proved", "parts", "key_length", "report")
        if status == Status.NUMERICAL_ERROR and not any(map(result.get, claims)):
            return Verification(True, "The result claims nothing: it has no value and no bound.")
        return Verification(False, "The result carries no bound to check.")
    if not isinstance(result.get("solution"), dict):
        raise InputError("the result has no solution, which holds the certificate", "/solution")
    with precise(), np.errstate(all="ignore"):
        judge = Judge(run)
        try:
            return _verify(judge, result, tolerance)
        except (ArithmeticError, np.linalg.LinAlgError):
            return Verification(False, "The solution proves no bound.", claimed=claimed)
        except MISFITS as error:
            detail = f"The solution does not fit this problem: {error}"
            return Verification(False, detail, claimed=claimed)


def _verify(judge: Judge, result: dict[str, Any], tolerance: float | None) -> Verification:
    default, claimed = Options().tolerance, result["bound"]
    asked = Options(tolerance=tolerance or result.get("tolerance") or default).tolerance
    verdict = judge.judge(*judge.read(result["solution"]), asked)
    bound = verdict.length.bound
    if not -math.inf < claimed <= bound + _grace(verdict):
        return Verification(
            False, "The solution does not prove the claimed bound.", False, bound, claimed
        )
    if (fault := _fault(judge, verdict, result)) is not None:
        return Verification(False, f"The bound holds, but {fault}.", False, bound, claimed)
    detail = f"The rate is at least {claimed!r}."
    if judge.run.rounds is not None:
        detail = f"A key of {result['key_length']:,} bits is secret, on the report's premises."
    if judge.run.counts is not None:
        detail += " No check can show that the parameters and the scores were fixed beforehand."
        detail = " ".join([detail, *warnings(verdict.proof, verdict.length, verdict.value, [])])
    if asked > (tolerance or default) and result["status"] in CLAIMS:
        detail += f" The status holds to the result's own tolerance of {asked:g}."
    return Verification(True, detail, claimed <= bound, bound, claimed)


def _grace(verdict: Verdict) -> float:
    """It follows from what is proved, and so the result has no say in it."""
    return _GRACE * max(0.0, float(verdict.length.entropy)) / (verdict.proof.run.rounds or 1)


def _fault(judge: Judge, verdict: Verdict, result: dict[str, Any]) -> str | None:
    """Beside the bound, which must have been checked."""
    bits, rounds = result.get("key_length"), judge.run.rounds
    if rounds is None or verdict.length.refusal:
        expected = verdict.length.key_length
    else:
        numerator, denominator = float(result["bound"]).as_integer_ratio()
        expected = max(0, numerator * rounds // denominator)
    if isinstance(bits, bool) or bits != expected:
        return f"the key length that follows from it is {expected}, not {bits!r}"
    if bits and bits > (verdict.length.key_length or 0):
        return f"the solution proves only {verdict.length.key_length} bits"
    return (
        _rates(verdict, result)
        or _solution(judge, verdict, result["solution"])
        or _report(verdict, result.get("report"))
    )


def _rates(verdict: Verdict, result: dict[str, Any]) -> str | None:
    status, value, parts = result["status"], result.get("value"), result.get("parts")
    margin = _SAME * max(map(abs, verdict.parts.values())) + _grace(verdict)
    if status in CLAIMS and (value is None or verdict.status not in CLAIMS[status]):
        return (
            f"the solution is not {status.replace('_', ' ')}: it may be off by {verdict.error:.1e}"
        )
    if value is not None and not _near(value, verdict.value, margin):
        return f"the value at the solution is {verdict.value!r}, not {value!r}"
    if parts is not None and not _near(parts, verdict.parts, margin):
        return f"the parts of the value are {verdict.parts}"
    for name in Residuals.model_fields:
        stated, own = (result.get("residuals") or {}).get(name), getattr(verdict.residuals, name)
        if stated is not None and not (0 <= stated < math.inf and own <= 2 * stated + 1e-12):
            return f"the {name} residual is {own:.1e}, not {stated!r}"
    return None


def _solution(judge: Judge, verdict: Verdict, solution: dict[str, Any]) -> str | None:
    expected = judge.write(verdict.proof)
    margins = {"scores": _grace(verdict) + TINY, "limits": 0.0, "state": _SAME}
    for name, margin in margins.items():
        if (name in solution) != (name in expected):
            return f"the solution must {'not ' * (name in solution)}have {name}"
        if name in solution and not _near(solution[name], expected[name], margin):
            return f"the solution's {name} cannot follow from the rest of it"
    return None


def _report(verdict: Verdict, given: Any) -> str | None:
    own = report(verdict.proof, verdict.length)
    if own is None or given is None:
        return None if own is given else f"the result must {'not ' * (own is None)}have a report"
    if given["premises"] != own.premises:
        return "the report's premises are not those of this problem"
    terms = {term.name: term.bits for term in own.terms}
    margin = 1 + _grace(verdict) * (verdict.proof.run.rounds or 0)
    stated = {term["name"]: term["bits"] for term in given["terms"]}
    if len(given["terms"]) != len(terms) or not _near(stated, terms, margin):
        return f"the report's terms are {terms}"
    return None


def _near(given: Any, expected: Any, margin: float) -> bool:
    if isinstance(expected, dict):
        pairs = ((given[name], item) for name, item in expected.items())
        return given.keys() == expected.keys() and all(_near(*pair, margin) for pair in pairs)
    if not margin:
        return bool(given == expected)
    difference = array_of(given, *np.shape(expected)) - expected
    return bool(np.all(np.abs(difference) <= margin + 4 * np.spacing(np.abs(expected))))
