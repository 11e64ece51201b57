"""Takes the entropy atoms out of a CVXPY problem, before CVXPY can approximate them.

Each becomes a variable t. What CVXPY compiles then has to tell where t and the atom's arguments
went, so each of them is put in an equation of its own: a marker, which is read and never imposed.
"""

import operator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Zero
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import PartialProblem
from scipy.special import entr

from qrep.errors import InputError

# `quantum_cond_entr` is a function that returns the first.
ATOMS = (cp.quantum_rel_entr, cp.von_neumann_entr)
# An eigenvalue of a constant that is negative by less, beside the largest, is rounding.
PSD_TOLERANCE = 2e-8


class UnsupportedError(cp.SolverError, InputError):
    """The problem has something that qrep cannot take. The message names it."""


@dataclass(frozen=True)
class Epigraph:
    """The markers of t ≥ S(X‖Y), or with one argument of t ≥ −S(X)."""

    bound: Zero
    arguments: list[Zero]


class Surrogate:
    """`problem` has no entropy atom. With `epigraphs` imposed, it is the user's problem."""

    def __init__(self, problem: cp.Problem) -> None:
        self.epigraphs: list[Epigraph] = []
        self._copies: dict[int, Any] = {}
        objective, *constraints = map(self._copy, [problem.objective, *problem.constraints])
        markers = [marker for own in self.epigraphs for marker in (own.bound, *own.arguments)]
        self.problem = cp.Problem(objective, constraints + markers)
        self._original = problem

    def hand_back(self) -> None:
        """Once `problem` is solved. The two share their variables, which so have their values.

        The user's problem is not left to unpack the solution itself. It would evaluate the atoms,
        and get NaN or an infinity from a singular matrix.
        """
        original, solved = self._original, self.problem
        original._status, original._solution = solved.status, solved.solution
        # Other atoms too may see an argument that rounding has left just outside their domain.
        original._value = solved.value if np.isfinite(solved.value) else solved.solution.opt_val
        for constraint, copy in zip(original.constraints, solved.constraints, strict=False):
            for dual, found in zip(constraint.dual_variables, copy.dual_variables, strict=True):
                dual.save_value(found.value)

    def _copy(self, node: Any) -> Any:
        """Each node once, so that an atom that stands twice has one cone."""
        if id(node) not in self._copies:
            self._copies[id(node)] = self._replace(node)
        return self._copies[id(node)]

    def _replace(self, node: Any) -> Any:
        if isinstance(node, PartialProblem):
            return _without_atoms(node, node.args[0], "partial_optimize")
        if isinstance(node, cp.perspective):
            _without_atoms(node, node.f, "perspective")
        args = [self._copy(arg) for arg in node.args]
        if isinstance(node, ATOMS):
            return self._atom(node, args)
        if all(map(operator.is_, args, node.args)):
            return node
        # An indicator cannot copy itself.
        return indicator(args, node.err_tol) if isinstance(node, indicator) else node.copy(args)

    def _atom(self, atom: Any, args: list[Any]) -> Any:
        is_entropy = isinstance(atom, cp.von_neumann_entr)
        if not atom.variables():
            return cp.Constant(_constant(atom, is_entropy))
        t = cp.Variable()
        self.epigraphs.append(Epigraph(Zero(t), [Zero(arg) for arg in args]))
        return -t if is_entropy else t


def _without_atoms(node: Any, inside: Any, name: str) -> Any:
    for atom in set(ATOMS) & set(inside.atoms()):
        raise UnsupportedError(f"qrep cannot take {atom.__name__} inside {name}.")
    return node


def _constant(atom: Any, is_entropy: bool) -> float:
    """CVXPY's own value is infinite or NaN if rounding makes a zero eigenvalue negative."""
    spectra = [np.linalg.eigh(_dense(arg.value)) for arg in atom.args]
    for weights, _ in spectra:
        if weights[0] < -PSD_TOLERANCE * abs(weights).max():
            detail = f"has the eigenvalue {weights[0]:.3g}, expected it to be PSD"
            raise InputError(f"a constant argument of {type(atom).__name__} {detail}")
    (p, u), (q, v) = spectra[0], spectra[-1]
    entropy = float(entr(np.maximum(p, 0)).sum())
    if is_entropy:
        return entropy
    mass = abs(v.conj().T @ u) ** 2 @ np.maximum(p, 0)
    inside = q > 0
    if mass[~inside].sum() > len(p) * np.finfo(float).eps * p[-1]:
        raise InputError("a quantum_rel_entr of two constants is infinite")
    return -entropy - float(mass[inside] @ np.log(q[inside]))


def _dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
