"""Small inputs that each stand for a kind of wrong answer."""

import math
from pathlib import Path

import pytest

import solver
from solver.formats import read
from tests.support.shared import shared_file

FOLDER = Path(__file__).with_name("faults")

# The optimum, and the unit of its last digit.
OPTIMA = {
    "thermal_bound_above_optimum.json": (10.6264883226, 1e-10),
    "support_cut.json": (17.544090721904, 1e-12),
    "thermal_called_infinite.json": (24.9144607117, 1e-10),
    "support_refused.json": (34.11755318825, 1e-11),
    "thermal_stall.json": (14.7573544804, 1e-10),
    "alpha_rank.json": (-0.54934759735913, 1e-14),
    "transpose_bound.json": (-1.0, 1e-14),
    "transpose_refused.json": (0.0, 1e-14),
    "constant_rounding.json": (9.3994643398634, 1e-13),
    "scaled_inequality.json": (0.71317840189952, 1e-14),
    "small_rate.json": (7.1711891491636e-10, 1e-22),
    "false_infeasible.json": (1e9, 1e-6),
    "tight_tolerance.json": (0.99660596885082, 1e-14),
    "zero_distortion_weak.json": (0.50572088227944, 1e-14),
    "small_gp_stall.cbf": (2 * math.log1p(math.exp(-17.5)), 1e-22),
}


def solved(path):
    job = read(path.read_bytes())
    result = solver.solve(job.problem, job.options, threads=1)
    check = solver.verify(job.problem, result.model_dump())
    assert check.valid, check.detail
    return result


@pytest.mark.parametrize("name", OPTIMA)
def test_the_value_is_right_and_the_bound_is_safe_and_tight(name):
    (right, digit), result = OPTIMA[name], solved(FOLDER / name)
    allowed = min(1e-7 * max(1, abs(right)), 1e-4 * abs(right)) or 1e-7
    assert result.status == "optimal" or result.tolerance < 1e-8
    assert result.value == pytest.approx(right, abs=allowed, rel=0)
    assert -digit <= right - result.bound <= allowed


def test_a_channel_that_is_only_nearly_degradable_pays_for_it_in_the_bound():
    result = solved(FOLDER / "degradable.json")
    assert result.value == pytest.approx(0, abs=1e-10)
    assert 0 <= result.bound <= 1e-5


def test_a_row_that_is_dropped_as_dependent_is_reported():
    result = solved(FOLDER / "dependent_row.json")
    assert result.bound <= 0.79937767568729
    assert any("dropped" in warning for warning in result.warnings)


def test_a_bound_is_not_lowered_to_the_value():
    result = solved(FOLDER / "clamp.json")
    assert result.status == "optimal"
    assert result.bound >= 8.99746e-6
    assert result.value == pytest.approx(result.bound, rel=1e-4)


def test_noiseless_dmcv_at_a_short_distance():
    result = solved(FOLDER / "dmcv_noiseless_short.json")
    assert result.value == pytest.approx(0.3200403, abs=1e-7)


def test_a_ray_on_the_boundary_of_a_second_order_cone_is_found():
    assert solved(FOLDER / "unbounded_stall.json").status == "unbounded"


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("beck752", 6.81550904),
        ("demb761", 22.3108629),
        ("demb763", 1.15790324),
        ("gp_dave_1", 5.50652652),
        ("jha88", 10.3894280),
    ],
)
def test_geometric_programs_with_terms_of_very_different_size(name, right):
    result = solver.solve(read(shared_file("general", f"{name}.cbf.gz").read_bytes()).problem)
    assert (result.status, result.value) == ("optimal", pytest.approx(right, rel=3e-7))
