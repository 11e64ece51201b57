"""Units, large solutions and nearly dependent rows."""

import numpy as np
import pytest

from tests.support import quantum as q

# min 2x + 3y + 4z with x + y + z = 1 and x − y = 0.2, which is at (0.6, 0.4, 0).
COST, ROWS, RHS = np.array([2.0, 3, 4]), np.array([[1.0, 1, 1], [1, -1, 0]]), np.array([1, 0.2])


def linear_program(c, rows, b):
    cones = [{"type": "nonnegative", "dim": len(c)}]
    return q.run({"type": "conic", "c": c, "A": rows, "b": b, "cones": cones})


@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("what", ["row", "column", "idle column", "objective", "solution"])
def test_a_change_of_units_changes_no_verdict(what, factor):
    def scale(name):
        return factor if what == name else 1.0

    rows, columns = (
        np.array([scale("row"), 1]),
        np.array([scale("column"), 1, scale("idle column")]),
    )
    c = COST * columns * scale("objective")
    result = linear_program(c, ROWS * rows[:, None] * columns, RHS * rows * scale("solution"))
    assert (result.status, result.warnings) == ("optimal", [])
    assert result.value / scale("objective") / scale("solution") == pytest.approx(2.4, rel=1e-7)


def test_a_large_entry_of_a_matrix_is_not_a_ray():
    rows, cones = [[0, 1, 0], [0, 0, 1]], [{"type": "psd", "dim": 2}]
    result = q.run({"type": "conic", "c": [1, 0, 0], "A": rows, "b": [1, 1e-9], "cones": cones})
    assert (result.status, result.value) == ("optimal", pytest.approx(5e8, rel=1e-7))


@pytest.mark.parametrize("share", [2.0**-16, 2.0**-30])
def test_a_nearly_dependent_row_is_kept(share):
    mix = np.array([[1, 0], [1, share]])
    result = linear_program(COST, mix @ ROWS, mix @ [1, 0.25])
    assert "1 nearly dependent equations separated" in result.structure.reductions
    assert result.value == pytest.approx(2.375, abs=1e-6)


def test_a_row_that_repeats_another_to_rounding_earns_no_warning():
    result = linear_program(COST, np.vstack([ROWS, [0.1, 0.7] @ ROWS]), np.append(RHS, 0.24))
    assert (result.status, result.warnings) == ("optimal", [])


@pytest.mark.parametrize("fixed", [0, 1])
def test_a_singular_constant_argument_at_an_optimum_of_zero(fixed):
    """S(ρ‖X) and S(X‖ρ) over states, with ρ = diag(½, ½, 0) stated by equations."""
    unit, trace = np.eye(13), np.array([1.0, 0, 1, 0, 0, 1])
    arguments = unit[1:7], unit[7:]
    rows = np.vstack([arguments[fixed], trace @ arguments[1 - fixed]])
    cones = [{"type": "quantum_relative_entropy", "dim": 3}]
    b = [0.5, 0, 0.5, 0, 0, 0, 1]
    result = q.run({"type": "conic", "c": unit[0], "A": rows, "b": b, "cones": cones})
    assert (result.status, result.warnings) == ("optimal", [])
    assert -1e-10 <= result.bound <= 0
    assert result.value == pytest.approx(0, abs=1e-10)


def test_a_row_with_tiny_terms_is_met_in_its_own_unit():
    """Within one block no scale helps: X₁₁ = 1e-10 limits X₀₁ to 1e-5."""
    rows, cones = [[1, 0, 0], [0, 0, 1]], [{"type": "psd", "dim": 2}]
    problem = {"type": "conic", "c": [1, -1, 0], "A": rows, "b": [1, 1e-10], "cones": cones}
    assert q.run(problem).value == pytest.approx(1 - np.sqrt(2) * 1e-5, abs=2e-8)
