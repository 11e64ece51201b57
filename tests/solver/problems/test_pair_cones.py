"""The perspective, Rényi and sandwiched cones from end to end, against closed forms."""

import numpy as np
import pytest

from solver import parse_problem, verify
from tests.support import quantum as q
from tests.support.specs import assert_refused

N = 3


def over_states(cone, first, cost=None, scale=None, second=None):
    """With X (and u, and Y if given) constant in h, the least t + ⟨cost, Y⟩; Y is else a state."""
    cone = {"dim": N, "complex": True, **cone}
    is_matrix = cone["type"] == "operator_perspective" and not cone.get("trace")
    trace = q.svec(np.eye(N), True)
    head = trace if is_matrix else np.ones(1)
    fixed = [[] if scale is None else [scale], q.svec(first, True)]
    fixed = np.concatenate(fixed if second is None else [*fixed, q.svec(second, True)])
    tail = q.svec(np.zeros((N, N)) if cost is None else cost, True)[: N * N * (second is None)]
    h = np.concatenate([0 * head, fixed, 0 * tail])
    g = -np.delete(np.eye(len(h)), slice(len(head), len(head) + len(fixed)), axis=1)
    problem = {"type": "conic", "c": np.append(head, tail), "G": g, "h": h, "cones": [cone]}
    state = {"A": [np.append(0 * head, trace)], "b": [1]}
    return problem | state if cost is None and second is None else problem


def perspective(function, trace=False):
    return {"type": "operator_perspective", "function": function, "trace": trace}


def quasi(alpha, sandwiched=False, kind="quasi_entropy"):
    return {"type": kind, "alpha": alpha, "sandwiched": sandwiched}


def assert_proved(problem, value, gap=1e-7):
    result = q.run(problem, prove=True)
    assert (result.status, result.proved) == ("optimal", True)
    assert result.value == pytest.approx(value, rel=1e-7, abs=1e-7)
    assert -1e-14 <= value - result.bound <= gap * max(1, abs(value))
    assert verify(parse_problem(problem), result.model_dump()).valid


EXACTLY_SINGULAR = np.diag([0.75, 0.25, 0.0])
FULL = q.state(np.random.default_rng(0), N) / 2 + np.eye(N) / (2 * N)


@pytest.mark.parametrize("state", [FULL, EXACTLY_SINGULAR], ids=["full", "singular"])
@pytest.mark.parametrize(
    ("cone", "value"),
    [
        (perspective("log"), 0),
        (perspective(0.9), -1),
        (perspective(-1, trace=True), 1),
        (perspective(1.5, trace=True), 1),
        (quasi(0.2), -1),
        (quasi(-0.5), 1),
        (quasi(0.5, True), -1),
        (quasi(2, True), 1),
    ],
)
def test_the_nearest_state_is_the_state_itself(cone, value, state):
    assert_proved(over_states(cone, state), value, gap=1e-6)


@pytest.mark.parametrize(("alpha", "sandwiched"), [(0.3, False), (0.5, True), (0.95, True)])
def test_a_renyi_cone_at_its_minimum_is_a_scalar_relative_entropy(alpha, sandwiched):
    problem = over_states(quasi(alpha, sandwiched, "renyi_entropy"), FULL, scale=2.0)
    assert_proved(problem, 2 * np.log(2) / (1 - alpha))


def test_albertis_formula_for_the_fidelity():
    """The least tr[σY] + tr[ρY⁻¹] is twice the root fidelity. Here T ⪰ Y⁻¹ is weighted by ρ."""
    rng = np.random.default_rng(1)
    rho, sigma = q.state(rng, N), q.state(rng, N)
    problem = over_states(perspective(-1), np.eye(N), cost=sigma)
    problem["c"][: N * N] = q.svec(rho, True)
    roots = np.linalg.svd(q.power(rho, 0.5) @ q.power(sigma, 0.5), compute_uv=False)
    assert_proved(problem, 2 * roots.sum())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("cone", "closed_form"),
    [
        (quasi(0.1), lambda mean: -mean(0.9)),
        (quasi(0.5, True), lambda mean: -(mean(1) ** 0.5)),
        (perspective(0.9, trace=True), lambda mean: -(mean(-1) ** -0.9)),
        (perspective("log"), lambda mean: np.log(mean(-1))),
    ],
)
def test_a_rounded_pure_state_is_pure(cone, closed_form, seed):
    """Its eigenvalues of 1e-17 would move a tenth root by per cents. Then no bound is claimed."""
    pure = q.state(np.random.default_rng(seed), N, rank=1)
    value = closed_form(lambda power: np.trace(pure @ q.power(FULL, power)).real)
    result = q.run(over_states(cone, pure, second=FULL))
    assert (result.status, result.value) == ("optimal", pytest.approx(value, abs=1e-7))
    if result.bound is None:
        assert "taken for a rounded zero" in result.warnings[0]
    else:
        assert -1e-14 <= value - result.bound <= 1e-6


@pytest.mark.parametrize("cone", [quasi(0.1), perspective(0.9, trace=True)])
def test_a_tiny_eigenvalue_on_the_diagonal_is_data(cone):
    first, second = np.array([1, 1e-20, 0]), np.array([0.5, 0.3, 0.2])
    problem = over_states(cone, np.diag(first), second=np.diag(second))
    assert_proved(problem, -(first**0.1) @ second**0.9)


def test_a_constant_outside_the_other_support_is_infeasible():
    result = q.run(over_states(perspective("log"), FULL, second=EXACTLY_SINGULAR))
    assert (result.status, "outside" in result.warnings[0]) == ("infeasible", True)


def test_at_order_zero_the_cone_is_closed():
    problem = over_states(quasi(0), EXACTLY_SINGULAR, second=FULL)
    assert_proved(problem, -1)


@pytest.mark.parametrize("formulation", ["auto", "tailored", "lifted"])
@pytest.mark.parametrize("alpha", [0.5, 0.75, 1, 1.5, 2])
def test_the_sandwiched_conditional_entropy_of_a_pure_state(alpha, formulation):
    """By duality Q = ‖p‖_β^α, for the Schmidt coefficients p and β = α/(2α − 1)."""
    rng, p = np.random.default_rng(0), np.array([0.8, 0.2])
    vector = (q.isometry(rng, 2, 2) * np.sqrt(p) @ q.isometry(rng, 2, 2)).ravel()
    problem = {
        "type": "relative_entropy",
        "dim": 2,
        "alpha": alpha,
        "sandwiched": True,
        "first": [{"constant": np.outer(vector, vector.conj())}],
        "second": [{"identity_left": 2}],
        "constraints": [{"operator": np.eye(2), "value": 1}],
    }
    norm = p.max() if alpha == 0.5 else np.linalg.norm(p, alpha / (2 * alpha - 1))
    expected = norm**alpha * (-1 if alpha <= 1 else 1)
    assert q.optimum(problem, formulation=formulation) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("cone", "pointer", "words"),
    [
        (perspective(1), "/function", "other than 0 and 1"),
        (perspective(-1.5), "/function", "a power in [−1, 2]"),
        (perspective("exp"), "/function", '"log"'),
        (quasi(0.4, True), "/alpha", "at least 0.5"),
        (quasi(1, kind="renyi_entropy"), "/alpha", "1"),
        (quasi(0.5) | {"first": []}, "/second", 'required with "first"'),
    ],
)
def test_a_cone_that_is_not_convex_is_refused(cone, pointer, words):
    problem = {"type": "conic", "c": [1], "cones": [{"dim": 2, **cone}]}
    assert_refused(problem, f"/cones/0{pointer}", words)


def test_sandwiched_needs_alpha():
    problem = {"type": "relative_entropy", "dim": 2, "first": [], "second": [], "sandwiched": True}
    assert_refused(problem, "/alpha", 'required with "sandwiched"')
