import numpy as np
import pytest
from scipy.optimize import linprog

from tests.support import quantum as q


def conic(c, cones, **more):
    return {"type": "conic", "c": c, "cones": cones, **more}


def nonnegative(n):
    return {"type": "nonnegative", "dim": n}


@pytest.mark.parametrize("seed", range(40))
def test_linear_programs_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    n, equations, rows = rng.integers(2, 8), rng.integers(0, 3), rng.integers(1, 14)
    a, g = (rng.integers(-2, 3, (count, n)).astype(float) for count in (equations, rows))
    b, h, c = a @ rng.integers(-1, 2, n), rng.integers(-1, 4, rows), rng.integers(-2, 3, n)
    given = {"A": a, "b": b} if equations else {}
    result = q.run(conic(c, [nonnegative(int(rows))], G=g, h=h, **given))
    other = linprog(c, g, h, a, b, bounds=(None, None), options={"presolve": False})
    found = result.solution
    if other.status == 0:
        assert result.status == "optimal"
        assert result.value == pytest.approx(other.fun, rel=1e-7, abs=1e-7)
        assert c + found["y"] @ a + found["z"] @ g == pytest.approx(0 * c, abs=1e-7)
        assert min(found["z"].min(), (h - g @ found["x"]).min()) > -1e-7
    elif result.status == "infeasible":
        assert found["y"] @ a + found["z"] @ g == pytest.approx(0 * c, abs=1e-7)
        assert found["y"] @ b + found["z"] @ h == pytest.approx(-1)
        assert found["z"].min() > -1e-7
    else:
        assert result.status == "unbounded"
        assert c @ found["x"] == pytest.approx(-1)
        assert max((g @ found["x"]).max(), np.abs(a @ found["x"]).max(initial=0)) < 1e-7


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_an_extreme_eigenvalue(sense, is_complex):
    matrix = q.hermitian(np.random.default_rng(0), 5, not is_complex)
    cone, trace = {"type": "psd", "dim": 5, "complex": is_complex}, q.svec(np.eye(5), is_complex)
    result = q.run(
        conic(q.svec(matrix, is_complex), [cone], A=[trace], b=[1], sense=sense, offset=2)
    )
    values, vectors = np.linalg.eigh(matrix)
    index = 0 if sense == "min" else -1
    assert result.value == pytest.approx(values[index] + 2, abs=1e-7)
    projector = np.outer(vectors[:, index], vectors[:, index].conj())
    assert result.solution["x"] == pytest.approx(q.svec(projector, is_complex), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_least_squares_by_second_order_cones(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal((7, 3)), rng.standard_normal(7)
    g = -np.block([[np.ones((1, 1)), np.zeros((1, 3))], [np.zeros((7, 1)), a]])
    ball = np.hstack([np.zeros((4, 1)), -np.eye(4)[:, 1:]])
    cones = [{"type": "second_order", "dim": 8}, {"type": "second_order", "dim": 4}]
    given = conic(
        np.eye(4)[0], cones, G=np.vstack([g, ball]), h=np.concatenate([[0], -b, [100, 0, 0, 0]])
    )
    assert q.optimum(given) == pytest.approx(np.sqrt(np.linalg.lstsq(a, b)[1][0]), abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_many_second_order_cones_on_their_boundary(seed):
    rng = np.random.default_rng(seed)
    g, h, c = rng.standard_normal((800, 40)), np.tile([1.0, 0, 0, 0], 200), rng.standard_normal(40)
    result = q.run(conic(c, [{"type": "second_order", "dim": 4}] * 200, G=g, h=h))
    assert result.status == "optimal"
    assert result.value == pytest.approx(-h @ result.solution["z"], abs=1e-7)
    for vector in (h - g @ result.solution["x"], result.solution["z"]):
        cones = vector.reshape(-1, 4)
        assert (cones[:, 0] - np.linalg.norm(cones[:, 1:], axis=1)).min() > -1e-8


@pytest.mark.parametrize("count", [3, 60])
def test_log_sum_exp_by_many_small_cones(count):
    """min s with Σ u_i ≤ 1 and u_i ≥ exp(a_i − s), that is s − a_i ≥ log(1/u_i)."""
    a = np.random.default_rng(0).standard_normal(count) * 3
    g, h = np.zeros((3 * count + 1, count + 1)), np.zeros(3 * count + 1)
    g[0:-1:3, 0], h[0:-1:3], h[1::3] = -1, -a, 1
    g[2::3, 1:], g[-1, 1:], h[-1] = -np.eye(count), 1, 1
    cones = [{"type": "classical_relative_entropy", "dim": 1}] * count + [nonnegative(1)]
    assert q.optimum(conic(np.eye(count + 1)[0], cones, G=g, h=h)) == pytest.approx(
        np.log(np.exp(a).sum()), abs=1e-7
    )


def test_all_kinds_of_cone_at_once():
    """The most entropy of a state whose Bloch vector is within 0.1 of (0.6, 0, 0)."""
    paulis = np.array([q.svec(p, True) for p in (q.X, q.Y, q.Z)]).T / 2
    g = np.zeros((11, 4))
    g[0, 0], g[2:6, 1:], g[7:10, 1:], g[10, 1] = -1, -paulis, -np.eye(3), 1
    h = np.concatenate([[0, 1], q.svec(np.eye(2) / 2, True), [0.1, -0.6, 0, 0], [0.9]])
    cones = [
        {"type": "quantum_entropy", "dim": 2, "complex": True},
        {"type": "second_order", "dim": 4},
        nonnegative(1),
    ]
    assert q.optimum(conic([1, 0, 0, 0], cones, G=g, h=h)) == pytest.approx(
        -q.binary_entropy(0.75), abs=1e-7
    )


def test_an_entropy_constraint_that_cannot_be_met():
    given = conic([0, 0, 0, 0], [{"type": "classical_entropy", "dim": 2}], b=[-0.7, 1, 1])
    result = q.run(given | {"A": [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1]]})
    assert result.status == "infeasible"
    assert result.solution["y"] @ [-0.7, 1, 1] == pytest.approx(-1)


def test_a_weakly_infeasible_problem_gets_no_value():
    result = q.run(
        conic([1, 0, 1], [{"type": "psd", "dim": 2}], A=[[1, 0, 0], [0, 1, 0]], b=[0, 1])
    )
    assert result.status not in ("optimal", "near_optimal", "unbounded")


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_badly_scaled_data(scale):
    given = conic(
        np.array([1, 2, 3]) / scale, [nonnegative(3)], A=[[1, 1, 1], [1e-7, 0, -1e-7]], b=[scale, 0]
    )
    assert q.optimum(given) == pytest.approx(2, abs=1e-6)


def test_problems_with_nothing_to_solve():
    assert q.optimum(conic([1, 0], [nonnegative(2)])) == pytest.approx(0, abs=1e-8)
    assert q.optimum(conic([1], [nonnegative(1)], A=[[1]], b=[0])) == pytest.approx(0, abs=1e-8)
    assert q.optimum(conic([2], [nonnegative(1)], A=[[1]], b=[3])) == pytest.approx(6, abs=1e-7)
    assert q.run(conic([-1], [nonnegative(1)])).status == "unbounded"
    assert q.run(conic([1], [nonnegative(1)], A=[[0]], b=[1])).status == "infeasible"


def test_a_linear_program_whose_equations_fix_every_variable():
    g, h = [[0, 3], [-2, 0], [-3, 2], [0, 0]], [1, 0, 0, 1]
    given = conic([-1, 2], [nonnegative(4)], G=g, h=h, A=[[1, 3], [2, 0]], b=[0, 1])
    assert q.optimum(given) == pytest.approx(-5 / 6, abs=1e-8)


def test_a_zero_row_with_a_rounded_zero_is_no_constraint():
    given = conic([1], [nonnegative(2)], G=[[-1], [0]], h=[-1, 1e-17], A=[[0]], b=[1e-17])
    result = q.run(given)
    assert (result.status, result.value) == ("optimal", pytest.approx(1, abs=1e-8))
    named = q.bb84(0.05, 0.05)
    named["constraints"].append({"operator": np.zeros((4, 4)), "value": 1e-17})
    assert q.optimum(named) == pytest.approx(np.log(2) - q.binary_entropy(0.05), abs=1e-7)


def test_a_problem_with_a_ray_and_no_feasible_point_is_infeasible():
    given = conic([-1, 0, 0], [nonnegative(3)], A=[[0, 1, 1]], b=[-1e-3])
    assert q.run(given).status == "infeasible"


def test_an_infeasible_renyi_cone():
    """D_α(X‖Y) of two states is never negative."""
    cone = {"type": "renyi_entropy", "dim": 2, "alpha": 0.6, "sandwiched": False}
    b = [-0.1, 1, 0.7, 0.1, 0.3, 0.4, 0, 0.6]
    result = q.run(conic(np.zeros(8), [cone], A=np.eye(8), b=b), prove=True)
    assert (result.status, result.proved) == ("infeasible", True)


@pytest.mark.parametrize("scale", [2.0**-27, 1, 2.0**28])
def test_the_scale_of_a_row_hides_no_ray(scale):
    g, h = [[0, 0, -scale], [-1, 0, 0], [-3, 0, 0]], [scale, 0, -1]
    given = conic([3, 2, -3], [nonnegative(3)], G=g, h=h, A=[[1, 1, -1]], b=[-3])
    assert q.run(given).status == "unbounded"
