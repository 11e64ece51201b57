"""The asymptotic rates of BB84 over a lossy link, against their closed forms."""

import math

import pytest

from tests.support.key_lengths import LAB, solved
from tests.support.specs import h, protocol


def single_photon(eta, s, d):
    """The chance of a click, and the error rate."""
    t = -math.expm1(math.log1p(-eta * (1 - 1e-16)) + 2 * math.log1p(-d))
    return t, (eta * (s + d * (0.5 - s)) + (1 - eta) * d * (2 - d) / 2) / t


@pytest.mark.parametrize(
    ("loss", "s", "d", "p"),
    [(0, 0, 0, None), (10, 0.03, 1e-3, 0.9), (60, 0.01, 1e-9, None), (90, 0.02, 0, 0.5)],
)
def test_single_photons(loss, s, d, p):
    t, qber = single_photon(10 ** (-loss / 10), s, d)
    rate = (p or 1) ** 2 * t * (1 - 2.1 * h(qber))
    given = {"loss": loss, "misalignment": s, "dark_count": d, "z_probability": p}
    result = solved(protocol("bb84_single_photon", **given))
    assert (result.status, result.proved, result.key_length) == ("optimal", True, None)
    assert rate * (1 - 1e-6) <= result.bound <= rate
    assert result.value == pytest.approx(rate, rel=1e-6)


def test_distance_and_detectors_are_loss_and_nats_are_smaller():
    fibre = {"distance": 40, "attenuation": 0.25, "detector_efficiency": 0.1, "unit": "nats"}
    one, other = (solved(protocol("bb84_single_photon", **x, **LAB)) for x in (fibre, {"loss": 20}))
    assert (one.unit, one.bound) == ("nats", pytest.approx(other.bound * math.log(2), rel=1e-8))
    assert one.parts["entropy"] - one.parts["error_correction"] == pytest.approx(one.value)


@pytest.mark.parametrize(
    ("loss", "limit"), [(0, 0.24337711), (20, 2.3387724e-3), (40, 1.7068201e-5)]
)
def test_more_decoys_approach_infinitely_many(loss, limit):
    choices = [0.5, 0.1], [0.5, 0.1, 0], [0.5, 0.1, 0.02, 0.001, 0]
    results = [solved(protocol("bb84_decoy", loss=loss, intensities=x, **LAB)) for x in choices]
    rates = [result.bound for result in results]
    assert {result.status for result in results} == {"optimal"}
    assert rates == sorted(rates)
    assert limit * (1 - 1e-6) < rates[-1] < limit * (1 + 3e-8)


def test_decoys_at_high_loss():
    given = {"loss": 70, "misalignment": 0.01, "intensities": [0.5, 0.05, 0.01, 0.001, 0]}
    limit = 0.5e-7 * (math.exp(-0.5) * (1 - h(0.01)) - 1.1 * h(0.01))
    assert solved(protocol("bb84_decoy", **given)).bound == pytest.approx(limit, rel=1e-5)


@pytest.mark.parametrize(
    "problem",
    [
        protocol("bb84", qber=0.2),
        protocol("bb84_decoy", loss=50, **LAB),
        protocol("bb84_single_photon", loss=50, rounds=1e6),
        protocol("bb84_single_photon", loss=1e4, rounds=1e6, accept={"radius": 0.1}),
    ],
)
def test_a_negative_rate_is_returned_with_a_warning(problem):
    result = solved(problem)
    assert (result.status, result.value < 0, result.key_length or 0) == ("optimal", True, 0)
    assert [warning[:6] for warning in result.warnings] == ["No key"]


def test_a_decoy_too_faint_for_the_order_is_not_called_optimal():
    result = solved(protocol("bb84_decoy", loss=40, intensities=[0.5, 1e-5, 0], **LAB))
    assert result.proved and result.status != "optimal"
