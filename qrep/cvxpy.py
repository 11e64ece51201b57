"""qrep as a way to solve CVXPY problems, with their entropy atoms exact. Importing this adds it.

problem.solve(method="qrep", client=None, tolerance=1e-9)
problem.solver_stats.extra_stats  # qrep's Result, with the bound
"""

from typing import Any

import cvxpy as cp
from cvxpy import settings
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.utilities.psd_utils import TriangleKind

from qrep.bridges.cvxpy_atoms import Surrogate, UnsupportedError
from qrep.bridges.cvxpy_cones import CONSTRAINTS, Translation
from qrep.bridges.run import pass_on_warnings, run
from qrep.client import Client
from qrep.results import Result

__all__ = ["UnsupportedError", "solve"]

_STATUSES = {
    "optimal": cp.OPTIMAL,
    "near_optimal": cp.OPTIMAL_INACCURATE,
    "infeasible": cp.INFEASIBLE,
    "unbounded": cp.UNBOUNDED,
    "iteration_limit": cp.USER_LIMIT,
    "time_limit": cp.USER_LIMIT,
    "numerical_error": cp.SOLVER_ERROR,
}
_REFUSED_ARGUMENTS = {
    "qcp": "quasiconvex programs",
    "nlp": "nonlinear programs",
    "requires_grad": "derivatives of the solution",
    "solver": "another solver",
}
# These choose among CVXPY's ways to spare work, and change no answer.
_IGNORED_ARGUMENTS = ("warm_start", "enforce_dpp", "ignore_dpp")


class _Target(ConicSolver):
    """Tells CVXPY which cones to compile to, and in what layout."""

    SUPPORTED_CONSTRAINTS: Any = CONSTRAINTS
    EXP_CONE_ORDER: Any = (0, 1, 2)
    PSD_TRIANGLE_KIND: Any = TriangleKind.UPPER
    PSD_SQRT2_SCALING: Any = True

    def name(self) -> str:
        """`perspective` compiles its inner function for the installed solver of this name.

        Clarabel comes with CVXPY and has these cones. It is never run. In capitals, the name would
        be refused as CVXPY's own.
        """
        return "Clarabel"

    def import_solver(self) -> None:
        """It is there, since this is part of it."""

    def cite(self, data: Any) -> str:
        return ""

    def solve_via_data(self, *arguments: Any, **options: Any) -> Any:
        raise UnsupportedError('qrep is a method: call problem.solve(method="qrep").')

    def invert(self, solution: Solution, inverse_data: Any) -> Solution:
        return solution


def solve(
    problem: cp.Problem,
    client: Client | None = None,
    *,
    verbose: bool = False,
    gp: bool = False,
    canon_backend: str | None = None,
    **options: Any,
) -> float:
    """Solve on `client`, or in this process, set the values and duals, and return the optimum.

    The options are qrep's, such as `tolerance` and `prove`.
    """
    _check(problem, gp, options)
    surrogate = Surrogate(problem)
    if not problem.variables():
        raise UnsupportedError("qrep cannot take a problem with no variables.")
    data, chain, inverse = surrogate.problem.get_problem_data(
        _Target(), gp=gp, ignore_dpp=True, canon_backend=canon_backend
    )
    imaginary = {
        k: v for step in inverse for k, v in (getattr(step, "real2imag", None) or {}).items()
    }
    sense = "max" if isinstance(problem.objective, cp.Maximize) else "min"
    translation = Translation(data, surrogate, imaginary, inverse[-1][settings.OFFSET], sense)
    result = run(translation.conic.problem(), client, options, verbose)
    pass_on_warnings(result)
    solution = _solution(result, translation, inverse[-1][_Target.VAR_ID], sense)
    problem._solver_stats = SolverStats.from_dict(solution.attr, "QREP")
    if solution.status == cp.SOLVER_ERROR:
        raise cp.SolverError(f"qrep ended with {result.status}; see solver_stats.extra_stats.")
    surrogate.problem.unpack_results(solution, chain, inverse)
    surrogate.hand_back()
    return problem.value


def _check(problem: cp.Problem, gp: bool, options: dict[str, Any]) -> None:
    """Takes CVXPY's own arguments out of `options`."""
    for name in _IGNORED_ARGUMENTS:
        options.pop(name, None)
    for name, what in _REFUSED_ARGUMENTS.items():
        if options.pop(name, None):
            raise UnsupportedError(f"qrep cannot take {what} (the argument `{name}`).")
    for variable in problem.variables():
        for kind in ("integer", "boolean"):
            if variable.attributes[kind]:
                detail = f"{variable.name()} is {kind}"
                raise UnsupportedError(f"qrep cannot take integer variables, and {detail}.")
    if any(isinstance(constraint, cp.FiniteSet) for constraint in problem.constraints):
        raise UnsupportedError("qrep cannot take FiniteSet, which needs integer variables.")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise cp.error.ParameterError(f"The parameter {parameter.name()} has no value.")
    if not (problem.is_dgp() if gp else problem.is_dcp()):
        problem.get_problem_data(_Target(), gp=gp)  # raises, and says which rule is broken


def _solution(result: Result, translation: Translation, variable: int, sense: str) -> Solution:
    """As a solver would give it, of a minimum."""
    status, found = _STATUSES[result.status], result.solution or {}
    stats = {
        settings.SOLVE_TIME: result.solve_seconds,
        settings.NUM_ITERS: result.iterations,
        settings.EXTRA_STATS: result,
    }
    duals = translation.duals(found) if "z" in found else {}
    if status not in settings.SOLUTION_PRESENT:
        return failure_solution(status, stats, duals)
    if result.value is None or "x" not in found:
        return failure_solution(cp.SOLVER_ERROR, stats)
    value = result.value if sense == "min" else -result.value
    return Solution(status, value, {variable: found["x"]}, duals, stats)


cp.Problem.register_solve("qrep", solve)
