"""Key lengths against published figures and against their reduced forms."""

import math

import numpy as np
import pytest

from tests.support.key_lengths import (
    BOX,
    LAB,
    Decoy,
    SinglePhoton,
    disguised,
    on_clicks,
    operators,
    photons,
    solved,
)
from tests.support.specs import h, protocol

# rounds, dB, error rate, p and α; then h and ℓ of the variable length, and of the box
SINGLE_PHOTON = [
    ((1e4, 0, 0.01, 0.7, 1.08), (0.3715324999, 2798), (0.3104084130, 2187)),
    ((1e6, 3, 0.03, 0.85, 1.005), (0.2735778309, 189438), (0.2594595237, 175320)),
    ((1e8, 10, 0.02, 0.93, 1.0005), (0.0723775783, 5825602), (0.0709972719, 5687571)),
    ((1e10, 30, 0.01, 0.93, 1.0005), (7.81055476e-4, 6975392), (7.69164035e-4, 6856478)),
    ((1e12, 0, 0.05, 0.99, 1.000001), (0.696527104, 3.87726461e11), (0.696131925, 3.87331282e11)),
]
CORNERS = [
    (1e14, 60, 0.01, 0.99, 1.000001),
    (1e14, 60, 0.0, 0.9, 1.000001),
    (1e14, 0, 0.1, 0.999, 1.000001),
    (1e10, 60, 0.02, 0.6, 1.05),
    (1e4, 0, 0.0, 0.6, 1.9),
]


def assert_has(result, entropy, bits):
    assert (result.status, result.proved, result.warnings) == ("optimal", True, [])
    assert result.parts["entropy"] == pytest.approx(entropy, rel=3e-9)
    assert result.key_length == pytest.approx(bits, rel=3e-9, abs=0)


@pytest.mark.parametrize(("row", "variable", "box"), SINGLE_PHOTON)
@pytest.mark.parametrize(
    "state", [photons, operators, lambda *a, **k: disguised(operators(*a, **k))]
)
def test_the_single_photon_table(state, row, variable, box):
    assert_has(solved(state(*row)), *variable)
    assert_has(solved(state(*row, accept=BOX)), *box)


def test_the_first_rows_box_and_scores():
    row = SINGLE_PHOTON[0][0]
    limits = solved(photons(*row, accept=BOX)).solution["limits"]
    assert limits == {"key": [4717, 5083], "ok": [788, 997], "error": [1, 22], "rest": [4020, 4381]}
    scores = {"key": 0.559787, "ok": 1.509632, "error": -41.412479, "rest": 0}
    assert solved(photons(*row)).solution["scores"] == pytest.approx(scores, abs=1e-5)


def test_the_ball_of_navarro_and_others():
    rounds, qber, p = 1e5, 0.015, 0.589
    key, ok, error, _ = operators(rounds, 0, qber, p, 1.0318034441)["classes"]
    clicks = on_clicks(np.eye(4))
    classes = [
        key | {"operator": p * np.eye(6) - p * p * clicks, "probability": p},
        ok,
        error,
        {"name": "crossed", "operator": (1 - p) * p * clicks, "probability": (1 - p) * p},
        {"name": "lost", "operator": (1 - p) * (np.eye(6) - clicks), "probability": 0},
    ]
    problem = operators(rounds, 0, qber, p, 1.0318034441, classes=classes) | {
        "accept": {"radius": math.sqrt((26 * math.log(2) + 2 * math.log(1 / 9e-11)) / rounds)},
        "epsilon_secrecy": 9e-11,
        "epsilon_correctness": 1e-11,
        "leaked_bits": 1.16 * rounds * p * p * h(qber),
    }
    assert solved(problem).bound == pytest.approx(0.128206489, abs=4e-6)


@pytest.mark.parametrize(
    ("rounds", "loss", "signal", "p", "alpha", "entropy", "bits"),
    [
        (1e7, 0, 0.8, 0.9, 1.001, 0.2428883334, 1983714),
        (1e9, 10, 0.7, 0.93, 1.0002, 0.0242771382, 18920770),
        (1e11, 30, 0.6, 0.93, 1.0002, 2.29303909e-4, 17543076),
    ],
)
def test_the_decoy_table(rounds, loss, signal, p, alpha, entropy, bits):
    given = {"rounds": rounds, "loss": loss, "z_probability": p, "alpha": alpha, **LAB}
    result = solved(protocol("bb84_decoy", intensities=[signal, 0.1, 0.001], **given))
    assert_has(result, entropy, bits)


def assert_brackets(reduced, result):
    """The scores hold against every attack, and one attack comes within 1e-5 of them."""
    assert (result.status, result.proved) == ("optimal", True)
    assert reduced.excess(result.solution["scores"]) <= 0
    proved = result.parts["entropy"] - (result.value - result.bound)
    assert proved <= reduced.entropy(result.solution["state"]) <= proved * (1 + 1e-5)


@pytest.mark.parametrize("row", CORNERS)
def test_single_photons_at_the_corners_of_the_range(row):
    reduced, exact = SinglePhoton(*row[1:]), solved(photons(*row))
    if row[2]:
        assert_brackets(reduced, exact)
    else:  # the worst attack has errors far below rounding
        assert reduced.excess(exact.solution["scores"]) <= 0
    for problem in operators(*row), disguised(operators(*row)):
        result = solved(problem)
        assert result.status == "optimal"
        assert reduced.excess(result.solution["scores"]) <= 0
        assert result.bound == pytest.approx(exact.bound, rel=1e-5)


def test_no_errors_leave_a_whole_bit_for_each_key_round():
    result = solved(photons(1e14, 60, 0.0, 0.9, 1.000001))
    assert result.parts["entropy"] == pytest.approx(0.81e-6, rel=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        {"loss": 60, "rounds": 1e14, "alpha": 1.000001, "dark_count": 1e-9},
        {"intensities": [0.4, 0.1], "intensity_probabilities": [0.25, 0.75]},
        {
            "intensities": [0.9, 2.5, 0.2, 0.05, 0],
            "key_intensity_probabilities": [0.5, 0, 0.25, 0.125, 0.125],
        },
    ],
)
def test_decoy_states_against_their_reduced_form(changes):
    given = {"loss": 12, "rounds": 1e9, "alpha": 1.0003, "z_probability": 0.85, **LAB}
    problem = protocol("bb84_decoy", intensities=[0.6, 0.1, 0.001], **given) | changes
    assert_brackets(Decoy(problem), solved(problem))


@pytest.mark.parametrize(
    ("name", "given"), [("bb84_single_photon", {}), ("bb84_decoy", {"intensities": [0.5, 0.1]})]
)
def test_the_rate_rises_with_the_rounds_to_the_asymptotic_one(name, given):
    link = protocol(name, loss=10, **LAB, **given)
    rates = [solved(link | {"rounds": 10**k}).bound for k in (7, 12, 18)]
    limit = solved(link).value
    assert rates == sorted(rates)
    assert limit * (1 - 2e-3) < rates[-1] < limit


def test_the_variable_length_is_the_longest():
    row = SINGLE_PHOTON[1][0]
    sets = ({"radius": 1e-3}, {"radius": 1e-5}, {"radius": 0}, None)
    wide, narrow, point, variable = (solved(photons(*row, accept=s)).bound for s in sets)
    assert wide < narrow < point == pytest.approx(variable, rel=1e-8)
