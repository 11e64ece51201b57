"""Measured counts reach the scores, and nothing else."""

import math

import pytest

from tests.support.key_lengths import BOX, LAB, operators, photons, solved
from tests.support.specs import protocol

ROW = (1e4, 0, 0.01, 0.7, 1.08)
SEEN = {"key": 4950, "ok": 880, "error": 12, "rest": 4158}


def test_the_length_is_the_scores_sum_less_the_costs():
    result = solved(photons(*ROW, counts=SEEN, leaked_bits=470))
    total = sum(result.solution["scores"][name] * count for name, count in SEEN.items())
    bits = total - 470 - 34 - 1.08 / 0.08 * math.log2(1e10) + 2
    assert (result.key_length, result.bound) == (math.floor(bits), pytest.approx(bits / 1e4))
    assert sum(term.bits for term in result.report.terms) == pytest.approx(result.key_length)


def decoy_counts(errors):
    counts = {f"{name}_{j}": 10**4 for j in range(3) for name in ("ok", "crossed", "lost")}
    counts |= {"error_0": errors}
    return counts | {"generation": 10**7 - sum(counts.values())}


@pytest.mark.parametrize(
    ("problem", "runs"),
    [
        (operators(*ROW[:4], None), [SEEN, {"key": 100, "error": 900, "rest": 9000}]),
        (photons(1e4, 0, 0.01, None, None, accept=BOX), [SEEN, {"rest": 10000}]),
        (
            protocol("bb84_decoy", rounds=1e7, loss=3, intensities=[0.5, 0.1, 0], **LAB)
            | {"optimize": ["intensity_probabilities"]},
            [decoy_counts(900)],
        ),
    ],
)
def test_no_choice_depends_on_the_counts_or_on_the_leak(problem, runs):
    blind = solved(problem)
    for index, counts in enumerate(runs):
        result = solved(problem | {"counts": counts, "leaked_bits": 1 + 3000 * index})
        assert result.parameters == blind.parameters != {}
        assert result.solution["scores"] == blind.solution["scores"]
        assert result.bound != blind.bound


@pytest.mark.parametrize(
    ("accept", "inside", "outside"),
    [(BOX, 22, 23), (BOX, 1, 0), ({"radius": 0.002}, 18, 20)],
)
def test_a_fixed_length_is_all_or_nothing(accept, inside, outside):
    def run(errors):
        counts = {"key": 4900, "ok": 900 - errors, "error": errors, "rest": 4200}
        return solved(photons(*ROW, accept=accept, counts=counts, leaked_bits=436))

    assert run(inside).key_length == solved(photons(*ROW, accept=accept)).key_length > 0
    assert run(outside).key_length == 0
    assert "aborts" in run(outside).warnings[0]


def test_counts_that_no_attack_explains_earn_a_warning():
    result = solved(photons(*ROW, counts={"key": 100, "ok": 9900}, leaked_bits=0))
    assert "more than its raw key" in result.warnings[0]


def test_errors_where_none_were_expected_cost_key():
    perfect = photons(1e6, 0, 0.0, 0.9, 1.01, leaked_bits=0)
    counts = [{"key": 810000, "ok": 10000 - k, "error": k, "rest": 180000} for k in (0, 1)]
    clean, spoilt = (solved(perfect | {"counts": seen}).key_length for seen in counts)
    assert 0 < spoilt < clean < 810000


def test_counts_from_another_basis_probability_earn_a_warning():
    counts = {"key": 8100000, "ok": 99000, "error": 1000, "rest": 91800000}
    right, wrong = (
        solved(photons(1e8, 10, 0.02, p, 1.0005, counts=counts, leaked_bits=720000))
        for p in (0.9, 0.93)
    )
    assert not right.warnings
    assert "No attack gives these counts" in wrong.warnings[0]
