"""Choosing parameters, and what a limit leaves."""

import math

import pytest
from scipy import optimize

from solver import Interrupt, TooLargeError, parse_problem, solve
from tests.support.key_lengths import BOX, LAB, operators, photons, solved
from tests.support.specs import h, protocol

DECOY = protocol("bb84_decoy", rounds=1e9, loss=10, optimize=["intensities"], **LAB)


def assert_is_a_top(problem, result, steps):
    """No neighbour is better by 0.01%, and the chosen values give the result."""
    fixed = problem | result.parameters | ({"optimize": []} if "optimize" in problem else {})
    assert (result.status, result.bound) == (
        "optimal",
        pytest.approx(solved(fixed).bound, rel=1e-6),
    )
    for name, step in steps.items():
        for sign in (-1, 1):
            moved = fixed | {name: fixed[name] + sign * step}
            assert solved(moved).bound < result.bound * (1 + 1e-4)


def test_the_order_is_chosen_for_the_longest_key():
    problem = operators(1e10, 30, 0.01, 0.93, None)
    result = solved(problem)
    assert list(result.parameters) == ["alpha"]
    assert_is_a_top(problem, result, {"alpha": (result.parameters["alpha"] - 1) / 3})


@pytest.mark.parametrize("accept", [None, BOX])
def test_key_is_found_where_the_first_guess_has_none(accept):
    problem, rows = photons(1e8, 41, 0.01, None, None, accept=accept), []
    result = solved(problem, rows.append)
    assert rows[0].primal_objective < 0 < result.key_length
    if accept is None:
        assert_is_a_top(problem, result, {"alpha": 0.005, "z_probability": 0.02})


def test_the_best_signal_is_that_of_infinitely_many_decoys():
    eta, s = 0.01, 0.01

    def rate(mean):
        right, wrong = (-math.expm1(-eta * mean * share) for share in (1 - s, s))
        clicks = -math.expm1(-eta * mean)
        leak = 1.1 * clicks * h(wrong * (1 - right / 2) / clicks)
        return math.exp(-mean) * mean * eta * (1 - h(s)) - leak

    best = optimize.minimize_scalar(lambda mean: -rate(mean), bounds=(0.1, 2), method="bounded")
    result = solved(protocol("bb84_decoy", loss=20, misalignment=s, optimize=["intensities"]))
    assert -best.fun * (1 - 1e-3) < result.bound <= -best.fun
    assert result.parameters["intensities"][0] == pytest.approx(best.x, abs=0.02)


@pytest.mark.slow
def test_a_local_optimum_is_left_behind():
    """From a vacuum decoy the rate climbs to 0.0207, and 0.02173 is the best of many starts."""
    assert solved(DECOY | {"intensities": [0.7, 0.05, 0]}).bound > 0.02172


def test_the_amplitude_and_the_thresholds_of_dmcv():
    names = ["amplitude", "amplitude_threshold", "phase_threshold"]
    problem = protocol("dmcv", distance=50, efficiency=0.95, cutoff=4, optimize=names)
    result = solved(problem)
    assert result.parameters["amplitude_threshold"] > 0.3
    assert_is_a_top(problem, result, {"amplitude": 0.02, "amplitude_threshold": 0.05})


def test_each_trial_is_logged_with_the_best_so_far():
    rows = []
    result = solved(photons(1e6, 3, 0.03, None, None), rows.append)
    assert [row.iteration for row in rows] == list(range(result.iterations + 1))
    best = [row.dual_objective for row in rows]
    assert best[0] < best[-1] == pytest.approx(result.value, rel=1e-4)
    assert best[-1] == pytest.approx(max(row.primal_objective for row in rows), rel=1e-5)


def raising(error, row_number, rows):
    def callback(row):
        rows.append(row)
        if row.iteration == row_number:
            raise error

    return callback


def test_a_time_limit_keeps_the_best_so_far():
    rows = []
    result = solved(DECOY, raising(Interrupt, 5, rows))
    assert (result.status, result.proved, result.iterations) == ("time_limit", True, 5)
    assert (
        rows[0].primal_objective < result.bound == pytest.approx(rows[-1].dual_objective, rel=1e-4)
    )
    hurried = solved(DECOY, time_limit=1e-9)
    assert (hurried.status, hurried.proved, hurried.key_length) == ("time_limit", True, 0)


def test_the_callback_can_cancel():
    rows = []
    with pytest.raises(KeyboardInterrupt):
        solved(DECOY, raising(KeyboardInterrupt, 2, rows))
    assert len(rows) == 3


def test_few_iterations_give_a_shorter_key():
    problem, rows = photons(1e6, 3, 0.03, 0.85, 1.005), []
    result = solved(problem, rows.append, max_iterations=6)
    assert (result.status, result.iterations, len(rows)) == ("iteration_limit", 6, 7)
    assert 0 < result.key_length < 189438


def test_memory_is_limited():
    with pytest.raises(TooLargeError, match="GiB"):
        solve(parse_problem(protocol("dmcv", distance=10, rounds=1e9)), memory_limit=10**6)


def test_key_is_found_where_the_rate_is_flat_or_the_start_is_poor():
    ball = photons(1e10, 30, 0.01, None, None, dark_count=1e-6, accept={"radius": 4e-5})
    assert solved(ball).key_length > 1.21e6
    poor = photons(1e14, 60, 0, 0.01, 1.0000001, optimize=["alpha", "z_probability"])
    assert solved(poor).key_length > 0.995 * 95962749
