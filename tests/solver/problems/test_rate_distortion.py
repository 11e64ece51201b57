import numpy as np
import pytest

from benchmarks import instances
from tests.support import quantum as q

FORMULATIONS = ["auto", "tailored", "lifted"]


def problem(state, distortion, **more):
    return {
        "type": "rate_distortion",
        "state": state,
        "distortion": distortion,
        "unit": "nats",
        **more,
    }


@pytest.mark.parametrize(
    ("d", "distortion"), [(2, 0.3), (3, 0.5), (8, 0.1), (2, 0.75), (3, 0), (2, 1e-9)]
)
def test_the_maximally_mixed_state(d, distortion):
    expected = 2 * np.log(d) - q.binary_entropy(distortion) - distortion * np.log(d * d - 1)
    assert q.optimum(problem(np.eye(d) / d, distortion)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("rank", [1, 2, 3])
def test_no_distortion_costs_twice_the_entropy(rank, formulation):
    state = q.state(np.random.default_rng(rank), 3, rank)
    value = q.optimum(problem(state, 0), formulation=formulation)
    assert value == pytest.approx(2 * q.entropy(state), abs=1e-6)


@pytest.mark.parametrize("rank", [2, 3])
def test_the_formulations_agree(rank):
    given = problem(q.state(np.random.default_rng(0), 3, rank), 0.2)
    assert np.ptp([q.optimum(given, formulation=name) for name in FORMULATIONS]) < 1e-6


def test_the_formulations_agree_on_any_distortion_operator():
    given = instances.rate_distortion_observable(3)
    assert np.ptp([q.optimum(given, formulation=name) for name in FORMULATIONS]) < 1e-7


def test_a_classical_source_with_hamming_distortion():
    """With a larger output alphabet than it needs."""
    hamming = np.diag([0.0, 1, 1, 1, 0, 1])
    value = q.optimum(problem(np.diag([0.3, 0.7]), 0.1, distortion_operator=hamming))
    assert value == pytest.approx(q.binary_entropy(0.3) - q.binary_entropy(0.1), abs=1e-7)


def test_an_unreachable_distortion_is_infeasible():
    assert q.run(problem(np.eye(2) / 2, 0.5, distortion_operator=np.eye(4))).status == "infeasible"


@pytest.mark.parametrize("seed", range(3))
def test_the_curve_is_convex_and_falls_to_zero(seed):
    state = q.state(np.random.default_rng(seed), 5)
    rates = np.array([q.optimum(problem(state, d)) for d in np.linspace(0, 1, 9)])
    assert np.diff(rates).max() < 1e-7
    assert np.diff(rates, 2).min() > -1e-7
    assert rates[-1] == pytest.approx(0, abs=1e-7)


def test_the_joint_state_is_in_the_users_basis():
    state = q.state(np.random.default_rng(0), 3)
    result = q.run(problem(state, 0.2))
    joint, purification = result.solution["state"], q.power(state, 0.5).ravel()
    output = np.trace(joint.reshape(3, 3, 3, 3), axis1=0, axis2=2)
    assert np.trace(joint.reshape(3, 3, 3, 3), axis1=1, axis2=3) == pytest.approx(state, abs=1e-7)
    assert (purification.conj() @ joint @ purification).real == pytest.approx(0.8, abs=1e-7)
    assert q.entropy(state) + q.entropy(output) - q.entropy(joint) == pytest.approx(result.value)


def test_a_source_with_eigenvalues_down_to_rounding():
    spectrum = np.append(10.0 ** -np.arange(0, 15, 2), 0)
    spectrum /= spectrum.sum()
    coarse = spectrum[:5] / spectrum[:5].sum()
    values = [q.optimum(problem(np.diag(w), 0.005)) for w in (spectrum, coarse)]
    assert values[0] == pytest.approx(values[1], abs=1e-7)


def test_a_source_of_dimension_one_has_rate_zero():
    given = {"type": "rate_distortion", "state": [[1]], "distortion": 0.1}
    assert q.optimum(given) == pytest.approx(0, abs=1e-11)
