"""Solve a case, and name what is wrong with the answer."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

import solver
from benchmarks.trust.case import Case
from solver import InputError, Options, Result, Status

_DEFAULT = Options().tolerance
_SLACK = 10.0  # times the tolerance: what `optimal` promises when there is no warning
_SMALLEST, _DIGITS = 1e-11, 1e-4  # down to the first, a value is right to the second, relatively
_PROOF_COST = 1e-9
_LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)


class Finding(StrEnum):
    """The headings of the table."""

    UNSAFE = "Bound on the wrong side"
    WRONG = "Wrong, with no warning"
    FALSE = "False ray or refusal"
    REJECTED = "Rejected by `verify`"
    NO_VALUE = "No value"
    NEAR = "`near_optimal`"
    WARNED = "`optimal` with a warning"
    UNPROVED = "Not proved"
    COSTLY = "Proof weaker by 1e-9"


FAULTS = frozenset({Finding.UNSAFE, Finding.WRONG, Finding.FALSE, Finding.REJECTED})


@dataclass(frozen=True)
class Trial:
    findings: frozenset[Finding]
    detail: str
    iterations: int = 0


def run(case: Case, prove: bool = False) -> Trial:
    """With `prove`, the case is solved a second time with that option, and the two compared."""
    try:
        result, findings, detail = _solved(case)
        if prove and result.bound is not None:
            proof, more, detail = _solved(replace(case, options=case.options | {"prove": True}))
            findings |= more | _proof_findings(case, result.bound, proof)
    except InputError as error:
        return Trial(frozenset({Finding.FALSE}), f"refused: {error}")
    return Trial(frozenset(findings), detail, result.iterations)


def _solved(case: Case) -> tuple[Result, set[Finding], str]:
    job = solver.parse_job(case.job())
    result = solver.solve(job.problem, job.options, threads=1)
    findings = _findings(case, result, job.options.tolerance)
    detail = f"{result.status} in {result.iterations}, {case.options}, right {case.value}"
    for name, number in (("value", result.value), ("bound", result.bound)):
        if number is not None and isinstance(case.value, float):
            detail += f", {name} {number - case.value:+.1e}"
    if result.bound is not None or result.status == Status.INFEASIBLE:
        check = solver.verify(job.problem, result.model_dump())
        if not check.valid:
            findings.add(Finding.REJECTED)
            detail += f", {check.detail}"
    return result, findings, " ".join([detail, *result.warnings])


def _findings(case: Case, result: Result, tolerance: float) -> set[Finding]:
    status, findings = result.status, set()
    if isinstance(case.value, float) and result.bound is not None:
        excess = case.sign * (result.bound - case.value)
        if not excess <= case.uncertainty + math.ulp(case.value):
            findings.add(Finding.UNSAFE)
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return findings if status == case.value else findings | {Finding.FALSE}
    if status in _LIMITS and "max_iterations" in case.options:
        return findings
    if result.value is None or status in _LIMITS:
        return findings | {Finding.NO_VALUE}
    if isinstance(case.value, str):
        return findings | {Finding.WRONG}
    if status == Status.NEAR_OPTIMAL:
        return findings | {Finding.NEAR}
    if result.warnings:
        return findings | {Finding.WARNED}
    error = max(abs(n - case.value) for n in (result.value, result.bound) if n is not None)
    if not error <= _allowed(case.value, tolerance) + case.uncertainty:
        findings.add(Finding.WRONG)
    return findings


def _allowed(value: float, tolerance: float) -> float:
    allowed = _SLACK * tolerance * max(1.0, abs(value))
    is_promised = tolerance <= _DEFAULT and abs(value) >= _SMALLEST
    return min(allowed, _DIGITS * abs(value)) if is_promised else allowed


def _proof_findings(case: Case, floating: float, proof: Result) -> set[Finding]:
    if not proof.proved or proof.bound is None:
        return {Finding.UNPROVED}
    cost = case.sign * (floating - proof.bound)
    return {Finding.COSTLY} if cost > _PROOF_COST * max(1.0, abs(floating)) else set()
