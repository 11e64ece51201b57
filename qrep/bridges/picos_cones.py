"""A PICOS problem with an affine objective as a conic problem.

Each translation adds its constraint to the problem, and returns the reader of its dual in PICOS's
layout: the members of the cone one after another, each matrix in full and by columns.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import cvxopt
import numpy as np
from picos import constraints as pc
from scipy import sparse

from qrep.bridges import forms
from qrep.bridges.conic import Conic, Reader, Solution, Square
from qrep.bridges.forms import Form
from qrep.errors import InputError
from qrep.results import Json

EPIGRAPH, HYPOGRAPH = 1, -1


class Translation:
    """`conic` is the problem, `spans` where each variable lies in x, and `duals` the readers."""

    def __init__(self, problem: Any) -> None:
        variables = list(problem.variables.values())
        ends = np.cumsum([0, *(variable.dim for variable in variables)]).tolist()
        self.spans = dict(zip(variables, map(slice, ends, ends[1:]), strict=True))
        self._starts = dict(zip(variables, ends, strict=False))
        self._count = max(ends[-1], 1)
        direction, objective = problem.objective.normalized
        self.conic = Conic(self.form(objective), direction)
        for variable, start in self._starts.items():
            for sign, bounds in zip((1, -1), variable.bound_dicts, strict=True):
                if bounds:
                    entries = sparse.eye_array(self._count, format="csr")[
                        start + np.array([*bounds])
                    ]
                    self.conic.nonnegative(
                        sign * forms.form_of(-np.array([*bounds.values()]), entries)
                    )
        self.duals = {
            constraint: _translation(type(constraint))(self, constraint)
            for constraint in problem.constraints.values()
        }

    def form(self, expression: Any) -> Form:
        """Of a real or complex affine expression."""
        expression = expression.refined
        if not hasattr(expression, "sparse_matrix_form"):  # which only real ones have
            return self.form(expression.real) + 1j * self.form(expression.imag)
        constant = np.array(cvxopt.matrix(expression.cst.value_as_matrix)).ravel("F")
        linear = sparse.csc_array((len(expression), self._count))
        if expression.variables:
            starts, rows, values = expression.sparse_matrix_form(self._starts)[0].CCS
            parts = (np.array(part).ravel() for part in (values, rows, starts))
            linear = sparse.csc_array(tuple(parts), shape=linear.shape)
        return forms.form_of(constant, linear)

    def squares(self, *expressions: Any) -> list[Square]:
        return [Square(self.form(expression)) for expression in expressions]


def _affine(own: Translation, constraint: Any) -> Reader:
    if isinstance(constraint, pc.AffineConstraint) and not constraint.is_equality():
        return own.conic.nonnegative(own.form(constraint.ge0)).dual
    rows, columns = constraint.size
    return own.conic.equate(own.form(constraint.rhs - constraint.lhs), square=rows == columns)


def _dummy(own: Translation, constraint: Any) -> Reader:
    return lambda _: np.zeros(len(constraint.x))


def _second_order(own: Translation, constraint: Any) -> Reader:
    cone = {"type": "second_order", "dim": len(constraint.ne) + 1}
    return own.conic.cone(cone, own.form(constraint.ub), own.form(constraint.ne)).dual


def _rotated(own: Translation, constraint: Any) -> Reader:
    """ab ≥ ‖x‖² with a, b ≥ 0 is a + b ≥ ‖(a − b, 2x)‖."""
    length = len(constraint.ne)
    members = forms.stack(*map(own.form, (constraint.ub1, constraint.ub2, constraint.ne)))
    turn = sparse.block_diag([np.array([[1.0, 1], [1, -1]]), 2 * sparse.eye_array(length)])
    return own.conic.add([{"type": "second_order", "dim": length + 2}], members, turn).dual


def _exponential(own: Translation, constraint: Any) -> Reader:
    """x ≥ y exp(z/y) is −z ≥ y log(y/x)."""
    turn = np.array([[0.0, 0, -1], [0, 1, 0], [1, 0, 0]])
    cone = {"type": "classical_relative_entropy", "dim": 1}
    return own.conic.add([cone], own.form(constraint.element), turn).dual


def _kullback_leibler(own: Translation, constraint: Any) -> Reader:
    bound, x, y = map(
        own.form, (constraint.upperBound, constraint.numerator, constraint.denominator)
    )
    if y.shape[0] == 1:
        y = y[np.zeros(x.shape[0], int)]
    cone = {"type": "classical_relative_entropy", "dim": x.shape[0]}
    return own.conic.cone(cone, bound, x, y).dual


def _semidefinite(own: Translation, constraint: Any) -> Reader:
    return own.conic.psd(own.form(constraint.psd)).dual


def _relative_entropy(own: Translation, constraint: Any) -> Reader:
    bound, order = own.form(constraint.upperBound), constraint.X.shape[0]
    second = constraint.divergence.Y
    if second is not None and second.shape == constraint.X.shape:
        cone = {"type": "quantum_relative_entropy", "dim": order}
        return own.conic.cone(cone, bound, *own.squares(constraint.X, second)).dual
    scale = forms.constant_like(bound, 1.0) if second is None else own.form(second)
    cone = {"type": "quantum_entropy", "dim": order}
    place = own.conic.cone(cone, bound, scale, *own.squares(constraint.X))

    def dual(solution: Solution) -> np.ndarray:
        """PICOS expects a matrix for Y = uI. The gradient in Y is along X."""
        z = place.dual(solution)
        x = place.value(solution)[2:] if "s" in solution else np.eye(order).ravel()
        return np.concatenate([z[:1], z[2:], z[1] * x / (x[:: order + 1].sum() or 1)])

    return dual


def _conditional_entropy(own: Translation, constraint: Any) -> Reader:
    if any(rows != columns for rows, columns in constraint.dimensions):
        raise InputError(f"the subsystems of {constraint} are not all square")
    dims = [rows for rows, _ in constraint.dimensions]
    cone = {"type": "conditional_entropy", "dims": dims, "systems": sorted(constraint.subsystems)}
    return _bounded(own, constraint, HYPOGRAPH, cone, constraint.X)


def _key_rate(own: Translation, constraint: Any) -> Reader:
    cone = {"type": "key_rate", "dim": constraint.X.shape[0], "key_map": constraint.Z_list}
    if constraint.K_list is not None:
        cone["kraus"] = list(constraint.K_list)
    return _bounded(own, constraint, EPIGRAPH, cone, constraint.X)


def _renyi_entropy(own: Translation, constraint: Any, sandwiched: bool) -> Reader:
    cone = {"type": "renyi_entropy", "dim": constraint.X.shape[0], "alpha": constraint.alpha}
    scalars = map(own.form, (constraint.upperBound, constraint.u))
    matrices = own.squares(constraint.X, constraint.Y)
    place = own.conic.cone(cone | {"sandwiched": sandwiched}, *scalars, *matrices)
    # PICOS's layout has no place for u, so it goes last.
    return lambda solution: np.append(np.delete(z := place.dual(solution), 1), z[1])


def _quasi_entropy(own: Translation, constraint: Any, side: int, sandwiched: bool) -> Reader:
    alpha = constraint.alpha
    if alpha in (0, 1):
        return _linear(own, constraint, side, share_of_y=1 - alpha, trace=True)
    cone = {"type": "quasi_entropy", "dim": constraint.X.shape[0], "alpha": alpha}
    cone["sandwiched"] = sandwiched
    return _bounded(own, constraint, side, cone, constraint.X, constraint.Y)


def _perspective(own: Translation, constraint: Any, side: int, trace: bool) -> Reader:
    function = getattr(constraint, "power", "log")
    if function in (0, 1):
        return _linear(own, constraint, side, share_of_y=function, trace=trace)
    cone = {"type": "operator_perspective", "dim": constraint.X.shape[0], "function": function}
    cone["trace"] = trace
    return _bounded(own, constraint, side, cone, constraint.X, constraint.Y)


def _bound(own: Translation, constraint: Any, side: int) -> Form:
    """t in t ≥ φ, where φ is the function or, for a hypograph, its negative."""
    return side * own.form(constraint.upperBound if side == EPIGRAPH else constraint.lowerBound)


def _bounded(own: Translation, constraint: Any, side: int, cone: Json, *matrices: Any) -> Reader:
    bound = _bound(own, constraint, side)
    member = bound if cone.get("trace", True) else Square(bound)
    return own.conic.cone(cone, member, *own.squares(*matrices)).dual


def _linear(own: Translation, constraint: Any, side: int, share_of_y: float, trace: bool) -> Reader:
    """At the ends of its range of powers a function is X or Y, or the trace of that."""
    x, y = own.form(constraint.X), own.form(constraint.Y)
    value = side * (y if share_of_y else x)
    slack = own.conic.psd(_bound(own, constraint, side) - (forms.trace(value) if trace else value))
    domains = own.conic.psd(x), own.conic.psd(y)

    def dual(solution: Solution) -> np.ndarray:
        u, matrices = slack.dual(solution), [domain.dual(solution) for domain in domains]
        gradient = u * np.eye(forms.order_of(x)).ravel() if trace else u
        matrices[int(share_of_y)] = matrices[int(share_of_y)] - side * gradient
        return np.concatenate([u, *matrices])

    return dual


# Each complex constraint but the equality is a subclass of its real one.
_TRANSLATIONS: dict[type, Callable[[Translation, Any], Reader]] = {
    pc.DummyConstraint: _dummy,
    pc.AffineConstraint: _affine,
    pc.ComplexAffineConstraint: _affine,
    pc.SOCConstraint: _second_order,
    pc.RSOCConstraint: _rotated,
    pc.ExpConeConstraint: _exponential,
    pc.KullbackLeiblerConstraint: _kullback_leibler,
    pc.LMIConstraint: _semidefinite,
    pc.QuantRelEntropyConstraint: _relative_entropy,
    pc.QuantCondEntropyConstraint: _conditional_entropy,
    pc.QuantKeyDistributionConstraint: _key_rate,
    pc.RenyiEntrConstraint: partial(_renyi_entropy, sandwiched=False),
    pc.SandRenyiEntrConstraint: partial(_renyi_entropy, sandwiched=True),
    pc.QuasiEntrEpiConstraint: partial(_quasi_entropy, side=EPIGRAPH, sandwiched=False),
    pc.QuasiEntrHypoConstraint: partial(_quasi_entropy, side=HYPOGRAPH, sandwiched=False),
    pc.SandQuasiEntrEpiConstraint: partial(_quasi_entropy, side=EPIGRAPH, sandwiched=True),
    pc.SandQuasiEntrHypoConstraint: partial(_quasi_entropy, side=HYPOGRAPH, sandwiched=True),
    pc.OpRelEntropyConstraint: partial(_perspective, side=EPIGRAPH, trace=False),
    pc.TrOpRelEntropyConstraint: partial(_perspective, side=EPIGRAPH, trace=True),
    pc.MatrixGeoMeanEpiConstraint: partial(_perspective, side=EPIGRAPH, trace=False),
    pc.MatrixGeoMeanHypoConstraint: partial(_perspective, side=HYPOGRAPH, trace=False),
    pc.TrMatrixGeoMeanEpiConstraint: partial(_perspective, side=EPIGRAPH, trace=True),
    pc.TrMatrixGeoMeanHypoConstraint: partial(_perspective, side=HYPOGRAPH, trace=True),
}
CONSTRAINTS = tuple(_TRANSLATIONS)


def _translation(kind: type) -> Callable[[Translation, Any], Reader]:
    return next(_TRANSLATIONS[base] for base in kind.__mro__ if base in _TRANSLATIONS)
