"""The atoms are checked against closed forms, and every other cone against Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import partial_optimize
from scipy import sparse

import qrep.cvxpy
from qrep import InputError
from tests.support.quantum import entropy, hermitian, isometry, relative_entropy, state

EXACT = 1e-7  # CVXPY's own quadrature is off by far more
both_fields = pytest.mark.parametrize("real", [True, False], ids=["real", "complex"])


def matrix(n, real, **attributes):
    return cp.Variable((n, n), **{"symmetric" if real else "hermitian": True}, **attributes)


def inner(operator, x):
    product = cp.trace(operator @ x)
    return cp.real(product) if product.is_complex() else product


def solve(objective, *constraints, **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(method="qrep", **options)
    return problem


def assert_optimum(problem, optimum):
    assert problem.status == cp.OPTIMAL
    assert problem.value == pytest.approx(optimum, abs=EXACT)
    assert problem.solver_stats.extra_stats.value == pytest.approx(optimum, abs=EXACT)
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    assert -1e-12 <= sign * (optimum - problem.solver_stats.extra_stats.bound) <= 1e-5


@both_fields
def test_relative_entropy_and_its_gradient(real):
    rng = np.random.default_rng(0)
    rho, sigma = (state(rng, 3, real=real) / 2 + np.eye(3) / 6 for _ in range(2))
    x = matrix(3, real)
    fixed = x == rho
    problem = solve(cp.Minimize(cp.quantum_rel_entr(x, sigma) + 2), fixed, tolerance=1e-10)
    assert_optimum(problem, relative_entropy(rho, sigma) + 2)
    gradient = scipy.linalg.logm(rho) - scipy.linalg.logm(sigma) + np.eye(3)
    assert x.value == pytest.approx(rho, abs=1e-7)
    assert fixed.dual_value == pytest.approx(-gradient, abs=1e-4)


@both_fields
@pytest.mark.parametrize("system", [0, 1])
def test_conditional_entropy_has_its_own_cone(real, system):
    rho, x = state(np.random.default_rng(0), 6, real=real), matrix(6, real)
    problem = solve(cp.Maximize(cp.quantum_cond_entr(x, (2, 3), system)), x == rho)
    marginal = np.trace(rho.reshape(2, 3, 2, 3), axis1=system, axis2=system + 2)
    assert_optimum(problem, entropy(rho) - entropy(marginal))
    assert problem.solver_stats.extra_stats.structure.before.blocks == [[6, 1]]


@both_fields
def test_an_entropy_in_a_constraint_has_the_temperature_as_its_dual(real):
    h, x = hermitian(np.random.default_rng(0), 4, real), matrix(4, real)
    gibbs = scipy.linalg.expm(-h / 0.7)
    gibbs /= np.trace(gibbs)
    mixed = cp.von_neumann_entr(x) >= entropy(gibbs)
    problem = solve(cp.Minimize(inner(h, x)), mixed, cp.trace(x) == 1)
    assert_optimum(problem, np.vdot(h, gibbs).real)
    assert mixed.dual_value == pytest.approx(0.7, abs=1e-4)
    assert x.value == pytest.approx(gibbs, abs=1e-4)


def test_atoms_within_other_atoms_and_used_twice():
    x, half = matrix(2, True), np.eye(2) / 2
    mixedness, distance = cp.von_neumann_entr(x), cp.quantum_rel_entr(x, half)
    objective = cp.Minimize(cp.maximum(distance, 3 - mixedness) + cp.exp(distance))
    problem = solve(objective, cp.trace(x) == 1, mixedness >= 0.1)
    assert_optimum(problem, 4 - np.log(2))


def test_parameters_are_read_at_each_solve(client):
    rng = np.random.default_rng(0)
    rho, scale = cp.Parameter((3, 3), hermitian=True), cp.Parameter(nonneg=True)
    weights = cp.Variable(3)
    distance = cp.quantum_rel_entr(rho, cp.diag(weights)) + cp.von_neumann_entr(rho)
    problem = cp.Problem(cp.Minimize(scale * distance), [cp.sum(weights) == 1])
    with pytest.raises(cp.error.ParameterError):
        problem.solve(method="qrep", client=client)
    for rank, scale.value in ((3, 1.0), (1, 2.0)):
        rho.value = state(rng, 3, rank)
        problem.solve(method="qrep", client=client)
        assert_optimum(problem, scale.value * entropy(np.diag(rho.value).real))


def test_a_singular_optimum_has_a_finite_value():
    ket = isometry(np.random.default_rng(0), 3, 1)
    pure, x = ket @ ket.conj().T, matrix(3, False)
    problem = solve(cp.Maximize(cp.von_neumann_entr(x)), cp.trace(x) == 1, inner(pure, x) == 1)
    assert_optimum(problem, 0)


def test_sparse_arguments_and_an_indicator():
    x, uniform = cp.Variable((3, 3), diag=True), sparse.eye_array(3, format="csc") / 3
    rules = indicator([cp.trace(x) == 2, cp.von_neumann_entr(x) >= 0])
    problem = solve(cp.Minimize(cp.quantum_rel_entr(x, uniform) + rules))
    assert_optimum(problem, 2 * np.log(2))


def test_an_atom_of_constants_is_its_value():
    rng, x = np.random.default_rng(0), cp.Variable()
    rho, sigma = state(rng, 3, 1), state(rng, 3)
    problem = solve(cp.Minimize(x), x >= cp.quantum_rel_entr(rho, sigma))
    assert_optimum(problem, relative_entropy(rho, sigma))
    with pytest.raises(InputError, match="PSD"):
        solve(cp.Minimize(x), x >= cp.von_neumann_entr(np.diag([1.0, -1.0])))


def test_rounding_in_an_imaginary_part_is_no_constraint():
    energies, u = np.array([0.0, 1, 3]), isometry(np.random.default_rng(0), 3, 3)
    h, weights = u @ np.diag(energies) @ u.conj().T, np.exp(-energies) / np.exp(-energies).sum()
    x = matrix(3, False)
    mean = cp.trace(h @ x) == weights @ energies
    problem = solve(cp.Maximize(cp.von_neumann_entr(x)), cp.trace(x) == 1, mean)
    assert_optimum(problem, entropy(weights))


def general_problems():
    rng = np.random.default_rng(1)
    x, wide, z = cp.Variable(3), cp.Variable((2, 3), bounds=[-1, 2]), matrix(3, False)
    square, target = cp.Variable((3, 3)), np.array([1.0, 2, 0.5])
    near = cp.sum_squares(x - target)
    yield "linear", cp.Maximize(cp.sum(wide) - near), [wide[0] == x, x <= [np.inf, 1, 0.2]]
    yield "second order", cp.Minimize(cp.sum(x) + cp.sum_squares(wide - 1)), [cp.SOC(x, wide)]
    yield "exponential", cp.Minimize(near), [cp.ExpCone(x[0], x[1], x[2]), cp.log(x[2]) >= -1]
    yield "entropy", cp.Maximize(cp.sum(cp.entr(x)) - cp.log_sum_exp(x)), [target @ x == 1]
    cone = cp.PowCone3D(wide[0], wide[1], cp.multiply(x, [1, -1, 4]), [0.2, 0.5, 0.9])
    yield "power", cp.Minimize(near + cp.sum_squares(wide - 0.1)), [cone]
    yield "mean", cp.Maximize(cp.geo_mean(x, approx=False)), [target @ x <= 1]
    scale = cp.Variable(nonneg=True)
    yield "perspective", cp.Minimize(cp.perspective(near, scale) + scale), [x == 1]
    free = cp.Minimize(cp.sum_squares(square - rng.standard_normal((3, 3))))
    yield "semidefinite", free, [square >> np.eye(3)]
    yield "skew", free, [square == square.T]
    cost = cp.Minimize(inner(hermitian(rng, 3), z) + cp.lambda_max(z))
    yield "complex", cost, [z >> 0, cp.trace(z) == 1, z[0, 1] == 0.1 + 0.05j]


@pytest.mark.parametrize("case", list(general_problems()), ids=lambda case: case[0])
def test_values_and_duals_are_those_of_clarabel(case):
    problem = cp.Problem(*case[1:])

    def outcome(**how):
        problem.solve(**how)
        duals = [dual for own in problem.constraints for dual in own.dual_variables]
        return problem.value, [np.array(own.value) for own in problem.variables() + duals]

    value, arrays = outcome(method="qrep", tolerance=1e-10)
    assert problem.solver_stats.extra_stats.value == pytest.approx(value, abs=1e-7)
    expected, references = outcome(solver=cp.CLARABEL)
    assert value == pytest.approx(expected, abs=1e-6)
    for found, reference in zip(arrays, references, strict=True):
        assert found.shape == reference.shape
        assert found == pytest.approx(reference, abs=5e-4)


def test_a_complex_matrix_is_not_doubled():
    h, x = hermitian(np.random.default_rng(0), 3), matrix(3, False)
    positive = x >> 0
    problem = solve(cp.Minimize(inner(h, x)), positive, cp.trace(x) == 1)
    least = np.linalg.eigvalsh(h)[0]
    assert_optimum(problem, least)
    assert positive.dual_value == pytest.approx(h - least * np.eye(3), abs=1e-6)
    assert problem.solver_stats.extra_stats.structure.before.blocks == [[3, 1]]


def test_a_geometric_program():
    x = cp.Variable(2, pos=True)
    problem = solve(cp.Maximize(x[0] * x[1]), x[0] + 2 * x[1] <= 4, gp=True)
    assert problem.value == pytest.approx(2, abs=1e-6)


def test_verdicts_without_an_optimum():
    x = matrix(2, False)
    problem = solve(cp.Maximize(cp.von_neumann_entr(x)), cp.trace(x) == -1)
    assert (problem.status, problem.value, x.value) == (cp.INFEASIBLE, -np.inf, None)
    problem = solve(cp.Maximize(cp.quantum_cond_entr(x, (2, 1))))
    assert (problem.status, problem.value) == (cp.UNBOUNDED, np.inf)
    with pytest.warns(UserWarning):
        problem = solve(cp.Maximize(cp.von_neumann_entr(x)), x[0, 1] == 0.1, max_iterations=1)
    assert problem.status == cp.USER_LIMIT
    assert problem.solver_stats.extra_stats.status == "iteration_limit"


def test_what_cannot_be_taken_is_refused_by_name():
    x, y = matrix(2, True), cp.Variable()
    inside = cp.Problem(cp.Maximize(cp.von_neumann_entr(x)), [cp.trace(x) == y])
    for objective, constraints, options, name in [
        (cp.Variable(integer=True), [], {}, "integer"),
        (cp.Variable(boolean=True), [], {}, "boolean"),
        (y, [cp.FiniteSet(y, [1, 2])], {}, "FiniteSet"),
        (partial_optimize(inside, [x]), [], {}, "von_neumann_entr inside partial_optimize"),
        (y, [], {"requires_grad": True}, "requires_grad"),
    ]:
        with pytest.raises(qrep.cvxpy.UnsupportedError, match=name):
            solve(cp.Maximize(objective), *constraints, **options)
    with pytest.raises(InputError, match="'eps'"):
        solve(cp.Minimize(y), y >= 0, eps=1e-9)
    with pytest.raises(cp.DCPError):
        solve(cp.Minimize(cp.von_neumann_entr(x)))
