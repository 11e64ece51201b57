"""Recheck a result against its problem, without solving. Nothing in the result is trusted."""

from typing import Any

from solver.errors import InputError
from solver.keylength import audit
from solver.keylength.exact import precise
from solver.keylength.fields import Run, Tunable
from solver.keylength.verdict import Judge
from solver.problems import Problem
from solver.recheck import Verification, verify_task
from solver.result import Status
from solver.tasks.task import Task

__all__ = ["Verification", "verify"]


def verify(
    problem: Problem, result: dict[str, Any], tolerance: float | None = None
) -> Verification:
    """`result` is a result's JSON with its solution; arrays may stand for its matrices.

    `tolerance` is the one that the job asked for. Without it, the status is held to the tolerance
    that the result names, and the detail says so if that is looser than the default.
    """
    for name in ("bound", "value", "tolerance"):
        if isinstance(item := result.get(name), bool) or not isinstance(item, int | float | None):
            raise InputError(f"found {type(item).__name__}, expected a number or null", f"/{name}")
    claimed, chosen = result.get("bound"), problem
    if isinstance(problem, Tunable) and result.get("status") != Status.INFEASIBLE:
        try:
            chosen = audit.at_chosen(problem, result.get("parameters"))
        except ValueError as error:
            return Verification(False, f"The result does not fit: {error}.", claimed=claimed)
    if isinstance(chosen, Run) and chosen.is_counted and result.get("status") != Status.INFEASIBLE:
        return audit.verify_run(chosen, result, tolerance)
    for name in ("key_length", "report", *["parameters"] * (not isinstance(problem, Tunable))):
        if result.get(name) is not None:
            return Verification(False, f"This result can have no {name}.", claimed=claimed)
    return verify_task(_task(chosen, result), result, tolerance)


def _task(problem: Any, result: dict[str, Any]) -> Task:
    if isinstance(problem, Run) and problem.is_counted:  # its constraints, which may be infeasible
        with precise():
            return Judge(problem.model_copy(update=problem.open_parameters())).rules
    structure = result.get("structure")
    stated = structure.get("formulation") if isinstance(structure, dict) else None
    return problem.task("tailored" if stated in ("tailored", "lifted") else "auto")
