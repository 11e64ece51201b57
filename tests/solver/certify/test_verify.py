import json
from pathlib import Path

import numpy as np
import pytest

import solver
from solver.spec.encode import encode
from tests.support import quantum as q

HERE = Path(__file__).parent
LINEAR = {"type": "conic", "c": [1, 2], "G": [[-1, 0], [0, -1], [-1, -1]], "h": [0, 0, -1]}
LINEAR["cones"] = [{"type": "nonnegative", "dim": 3}]
PROBLEMS = {
    "key rate": q.bb84(0.05, 0.03) | {"error_correction": 0.1},
    "fidelity": {"type": "rate_distortion", "state": [[0.7, 0.1], [0.1, 0.3]], "distortion": 0.2},
    "holevo": {
        "type": "channel_capacity",
        "capacity": "classical_quantum",
        "states": [np.diag([1, 0]), np.full((2, 2), 0.5)],
    },
    "linear": LINEAR,
}


def solved(problem, **options):
    return solver.parse_problem(problem), encode(q.run(problem, **options).model_dump())


@pytest.mark.parametrize("name", ["bound", "infeasible", "status", "unit"])
def test_a_forged_result_is_rejected(name):
    job, result = (
        json.loads((HERE / "forged" / f"forged_{name}{suffix}.json").read_text())
        for suffix in ("", ".result")
    )
    assert not solver.verify(solver.parse_job(job).problem, result).valid


@pytest.mark.parametrize("case", json.loads((HERE / "first_release.json").read_text()))
def test_the_first_releases_results_still_verify(case):
    job = solver.parse_job(case["job"])
    check = solver.verify(job.problem, case["result"], job.options.tolerance)
    assert check.valid, check.detail


@pytest.mark.parametrize("name", PROBLEMS)
def test_no_claim_is_taken_on_trust(name):
    problem, result = solved(PROBLEMS[name])
    check = solver.verify(problem, result)
    assert check.valid and check.proved
    assert check.bound == pytest.approx(result["bound"], abs=1e-11)
    sign = -1 if name == "holevo" else 1
    changes = [
        {"bound": result["bound"] + sign * 1e-9},
        {"bound": float("nan")},
        {"bound": sign * float("inf")},
        {"value": result["value"] + 1e-7},
        {"value": float("nan")},
        {"value": None},
        {"unit": "nats" if result["unit"] == "bits" else "bits"},
        {"status": "solved"},
        {"status": "numerical_error"},
        {"status": "infeasible", "value": None, "bound": None, "parts": None},
        {"status": "unbounded", "value": None, "bound": None, "parts": None},
        {"parts": {"entropy": result["value"] + 0.3, "error_correction": 0.3}},
        {"residuals": {"primal": -1.0}},
    ]
    for field, item in result["solution"].items():
        if field != "bound_certificate" and len(item):
            spoiled = 0.5 + 2 * np.array(item[0] if name == "fidelity" and len(item) == 2 else item)
            item = [spoiled, item[1]] if name == "fidelity" and len(item) == 2 else spoiled
            changes += [{"solution": result["solution"] | {field: encode(item)}}] * (
                field != "trace_multipliers"
            )
    for change in changes:
        assert not solver.verify(problem, result | change).valid, change


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_stopped_solve_cannot_pass_for_optimal(name):
    problem, result = solved(PROBLEMS[name], max_iterations=2)
    assert solver.verify(problem, result).valid
    for residual in (0.0, 1e3):
        forged = {"status": "optimal", "residuals": dict.fromkeys(result["residuals"], residual)}
        assert not solver.verify(problem, result | forged).valid
    assert not solver.verify(problem, result | {"residuals": {"gap": 1e-12}}).valid


def test_a_status_is_held_to_the_jobs_tolerance_or_else_to_the_one_it_names():
    problem, result = solved(PROBLEMS["key rate"], tolerance=1e-2)
    assert "tolerance of 0.01" in solver.verify(problem, result).detail
    assert solver.verify(problem, result, 1e-2).valid
    assert not solver.verify(problem, result, 1e-8).valid


@pytest.mark.parametrize("size", [1e8, 1e15, 1e150, 1e308])
def test_huge_multipliers_that_cancel_prove_nothing_more(size):
    given = q.bb84(0.05, 0.03)
    given["constraints"] += [{"operator": np.kron(q.Z, q.X), "value": 0}] * 2
    problem, result = solved(given)
    result["solution"]["multipliers"][-2:] = [size, -size]
    assert not solver.verify(problem, result | {"bound": result["bound"] + 1e-8}).valid


def test_rays_are_checked_on_the_problem():
    empty = LINEAR | {"A": [[1, 1]], "b": [0.5]}
    problem, result = solved(empty, prove=True)
    assert (result["status"], result["proved"]) == ("infeasible", True)
    assert solver.verify(problem, result).proved
    assert not solver.verify(solver.parse_problem(empty | {"b": [1.5]}), result).valid
    problem, result = solved(LINEAR | {"sense": "max"})
    assert result["status"] == "unbounded"
    assert solver.verify(problem, result).valid
    assert not solver.verify(solver.parse_problem(LINEAR), result).valid


def test_a_large_solution_is_no_ray():
    cones = [{"type": "nonnegative", "dim": 2}]
    large = {"type": "conic", "c": [1, 0], "A": [[1e-9, -1]], "b": [1], "cones": cones}
    claim = {"status": "infeasible", "unit": None, "solution": {"y": [-1], "z": [-1e-9, 1]}}
    assert not solver.verify(solver.parse_problem(large), claim).valid
    large |= {"A": [[1e-9, 1]], "sense": "max"}
    claim = {"status": "unbounded", "unit": None, "solution": {"x": [1, 0], "s": [1, 0]}}
    assert not solver.verify(solver.parse_problem(large), claim).valid


def orthant(size, **data):
    problem = {"type": "conic", "cones": [{"type": "nonnegative", "dim": size}], **data}
    return solver.parse_problem(problem)


@pytest.mark.parametrize(
    ("problem", "solution"),
    [
        (orthant(2, c=[1, 0], A=[[1, 0]], b=[1]), ([0, 1e9], [0, 1e9], [0], [1, 0])),
        (orthant(3, c=[1], G=[-1e-8, -1, 1], h=[-1e-8, 0, 2]), ([0], [0, 0, 2], [], [0, 1, 0])),
        (orthant(3, c=[1], G=[-1, -1, 1e8], h=[-1, 0, 2e8]), ([0], [0, 0, 2e8], [], [0, 1, 0])),
    ],
)
def test_no_huge_variable_or_row_excuses_another_row(problem, solution):
    """Each says x ≥ 1, and the claim is that x = 0 is optimal."""
    claim = {"status": "optimal", "value": 0.0, "bound": 0.0, "unit": None}
    check = solver.verify(problem, claim | {"solution": dict(zip("xsyz", solution, strict=True))})
    assert not check.valid
    assert "not optimal" in check.detail


@pytest.mark.parametrize(
    ("row", "c", "status", "solution"),
    [
        ([1e-3, 1e8], [-1, 0], "unbounded", {"x": [1, 0], "s": [1, 0]}),
        ([1e-8, -1e8], [1, 1], "infeasible", {"y": [-1], "z": [-1e-8, 1e8]}),
    ],
)
def test_columns_of_very_different_size_make_no_ray(row, c, status, solution):
    claim = {"status": status, "unit": None, "solution": solution}
    assert not solver.verify(orthant(2, c=c, A=[row], b=[1]), claim).valid


def test_a_warning_cannot_be_left_out():
    problem, result = solved(
        {"type": "key_rate", "key_map": 2, "kraus": [np.eye(2)], "constraints": []}
    )
    assert solver.verify(problem, result).valid
    assert not solver.verify(problem, result | {"warnings": []}).valid
