import mpmath as mp
import numpy as np
import pytest
import scipy.linalg

from solver import InputError
from tests.support import quantum as q

FORMULATIONS = ["auto", "tailored", "lifted"]


def problem(n, first, second, *constraints, **more):
    constraints = [{"operator": np.eye(n), "value": 1}, *constraints]
    fields = {"dim": n, "first": first, "second": second, "constraints": constraints}
    return {"type": "relative_entropy", **fields, "unit": "nats", **more}


def constant(matrix):
    return [{"constant": matrix}]


def fixed(matrix):
    return {"map": [], "equals": matrix}


def transpose(*dims, systems=(1,)):
    return [{"partial_transpose": {"dims": list(dims), "systems": list(systems)}}]


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("dims", [(2, 2), (2, 3), (3, 3)])
def test_a_pure_state_is_its_entanglement_entropy_from_the_ppt_states(dims, formulation):
    amplitudes = q.gaussian(np.random.default_rng(0), *dims)
    amplitudes /= np.linalg.norm(amplitudes)
    pure, ppt = np.outer(amplitudes, amplitudes.conj()), {"map": transpose(*dims), "psd": True}
    value = q.optimum(problem(len(pure), constant(pure), [], ppt), formulation=formulation)
    assert value == pytest.approx(q.entropy(amplitudes @ amplitudes.conj().T), abs=1e-7)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_constant_second_argument_gives_the_gibbs_state(formulation):
    rng = np.random.default_rng(0)
    prior, energy = q.state(rng, 4), q.hermitian(rng, 4)
    gibbs = scipy.linalg.expm(scipy.linalg.logm(prior) - energy)
    result = q.run(problem(4, [], constant(prior), linear=energy), formulation=formulation)
    assert result.value == pytest.approx(-np.log(np.trace(gibbs).real), abs=1e-7)
    assert result.solution["state"] == pytest.approx(gibbs / np.trace(gibbs), abs=1e-5)


@pytest.mark.parametrize("alpha", [None, -1, -0.5, 0, 0.3, 0.5, 1, 1.4, 2])
@pytest.mark.parametrize("which", ["first", "second", "both"])
def test_either_argument_may_be_constant(which, alpha):
    rng = np.random.default_rng(1)
    a, b = q.state(rng, 3) / 2 + np.eye(3) / 6, q.state(rng, 3) / 2 + np.eye(3) / 6
    first, second = (
        [] if which == "second" else constant(a),
        [] if which == "first" else constant(b),
    )
    given = problem(3, first, second, fixed(b if which == "first" else a), alpha=alpha)
    if alpha is None:
        expected = q.relative_entropy(a, b)
    else:
        expected = np.trace(q.power(a, alpha) @ q.power(b, 1 - alpha)).real * (
            -1 if 0 <= alpha <= 1 else 1
        )
    assert q.optimum(given) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("alpha", [None, -0.5, 0.5, 1.5])
@pytest.mark.parametrize("seed", range(3))
def test_the_formulations_agree(seed, alpha):
    rng = np.random.default_rng(seed)
    first, second = ([{"kraus": q.channel(rng, 4, 3, count)}] for count in (2, 3))
    statistics = q.observed([q.hermitian(rng, 4) for _ in range(3)], q.state(rng, 4))
    given = problem(4, first, second, *statistics, linear=q.hermitian(rng, 4), alpha=alpha)
    assert np.ptp([q.optimum(given, formulation=name) for name in FORMULATIONS]) < 1e-7


@pytest.mark.parametrize("alpha", [0.1, 0.5])
def test_a_quasi_entropy_with_a_singular_argument(alpha):
    """max tr[ρ^α σ^(1−α)] over states σ is 1."""
    rho = q.state(np.random.default_rng(0), 4, 2)
    assert q.optimum(problem(4, constant(rho), [], alpha=alpha)) == pytest.approx(-1, abs=1e-7)


def test_conditional_entropy_becomes_a_difference_of_entropies():
    second = [{"partial_trace": {"dims": [2, 3], "systems": [0]}}, {"identity_left": 2}]
    given = problem(6, [], second, linear=q.hermitian(np.random.default_rng(0), 6))
    result = q.run(given)
    assert result.structure.reductions[-1].endswith(
        "a sum of entropies: 1 of order 3, 1 of order 6"
    )
    assert result.value == pytest.approx(q.optimum(given, formulation="lifted"), abs=1e-7)


@pytest.mark.parametrize("systems", [(1,), (0, 1)])
def test_a_transposed_argument(systems):
    rng = np.random.default_rng(0)
    truth, steps = q.state(rng, 4) / 4 + 3 * np.eye(4) / 16, transpose(2, 2, systems=systems)
    flipped = (
        truth.T if len(systems) == 2 else truth.reshape(2, 2, 2, 2).swapaxes(1, 3).reshape(4, 4)
    )
    stated = [{"map": steps, "psd": True}] * (len(systems) == 1)
    value = q.optimum(problem(4, [], steps, fixed(truth), *stated))
    assert value == pytest.approx(q.relative_entropy(truth, flipped), abs=1e-7)


SINGULAR, PLUS = np.diag([1.0, 0]), np.full((2, 2), 0.5)


@pytest.mark.parametrize(
    "given",
    [
        problem(2, constant(PLUS), constant(SINGULAR)),
        problem(2, constant(PLUS), [{"kraus": [SINGULAR]}]),
        problem(2, [], constant(SINGULAR), fixed(PLUS)),
        problem(2, [], constant(SINGULAR), {"operator": SINGULAR, "upper": 0.999}),
        problem(2, constant(PLUS), [], fixed(SINGULAR)),
        problem(2, constant(PLUS), [], {"operator": np.diag([0, 1]), "value": 0}),
        problem(2, constant(PLUS), [], {"operator": q.Z, "value": 1}),
        problem(2, constant(PLUS), constant(SINGULAR), alpha=1.5),
        problem(2, constant(SINGULAR), [], fixed(PLUS), alpha=-0.5),
    ],
)
def test_an_infinite_relative_entropy_is_said_to_be(given):
    with pytest.raises(InputError, match="infinite"):
        q.run(given)


def test_x_keeps_to_the_support_of_a_singular_second_argument():
    rng = np.random.default_rng(0)
    basis, energy = np.array([[1, 1], [1, -1], [1j, 1], [1j, -1]]) / 2, q.hermitian(rng, 4)
    prior = np.array([[5, 1j], [-1j, 3]]) / 8  # so that the product below is exactly singular
    result = q.run(problem(4, [], constant(basis @ prior @ basis.conj().T), linear=energy))
    gibbs = scipy.linalg.expm(scipy.linalg.logm(prior) - basis.conj().T @ energy @ basis)
    assert result.status == "optimal"
    assert result.value == pytest.approx(-np.log(np.trace(gibbs).real), abs=1e-7)
    assert any("support" in warning for warning in result.warnings)


def test_an_eigenvalue_that_rounding_has_made_is_data_and_earns_a_warning():
    rng = np.random.default_rng(0)
    basis, energy = q.isometry(rng, 4, 4), q.hermitian(rng, 4)
    prior = (basis * [0.6, 0.4, 1.5e-16, 1.5e-16]) @ basis.conj().T
    prior = (prior + prior.conj().T) / 2
    result = q.run(problem(4, [], constant(prior), linear=energy))
    with mp.workdps(60):
        values, vectors = mp.eigh(mp.matrix(prior.tolist()))
        exponent = vectors * mp.diag(list(map(mp.log, values))) * vectors.H
        exponent -= mp.matrix(energy.tolist())
        optimum = -float(mp.log(mp.fsum(map(mp.exp, mp.eigh((exponent + exponent.H) / 2)[0]))))
    assert result.bound <= optimum == pytest.approx(result.value, abs=1e-7)
    assert any("rounding may have made" in warning for warning in result.warnings)


def test_contradictory_constraints_are_not_blamed_on_the_support():
    given = problem(2, [], constant(SINGULAR), {"operator": np.eye(2), "value": 2})
    assert q.run(given).status == "infeasible"


def test_without_constraints():
    given = {"type": "relative_entropy", "dim": 2, "first": [], "unit": "nats"}
    assert q.run(given | {"second": constant(np.eye(2))}).value == pytest.approx(
        -2 / np.e, abs=1e-7
    )
    assert q.run(given | {"second": [{"pinching": 2}], "linear": -np.eye(2)}).status == "unbounded"


def test_an_optimum_that_is_not_attained_gets_no_value():
    """S(ρ‖X) falls without end as X grows, along no ray."""
    result = q.run(
        {"type": "relative_entropy", "dim": 2, "first": constant(np.eye(2) / 2), "second": []}
    )
    assert result.status not in ("optimal", "near_optimal")
    assert result.bound is None
