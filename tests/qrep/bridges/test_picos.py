"""Values are checked against PICOS's own formulas, and duals against CVXOPT or derivatives."""

import numpy as np
import picos as pc
import pytest

import qrep.picos
from qrep import InputError
from tests.support.quantum import entropy, hermitian, isometry, state

KRAUS = [isometry(np.random.default_rng(1), 4, 4, real=True) * 0.8, np.diag([0.1, 0.2, 0.3, 0.4])]
ATOMS = {
    "quantentr": lambda x, y: pc.quantentr(x),
    "quantrelentr": pc.quantrelentr,
    "quantcondentr": lambda x, y: pc.quantcondentr(x, 1, 2),
    "quantkeydist": lambda x, y: pc.quantkeydist(x, 1, 2, KRAUS),
    "oprelentr": pc.oprelentr,
    "oprelentr-trace": lambda x, y: pc.trace(pc.oprelentr(x, y)),
    "mtxgeomean": pc.mtxgeomean,
    "mtxgeomean-1.5": lambda x, y: pc.mtxgeomean(x, y, 1.5),
    "mtxgeomean-trace": lambda x, y: pc.trace(pc.mtxgeomean(x, y, 0.3)),
    "mtxgeomean-trace--1": lambda x, y: pc.trace(pc.mtxgeomean(x, y, -1)),
    "renyientr": lambda x, y: pc.renyientr(x, y, 0.3),
    "sandrenyientr": lambda x, y: pc.sandrenyientr(x, y, 0.6),
    "quasientr": lambda x, y: pc.quasientr(x, y, 0.3),
    "quasientr-1.5": lambda x, y: pc.quasientr(x, y, 1.5),
    "sandquasientr": lambda x, y: pc.sandquasientr(x, y, 0.7),
    "sandquasientr-1.5": lambda x, y: pc.sandquasientr(x, y, 1.5),
}
# At these powers a function is linear, so PICOS takes a bound from either side.
LINEAR = {
    "mtxgeomean-0": lambda x, y: pc.mtxgeomean(x, y, 0),
    "mtxgeomean-trace-1": lambda x, y: pc.trace(pc.mtxgeomean(x, y, 1)),
    "quasientr-0": lambda x, y: pc.quasientr(x, y, 0),
    "sandquasientr-1": lambda x, y: pc.sandquasientr(x, y, 1),
}


def solve(problem, **options):
    return problem.solve(ad_hoc_solver=qrep.picos.Solver, **options)


def array(value):
    return np.atleast_2d(np.array(value))


def check_atom(make, is_complex, upper):
    """Bounds the atom at fixed arguments. The duals that fix them are then its gradient."""
    rng = np.random.default_rng(0)
    points = [scale * (state(rng, 4, real=not is_complex) + np.eye(4) / 4) for scale in (0.5, 0.6)]
    Matrix = pc.HermitianVariable if is_complex else pc.SymmetricVariable
    x, y = Matrix("X", 4), Matrix("Y", 4)
    atom, problem = make(x, y), pc.Problem()
    upper = atom.convex if upper is None else upper
    if atom.scalar:
        t = pc.RealVariable("t")
        bound = problem.add_constraint(atom <= t if upper else atom >= t)
    else:
        t = Matrix("T", 4)
        bound = problem.add_constraint(atom << t if upper else atom >> t)
    problem.set_objective("min" if upper else "max", pc.trace(t).real)
    fixed = problem.add_list_of_constraints([x == points[0], y == points[1]])
    solve(problem, duals=True)
    assert array(t.value) == pytest.approx(array(atom.value), abs=2e-6)

    steps = [1e-5 * hermitian(rng, 4, real=not is_complex) for _ in points]
    ends = []
    for sign in (1, -1):
        x.value, y.value = (point + sign * step for point, step in zip(points, steps, strict=True))
        ends.append(array(atom.value).trace().real * (1 if upper else -1))
    slope = sum(np.vdot(array(own.dual), step).real for own, step in zip(fixed, steps, strict=True))
    assert slope == pytest.approx((ends[0] - ends[1]) / 2, abs=2e-8)
    duals = np.array(bound.dual)[len(t) :, 0].reshape(-1, 16)
    for dual, own in zip(duals, fixed if y in atom.variables else fixed[:1], strict=False):
        assert dual == pytest.approx(-array(own.dual).ravel("F"), abs=1e-6)


@pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])
@pytest.mark.parametrize("name", ATOMS)
def test_each_atom_has_its_value_and_its_gradient(name, is_complex):
    check_atom(ATOMS[name], is_complex, None)


@pytest.mark.parametrize("upper", [True, False])
@pytest.mark.parametrize("name", LINEAR)
def test_an_atom_that_is_linear_is_bounded_from_either_side(name, upper):
    check_atom(LINEAR[name], True, upper)


def general_problem(direction):
    rng = np.random.default_rng(2)
    x, matrix = pc.RealVariable("x", 5, upper=5), pc.SymmetricVariable("X", 3)
    wide = pc.RealVariable("wide", (2, 3), lower=-1)
    cost = (rng.uniform(1, 2, 5) | x) + (hermitian(rng, 3, real=True) | matrix) + pc.sum(wide)
    problem = pc.Problem()
    problem.set_objective(direction, cost + 7 if direction == "min" else 7 - cost)
    problem += abs(x[:2] - [1, 2]) <= x[2] / 3 + 0.2
    problem += (x[3] // x[4] // (x[0] + 2)) << pc.rsoc()
    problem += matrix >> np.diag([0.1, 0, 0.2])
    problem += pc.trace(matrix) == 2
    problem += wide[0, :] == x[:3].T
    problem += wide[1, :] >= np.array([[-2, 0.3, 0.5]])
    return problem


@pytest.mark.parametrize("direction", ["min", "max"])
def test_values_and_duals_are_those_of_cvxopt(direction):
    problem = general_problem(direction)
    ours = solve(problem)
    theirs = problem.solve(solver="cvxopt")
    assert (ours.claimedStatus, ours.problemStatus) == ("optimal", "feasible")
    assert ours.value == pytest.approx(problem.value, abs=1e-6)
    assert ours.info["result"].value == pytest.approx(problem.value, abs=1e-6)
    for mine, other in ((ours.primals, theirs.primals), (ours.duals, theirs.duals)):
        assert mine.keys() == other.keys()
        for key in mine:
            assert np.ravel(mine[key], "F") == pytest.approx(np.ravel(other[key], "F"), abs=2e-4)


def test_a_complex_dual_is_complementary_and_stationary():
    h = hermitian(np.random.default_rng(0), 3)
    x, problem = pc.HermitianVariable("X", 3), pc.Problem()
    problem.minimize = (h | x).real
    positive, normal = problem.add_list_of_constraints([x >> 0, pc.trace(x) == 1])
    solve(problem)
    least = np.linalg.eigvalsh(h)[0]
    assert (problem.value, normal.dual) == pytest.approx((least, least), abs=1e-6)
    assert array(positive.dual) == pytest.approx(h - least * np.eye(3), abs=1e-6)
    assert abs(array(positive.dual) @ x.np).max() < 1e-6


def test_the_exponential_cone_and_its_dual():
    x, problem = pc.RealVariable("x", 3), pc.Problem()
    problem.minimize = x[0]
    _, cone = problem.add_list_of_constraints([x[1:] == [1, 2], x << pc.expcone()])
    solve(problem)
    assert problem.value == pytest.approx(np.e**2, abs=1e-6)
    assert np.ravel(cone.dual) == pytest.approx([1, np.e**2, -(np.e**2)], abs=1e-3)


def test_what_picos_reformulates_is_taken():
    x, problem = pc.RealVariable("x", 3), pc.Problem()
    problem += pc.sum(x) == 1
    third, shifted = np.log(3), np.log(3) + 1 / 3
    for direction, objective, optimum in [
        ("max", pc.Entropy(x), third),
        ("min", pc.kldiv(x, pc.Constant(2.0)), -np.log(6)),
        ("min", pc.lse(x), shifted),
        ("max", pc.geomean(x), 1 / 3),
        ("min", abs(x) ** 2 + 2 * pc.Norm(x, 1), 7 / 3),
    ]:
        problem.set_objective(direction, objective)
        assert solve(problem).reported_value == pytest.approx(optimum, abs=1e-6), objective


def test_rounding_in_an_imaginary_part_is_no_constraint():
    """The Gibbs state, from a Hamiltonian that is Hermitian only to rounding."""
    energies, u = np.array([0.0, 1, 3]), isometry(np.random.default_rng(0), 3, 3)
    h, weights = u @ np.diag(energies) @ u.conj().T, np.exp(-energies) / np.exp(-energies).sum()
    x, problem = pc.HermitianVariable("X", 3), pc.Problem()
    problem.maximize = pc.quantentr(x)
    problem += [pc.trace(x) == 1, pc.trace(pc.Constant(h) * x) == weights @ energies]
    solve(problem)
    assert problem.value == pytest.approx(entropy(weights), abs=1e-7)


def coherence():
    rho = state(np.random.default_rng(0), 3)
    weights, problem = pc.RealVariable("weights", 3), pc.Problem()
    problem.minimize = pc.quantrelentr(pc.Constant(rho), pc.diag(weights))
    problem += pc.sum(weights) == 1
    return problem, entropy(np.diag(rho).real) - entropy(rho)


def test_any_client_gives_the_result_and_sets_the_values(client):
    problem, optimum = coherence()
    result = qrep.picos.solve(problem, client, tolerance=1e-9, prove=True)
    assert result.proved and optimum - 1e-7 <= result.bound <= optimum + 1e-12
    assert (result.status, problem.status) == ("optimal", "optimal")
    assert (result.value, problem.value) == pytest.approx((optimum, optimum), abs=1e-8)


@pytest.mark.parametrize("constant_first", [True, False])
def test_a_singular_constant_and_an_optimum_of_zero(constant_first):
    x, problem = pc.SymmetricVariable("X", 3), pc.Problem()
    pure, mixed = pc.Constant(np.diag([1.0, 0, 0])), pc.Constant(np.diag([0.5, 0.5, 0]))
    problem.minimize = pc.quantrelentr(pure, x) if constant_first else pc.quantrelentr(x, mixed)
    problem += pc.trace(x) == 1
    result = qrep.picos.solve(problem)
    assert (result.status, result.value) == ("optimal", pytest.approx(0, abs=1e-7))


def test_a_changed_problem_is_solved_afresh():
    x, problem = pc.RealVariable("x", lower=0), pc.Problem()
    problem.minimize = x
    assert solve(problem).value == pytest.approx(0, abs=1e-7)
    problem += x >= 2
    assert solve(problem).value == pytest.approx(2)
    assert problem.solve().solver != "qrep"


def test_a_problem_without_objective_or_cones():
    x, problem = pc.ComplexVariable("x", (2, 2)), pc.Problem()
    problem += x == np.array([[1j, 2], [3, 4j]])
    solve(problem)
    assert x.np == pytest.approx(np.array([[1j, 2], [3, 4j]]))


@pytest.mark.parametrize(("upper", "status"), [(-1, "infeasible"), (None, "unbounded")])
def test_a_verdict_without_an_optimum(upper, status):
    x, problem = pc.RealVariable("x", upper=upper), pc.Problem()
    problem.maximize = x
    problem += x >= 0
    with pytest.raises(pc.SolutionFailure):
        solve(problem)
    assert solve(problem, primals=None).problemStatus == status
    assert x.value is None
    assert qrep.picos.solve(problem).status == status


def test_the_options_of_picos_are_heeded(capsys):
    problem, _ = coherence()
    stopped = solve(problem, max_iterations=1, primals=None, verbosity=1)
    assert stopped.claimedStatus == "premature"
    assert "qrep: iteration_limit" in capsys.readouterr().out
    loose, tight = (solve(problem, rel_ipm_opt_tol=tol).info["result"] for tol in (1e-2, 1e-10))
    assert loose.iterations < tight.iterations
    assert not solve(problem, duals=False).duals


@pytest.mark.parametrize("call", [solve, qrep.picos.solve])
def test_what_cannot_be_taken_is_refused_by_name(call):
    x = pc.RealVariable("x", 2)
    for objective, name in [
        (pc.IntegerVariable("n"), "integer"),
        (pc.BinaryVariable("b"), "binary"),
        (x[0] * x[1], "nonconvex"),
    ]:
        problem = pc.Problem()
        problem.minimize = objective
        with pytest.raises(pc.SolutionFailure, match=name) as refusal:
            call(problem)
        assert isinstance(refusal.value, InputError)


def test_an_unknown_option_is_named():
    with pytest.raises(InputError, match="'tolerence'"):
        qrep.picos.solve(coherence()[0], tolerence=1e-9)
