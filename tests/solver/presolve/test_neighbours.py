"""The points of a sweep share what presolve found, and get the answers of cold solves."""

import numpy as np
import pytest

import solver
from solver.presolve.neighbours import Neighbours


def dmcv(**fields):
    return solver.parse_problem({"type": "protocol", "name": "dmcv", "cutoff": 5, **fields})


def populations(values):
    """The coherence of a qutrit of which all is known but the last population's share."""
    units = np.eye(3)
    operators = [np.outer(a, b) + np.outer(b, a) for a in units for b in units if a @ b == 0][:2]
    constraints = [
        {"operator": operator.tolist(), "value": value}
        for operator, value in zip([units, *operators], [1, *values], strict=True)
    ]
    return solver.parse_problem({"type": "key_rate", "key_map": 3, "constraints": constraints})


def shared(problems):
    """Each result, checked against a cold solve, with the findings that it left."""
    neighbours, found = Neighbours(), []
    for problem in problems:
        with neighbours.sharing():
            result = solver.solve(problem)
        cold = solver.solve(problem)
        assert result.status == cold.status == "optimal"
        assert result.value == pytest.approx(cold.value, abs=1e-8)
        assert solver.verify(problem, result.model_dump()).valid
        found.append({step: known for step, (_, known) in neighbours.findings.items()})
    return found


def test_a_distance_changes_no_finding_and_a_threshold_all_that_read_the_terms():
    first, farther, other = shared(
        [dmcv(distance=20), dmcv(distance=40), dmcv(distance=40, amplitude_threshold=0.4)]
    )
    assert first.keys() == {"marginal", "symmetry", "images"}
    assert all(farther[step] is first[step] for step in first)
    assert [step for step in first if other[step] is first[step]] == ["marginal"]


def test_a_symmetry_that_the_next_values_break_is_not_reused():
    symmetric, broken = shared([populations([0.2, 0.2]), populations([0.2, 0.3])])
    assert symmetric["symmetry"] is not None
    assert broken["symmetry"] is not symmetric["symmetry"]


def test_a_solve_outside_a_sweep_leaves_nothing():
    neighbours = Neighbours()
    with neighbours.sharing():
        pass
    solver.solve(populations([0.2, 0.2]))
    assert not neighbours.findings
