"""DMCV with a trusted detector, postselection and finitely many rounds."""

import math

import numpy as np
import pytest
from scipy import special

from solver import InputError, parse_problem, verify
from solver.keylength.exact import nearest, precise
from solver.protocols import heterodyne
from tests.support.key_lengths import as_json, solved
from tests.support.specs import protocol

NOISY = {"detector_efficiency": 0.55, "electronic_noise": 0.1}
SELECTED = {"amplitude_threshold": 0.5, "phase_threshold": 0.1}


def sector(mean, variance, radius, half_angle):
    """The chance that a complex Gaussian lies beyond a radius and within an angle of 0."""
    nodes, weights = special.roots_legendre(80)
    radii, angles = radius + 6 * (nodes[:, None] + 1), half_angle * nodes
    density = np.exp(-(abs(radii * np.exp(1j * angles) - mean) ** 2) / variance) * radii
    return 6 * half_angle * weights @ density @ weights / (math.pi * variance)


@pytest.mark.parametrize("beta", [0, 0.4 + 0.7j, -0.9j])
def test_a_region_sees_a_coherent_state_as_a_gaussian(beta):
    matrix = nearest(
        heterodyne.operator(heterodyne.Detector(0.55, 0.1, 24), heterodyne.Region(0.5, 0.1))
    )
    photons = np.arange(25)
    state = math.exp(-(abs(beta) ** 2) / 2) * beta**photons / np.sqrt(special.factorial(photons))
    for z in range(4):
        expected = sector(math.sqrt(0.55) * beta / 1j**z, 1.1, 0.5, math.pi / 4 - 0.1)
        assert np.vdot(state, heterodyne.turned(matrix, z) @ state) == pytest.approx(
            expected, abs=1e-12
        )


def test_the_leak_is_that_of_the_kept_rounds():
    eta, problem = (
        0.55 * 10**-0.6,
        protocol("dmcv", distance=30, efficiency=0.9, **NOISY, **SELECTED),
    )
    means = math.sqrt(eta) * 0.7 * 1j ** np.arange(4)
    chances = np.array([sector(m, 1.1 + eta * 0.005, 0.5, math.pi / 4 - 0.1) for m in means])
    information = 2 + chances @ np.log2(chances / chances.sum()) / chances.sum()
    leak = parse_problem(problem).key_rate().error_correction
    assert leak == pytest.approx(chances.sum() * (2 - 0.9 * information), abs=1e-12)


@pytest.mark.parametrize(
    ("parameters", "entropy"),
    [
        ({"distance": 40, "detector_efficiency": 0.6, "electronic_noise": 0.05}, 1.97671470),
        ({"distance": 30, "amplitude": 0.65, **NOISY, **SELECTED}, 1.38313327),
    ],
)
def test_with_loss_alone_the_entropy_has_its_closed_form(parameters, entropy):
    result = solved(protocol("dmcv", excess_noise=0, **parameters))
    assert (result.status, result.parts["entropy"]) == ("optimal", pytest.approx(entropy, abs=2e-7))


def test_the_bins_have_their_probabilities_in_a_pure_lossy_state():
    problem = protocol("dmcv", loss=4, excess_noise=0, rounds=1e9, test_probability=0.3, cutoff=14)
    with precise():
        round = parse_problem(problem | NOISY).round(nearest)
    eta, phases, photons = 10**-0.4, 1j ** np.arange(4), np.arange(15)
    received = (math.sqrt(eta) * 0.7 * phases[:, None]) ** photons / np.sqrt(
        special.factorial(photons)
    )
    lost = np.exp(0.49 * ((1 - eta) * np.outer(phases, phases.conj()) - 1))
    state = np.einsum("jk,jm,kn->jmkn", lost / 4, received, received.conj()).reshape(60, 60)
    fourier = np.kron(1j ** np.outer(range(4), range(4)) / 2, np.eye(15))
    state = fourier.conj().T @ state @ fourier
    chances = np.einsum("cij,ji->c", round.operators, state)
    assert chances == pytest.approx(nearest(round.probabilities), abs=1e-10)
    assert round.operators.sum(axis=0) == pytest.approx(np.eye(60), abs=1e-15)
    marginal = round.rules[0]
    assert marginal.plus.chain.apply(state) == pytest.approx(marginal.equals.rounded, abs=1e-12)


def test_many_rounds_give_the_key_rate_of_the_same_bins():
    link = protocol("dmcv", distance=25, cutoff=5, test_probability=0.5, **NOISY, **SELECTED)
    problem = link | {"rounds": 1e18, "alpha": 1 + 1e-9}
    with precise():
        round = parse_problem(problem).round(nearest)
    pairs = zip(round.operators[1:], nearest(round.probabilities)[1:], strict=True)
    constraints = [{"operator": matrix, "value": value} for matrix, value in pairs]
    trace_out = [{"partial_trace": {"dims": [4, 6], "systems": [1]}}]
    constraints.append({"map": trace_out, "equals": round.rules[0].equals.rounded})
    kraus = round.keys[0].kraus.operators
    limit = solved({"type": "key_rate", "kraus": kraus, "key_map": 4, "constraints": constraints})
    result, fewer = solved(problem), solved(link | {"rounds": 1e10, "alpha": 1.0001})
    assert (result.status, result.proved) == ("optimal", True)
    assert result.parts["entropy"] == pytest.approx(limit.value, abs=1e-6)
    assert fewer.bound < result.bound


def test_a_cutoff_that_is_too_low_promises_no_key():
    given = {"rounds": 1e14, "alpha": 1.000001, "test_probability": 0.1}
    with pytest.raises(InputError, match="/cutoff: no state"):
        solved(protocol("dmcv", distance=0, amplitude=1.2, cutoff=2, **given))


def test_the_rate_keeps_its_digits_at_high_loss():
    """The rate is a difference of 1e-7 between entropies near 2."""
    problem = protocol("dmcv", loss=60, cutoff=5)
    result = solved(problem, prove=True)
    assert (result.status, result.proved, result.warnings) == ("optimal", True, [])
    assert 0 < result.bound == pytest.approx(result.value, rel=1e-4)
    assert result.bound < solved(problem | {"loss": 50}).bound / 10
    assert verify(parse_problem(problem), as_json(result)).proved


def test_an_honest_state_beyond_the_cutoff_earns_a_warning():
    result = solved(protocol("dmcv", distance=0, amplitude=1.09, excess_noise=0.02, cutoff=6))
    assert "raise `cutoff`" in result.warnings[-1]
