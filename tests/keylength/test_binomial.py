"""The limits of the box, against scipy and against exact sums."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
from flint import arb
from scipy import stats

from solver.keylength.binomial import deviations, upper_limit
from solver.keylength.exact import precise


def limit(trials, chance, tail, guess):
    with precise():
        return upper_limit(trials, arb(chance), arb(tail), guess)


def test_the_limit_is_the_quantile_and_the_smooth_one_is_near():
    rng = np.random.default_rng(0)
    for index in range(120):
        trials, tail = int(10 ** rng.uniform(0, 9)), 10 ** rng.uniform(-12, -0.4)
        chance = abs(index % 2 - 10 ** rng.uniform(-9, 0))
        smooth = trials * (chance + deviations(trials, np.array([chance]), tail)[1][0])
        found = limit(trials, chance, tail, int(rng.integers(trials + 1)))
        assert (
            stats.binom.sf(found, trials, chance)
            <= tail
            < stats.binom.sf(found - 1, trials, chance)
        )
        assert abs(found - smooth) < 1.01


def test_a_tail_is_told_from_its_neighbours_in_rounding():
    p = Fraction(3, 8)
    tail = float(sum(comb(900, k) * p**k * (1 - p) ** (900 - k) for k in range(391, 901)))
    assert [limit(900, 0.375, tail * factor, 0) for factor in (1 + 1e-15, 1 - 1e-15)] == [390, 391]


def test_many_rounds_are_normal():
    spread = stats.norm.isf(1e-4) * (0.25 * 0.75 * 1e18) ** 0.5
    assert limit(10**18, 0.25, 1e-4, 0) - 25 * 10**16 == pytest.approx(spread, abs=3)


def test_certain_outcomes():
    assert (limit(50, 0, 1e-3, 7), limit(50, 1, 1e-3, 7)) == (0, 50)
