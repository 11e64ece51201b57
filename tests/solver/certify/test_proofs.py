"""The proved and the floating bound, against optima of the submitted doubles in mpmath."""

import mpmath as mp
import numpy as np
import pytest

import solver
from solver import verdict
from solver.balls import Arb, Doubles, precision
from solver.tasks.degrading import complement
from tests.support import quantum as q


def entropy(*values):
    return -mp.fsum(v * mp.log(v) for v in map(mp.mpf, values) if v > 0)


def binary(p):
    return entropy(p, 1 - mp.mpf(p))


def assert_proves(problem, optimum, sign=1, within=1e-8):
    floating, proof = q.run(problem), q.run(problem, prove=True)
    assert (floating.proved, proof.proved, proof.status) == (False, True, "optimal")
    for result in (floating, proof):
        assert 0 <= sign * (optimum - result.bound) <= within
        assert solver.verify(solver.parse_problem(problem), result.model_dump()).valid
    assert sign * (floating.bound - proof.bound) <= 1e-12
    return proof


@pytest.fixture(autouse=True)
def digits():
    with mp.workdps(50):
        yield


def test_a_key_map_of_projectors_that_are_not_diagonal():
    """The key is read in X, so the error rate in Z is what counts."""
    projectors = [np.kron(np.eye(2) + sign * q.X, np.eye(2)) / 2 for sign in (1, -1)]
    assert_proves(q.bb84(0.25, 0.125) | {"key_map": projectors}, mp.log(2) - binary(0.125))


@pytest.mark.parametrize("radius", [0.0, 1e-6, 0.125, 0.5])
@pytest.mark.parametrize("axis", [q.X, q.Y])
def test_a_ball_in_trace_norm(radius, axis):
    """The least coherence within δ of a Bloch vector of length ¾ is at length ¾ − δ."""
    ball = {"map": [], "equals": (np.eye(2) + 0.75 * axis) / 2, "within": radius}
    problem = {"type": "key_rate", "key_map": 2, "unit": "nats"}
    problem["constraints"] = [ball, {"operator": np.eye(2), "value": 1}]
    proof = assert_proves(problem, mp.log(2) - binary((1.75 - mp.mpf(radius)) / 2))
    assert proof.solution["multipliers"][0].shape == (2, 2)


@pytest.mark.parametrize("smallest", [1e-15, 1e-30, 1e-200])
@pytest.mark.parametrize("alpha", [None, 0.9])
def test_the_tiny_eigenvalues_of_a_diagonal_constant_are_data(smallest, alpha):
    prior, state = [1.0, 1e-5, smallest], [0.5, 0.25, 0.25]
    problem = {"type": "relative_entropy", "dim": 3, "unit": "nats", "alpha": alpha, "first": []}
    problem |= {"second": [{"constant": np.diag(prior)}]}
    problem["constraints"] = [{"map": [], "equals": np.diag(state)}]
    pairs = [(mp.mpf(x), mp.mpf(y)) for x, y in zip(state, prior, strict=True)]
    if alpha is None:
        optimum = mp.fsum(x * mp.log(x / y) for x, y in pairs)
    else:
        optimum = -mp.fsum(x**alpha * y ** (1 - mp.mpf(alpha)) for x, y in pairs)
    assert_proves(problem, optimum, within=1e-8 * max(1, abs(optimum)))


def test_a_map_that_is_psd_only_as_a_whole():
    """The partial transpose alone is not asked to be PSD, so the singlet is allowed."""
    transpose = {"partial_transpose": {"dims": [2, 2], "systems": [1]}}
    whole = [transpose, {"partial_trace": {"dims": [2, 2], "systems": [0]}}]
    singlet = np.outer([0, 1, -1, 0], [0, 1, -1, 0]) / 2
    problem = {"type": "relative_entropy", "dim": 4, "unit": "nats", "linear": -singlet}
    problem |= {"first": whole, "second": [{"constant": np.eye(2) / 2}]}
    problem["constraints"] = [{"operator": np.eye(4), "value": 1}, {"map": whole, "psd": True}]
    assert_proves(problem, -1)


def dephasing(p):
    return np.array([np.sqrt(1 - p) * np.eye(2), np.sqrt(p) * q.Z])


@pytest.mark.parametrize(("capacity", "noiseless"), [("quantum", 2), ("entanglement_assisted", 4)])
def test_a_channel_given_by_its_choi_matrix(capacity, noiseless):
    choi = np.zeros((4, 4))
    choi[::3, ::3] = [[1, 0.75], [0.75, 1]]
    problem = q.capacity(capacity, None) | {"channel": {"choi": choi, "input_dim": 2}}
    assert_proves(problem, mp.log(noiseless) - binary(0.125), sign=-1)


@pytest.mark.parametrize("order", [2, 3])
def test_a_degrading_channel_that_ends_in_another_basis(order):
    kraus = dephasing(0.36)
    turn = q.isometry(np.random.default_rng(0), order, 2)
    problem = q.capacity("quantum", list(kraus))
    problem["degrading_channel"] = {"kraus": list(turn @ complement(kraus))}
    weights = [mp.mpf(k[0, 0]) ** 2 for k in kraus]
    assert_proves(problem, mp.log(2) - binary(weights[1] / sum(weights)), sign=-1)


def test_a_channel_that_is_only_nearly_degradable_pays_for_it():
    result = q.run(q.capacity("quantum", q.damping(0.5 + 1e-8)), prove=True)
    assert result.proved
    assert 0 <= result.bound < 1e-5
    assert result.value == pytest.approx(0, abs=1e-7)


def test_a_singular_source_is_that_of_its_support():
    basis = np.array([[1, 1], [1, -1], [1j, 1], [1j, -1]]) / 2
    problem = {"type": "rate_distortion", "state": basis @ basis.conj().T / 2, "unit": "nats"}
    optimum = mp.log(4) - binary(0.25) - mp.log(3) / 4
    assert_proves(problem | {"distortion": 0.25}, optimum, within=1e-7)


def test_free_variables_that_no_row_reads_alone_and_one_that_is_redundant():
    rows = np.array([[1, 1, 2], [1, -1, 0], [-1, 2, 1], [3, 1, 4]])
    problem = {"type": "conic", "c": rows[0] + 2 * rows[1], "G": -rows, "h": [-1, 0.5, 9, 9]}
    problem["cones"] = [{"type": "nonnegative", "dim": 4}]
    assert_proves(problem | {"offset": 1.0}, 1)


@pytest.mark.parametrize("is_complex", [False, True])
def test_many_small_semidefinite_cones(is_complex):
    """The greatest eigenvalue of each of twenty matrices."""
    rng = np.random.default_rng(0)
    matrices = [q.hermitian(rng, 2, real=not is_complex) for _ in range(20)]
    problem = {"type": "conic", "c": np.ones(20)}
    problem["G"] = -np.kron(np.eye(20), q.svec(np.eye(2), is_complex)[:, None])
    problem["h"] = -np.concatenate([q.svec(m, is_complex) for m in matrices])
    problem["cones"] = [{"type": "psd", "dim": 2, "complex": is_complex}] * 20
    optimum = sum(np.linalg.eigvalsh(m)[-1] for m in matrices)
    assert_proves(problem, optimum + 1e-13, within=1e-7)


def test_a_conic_problem_without_a_bound_says_why():
    """y can grow for free, and x − y ≥ −1 keeps both of the dual's slacks at zero."""
    cones = [{"type": "nonnegative", "dim": 3}]
    problem = {"type": "conic", "c": [0.1, -0.1, 0], "A": [[0.3, -0.3, -1]], "b": [-1]}
    result = q.run(problem | {"cones": cones})
    assert result.value == pytest.approx(-1 / 3, abs=1e-7)
    assert result.bound is not None or any("no bound" in w for w in result.warnings)
    assert solver.verify(
        solver.parse_problem(problem | {"cones": cones}), result.model_dump()
    ).valid


def test_beyond_the_largest_order_no_proof_is_attempted(monkeypatch):
    monkeypatch.setattr(verdict, "_LARGEST_PROOF", 3)
    result = q.run(q.bb84(0.05, 0.05), prove=True)
    assert (result.status, result.proved) == ("optimal", False)
    assert result.bound == pytest.approx(result.value, abs=1e-8)
    assert any("order 4, and the limit is 3" in warning for warning in result.warnings)


@pytest.mark.parametrize("arithmetic", [Doubles, Arb])
@pytest.mark.parametrize("alpha", [None, -0.5, 0.3, 2.0])
def test_a_tangent_at_any_witness_lies_below_the_function(arithmetic, alpha):
    rng = np.random.default_rng(0)
    kraus = [q.channel(rng, 3, 3, 2) for _ in range(2)]
    maps = {name: [{"kraus": k}] for name, k in zip(("first", "second"), kraus, strict=True)}
    problem = {"type": "relative_entropy", "dim": 3, "alpha": alpha, **maps}
    program = solver.parse_problem(problem).task("auto").program
    (block,), (function,) = program.blocks, program.functions

    def power(matrix, function):
        values, vectors = mp.eigh(matrix)
        return vectors * mp.diag([function(v) for v in values]) * vectors.H

    def phi(x):
        exact = [[mp.matrix(k.tolist()) for k in own] for own in kraus]
        a, b = (sum((k * x * k.H for k in own), mp.zeros(3)) for own in exact)
        if alpha is None:
            product = a * (power(a, mp.log) - power(b, mp.log))
        else:
            product = power(a, lambda v: v**alpha) * power(b, lambda v: v ** (1 - mp.mpf(alpha)))
            product *= -1 if 0 <= alpha <= 1 else 1
        return mp.re(sum(product[i, i] for i in range(3)))

    factor = q.gaussian(rng, 3, 3) * [1, 1e-3, 1e-8]
    x = mp.matrix(factor.tolist()) * mp.matrix(factor.tolist()).H
    for spoil in (0, 1e-8, 1e-3, 1):
        with precision(), np.errstate(all="ignore"):
            witness = {block: factor + spoil * q.gaussian(rng, 3, 3)}
            slopes = function.tangent(witness, arithmetic.of([1.0])).slopes
            below = sum(s.inner(arithmetic.of(factor) @ factor.conj().T).low for _, s in slopes)
        assert 0 <= phi(x) - below <= (np.inf if spoil else 1e-8 * abs(below))
