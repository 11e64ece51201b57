"""qrep as a solver of PICOS problems.

problem.solve(ad_hoc_solver=qrep.picos.Solver)         # in this process
result = qrep.picos.solve(problem, client, prove=True)  # on any client, with qrep's options
"""

import time
from collections.abc import Mapping
from typing import Any, ClassVar

import cvxopt
import numpy as np
import picos
from picos.constraints import NonconvexQuadraticConstraint
from picos.expressions import AffineExpression, BinaryVariable, IntegerVariable
from picos.modeling import solution as states

from qrep.bridges.picos_cones import CONSTRAINTS, Translation
from qrep.bridges.run import pass_on_warnings, run
from qrep.client import Client
from qrep.errors import InputError
from qrep.families import SolveSettings, given
from qrep.results import Json, Result

__all__ = ["Solver", "UnsupportedError", "solve"]

# No reformulation by PICOS removes these.
_REFUSED = {
    ("var", IntegerVariable): "integer variables",
    ("var", BinaryVariable): "binary variables, or any other integers",
    ("con", NonconvexQuadraticConstraint): "nonconvex quadratic objectives or constraints",
}
# The states of the primal solution, the dual solution and the problem.
_STATES = {
    "optimal": (states.SS_OPTIMAL, states.SS_OPTIMAL, states.PS_FEASIBLE),
    "near_optimal": (states.SS_FEASIBLE, states.SS_FEASIBLE, states.PS_FEASIBLE),
    "infeasible": (states.SS_INFEASIBLE, states.SS_UNKNOWN, states.PS_INFEASIBLE),
    "unbounded": (states.SS_UNKNOWN, states.SS_INFEASIBLE, states.PS_UNBOUNDED),
    "iteration_limit": (states.SS_PREMATURE, states.SS_PREMATURE, states.PS_UNKNOWN),
    "time_limit": (states.SS_PREMATURE, states.SS_PREMATURE, states.PS_UNKNOWN),
    "numerical_error": (states.SS_FAILURE, states.SS_FAILURE, states.PS_UNKNOWN),
}
_TOLERANCES = [
    f"{kind}_{name}_tol" for kind in ("abs", "rel") for name in ("prim_fsb", "dual_fsb", "ipm_opt")
]
_NO_STRATEGY = 1  # the code of that SolutionFailure


class UnsupportedError(picos.SolutionFailure, InputError):
    """The problem has something that qrep cannot take. The message names it."""

    def __init__(self, detail: str) -> None:
        InputError.__init__(self, detail)
        self.code, self.message = _NO_STRATEGY, detail


class Solver(picos.solvers.Solver):
    """For PICOS's option `ad_hoc_solver`. The solution's `info["result"]` is qrep's Result."""

    int: Any  # PICOS's name for the problem as the solver holds it: a Translation
    client: ClassVar[Client | None] = None
    settings: ClassVar[Mapping[str, Any]] = {}
    results: ClassVar[list[Result] | None] = None  # for `solve`, which returns the result itself

    @classmethod
    def names(cls) -> tuple[str, str, str, None]:
        return "qrep", "qrep", "Quantum Relative Entropy Programs", None

    @classmethod
    def is_free(cls) -> bool:
        return True

    @classmethod
    def test_availability(cls) -> None:
        """It is there, since this is part of it."""

    @classmethod
    def default_penalty(cls) -> float:
        return 0.0

    @classmethod
    def penalty(cls, options: Any) -> float:
        """PICOS has a penalty option only for the solvers that it ships."""
        return cls.default_penalty()

    @classmethod
    def supports(cls, footprint: Any, explain: bool = False) -> Any:
        """Raises UnsupportedError where PICOS would only say that it found no strategy."""
        for path, what in _REFUSED.items():
            if path in footprint:
                raise UnsupportedError(f"qrep cannot take {what} ({path[1].__name__}).")
        reason = super().supports(footprint, explain=True)[1]
        if not issubclass(footprint.objective.clstype, AffineExpression):
            reason = f"The objective {footprint.objective.clstype.__name__}."
        for constraint in footprint.constraints:
            if not issubclass(constraint.clstype, CONSTRAINTS):
                reason = f"The constraint {constraint.clstype.__name__}."
        return (reason is None, reason) if explain else reason is None

    def reset_problem(self) -> None:
        self.int = None

    def _import_problem(self) -> None:
        self.int = Translation(self.ext)

    def _update_problem(self) -> None:
        raise NotImplementedError  # which has PICOS import the problem afresh

    def _solve(self) -> picos.Solution:
        self._leave_no_strategy()
        options, started = self.ext.options, time.perf_counter()
        settings = _settings(options) | given(self.settings)
        result = run(self.int.conic.problem(), self.client, settings, options.verbosity > 0)
        if self.results is not None:
            self.results.append(result)
        elif options.verbosity >= 0:
            pass_on_warnings(result)
        primal, dual, problem = _STATES[result.status]
        return picos.Solution(
            primals={} if options.primals is False else self._primals(result),
            duals={} if options.duals is False else self._duals(result),
            problem=self.ext,
            solver="qrep",
            primalStatus=primal,
            dualStatus=dual,
            problemStatus=problem,
            searchTime=time.perf_counter() - started,
            info={"result": result},
            vectorizedPrimals=True,
            reportedValue=result.value,
        )

    def _primals(self, result: Result) -> dict[Any, Any]:
        x = None if result.status == "unbounded" else (result.solution or {}).get("x")
        spans = self.int.spans.items()
        return {variable: None if x is None else cvxopt.matrix(x[span]) for variable, span in spans}

    def _duals(self, result: Result) -> dict[Any, Any]:
        """Of an infeasible problem, they are the certificate."""
        solution = result.solution or {}
        return {
            constraint: _matrix(read(solution), constraint.size) if "z" in solution else None
            for constraint, read in self.int.duals.items()
        }

    def _leave_no_strategy(self) -> None:
        """PICOS keeps the last strategy, and fails on ours when next asked for a solver by name."""
        node = self
        while getattr(node, "predecessor", None) is not None:
            node = node.predecessor
        if node is not self:
            del node.input.strategy


def solve(problem: picos.Problem, client: Client | None = None, **options: Any) -> Result:
    """Solve on `client`, or in this process, set the values and duals, and return qrep's Result.

    The options are qrep's, such as `tolerance`, or else PICOS's, such as `verbosity`. A verdict
    without an optimum is returned like any other, unless `primals=True` asks PICOS to raise.
    """
    settings = {key: options.pop(key) for key in SolveSettings.__optional_keys__ & options.keys()}
    for key in options:
        try:
            problem.options[key]
        except LookupError:
            known = ", ".join(sorted(SolveSettings.__optional_keys__))
            detail = f"unknown argument {key!r}; the options are {known}, and those of PICOS"
            raise InputError.at(f"/options/{key}", detail) from None
    results: list[Result] = []
    bound = type("Solver", (Solver,), {"client": client, "settings": settings, "results": results})
    problem.solve(**{"primals": None, **options, "ad_hoc_solver": bound})
    return results[0]


def _settings(options: Any) -> Json:
    """qrep has one tolerance: the tightest of those that the user has set."""
    changed = {name: options[name] for name in _TOLERANCES if name in options.nondefaults}
    tolerance = min(given(changed).values(), default=None)
    return given(
        {
            "tolerance": tolerance,
            "max_iterations": options.max_iterations,
            "time_limit": options.timelimit,
        }
    )


def _matrix(entries: np.ndarray, size: tuple[int, int]) -> cvxopt.matrix:
    """PICOS 2.6 gives some Rényi constraints a dual of two columns. Zeros fill the second."""
    narrow = entries if entries.imag.any() else entries.real
    return cvxopt.matrix(np.pad(narrow, (0, size[0] * size[1] - len(narrow))), size)
