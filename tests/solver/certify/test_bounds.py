import ast
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import solver
from benchmarks import instances
from solver.balls import Arb, Doubles
from solver.spec.encode import encode
from solver.verdict import judge_in
from tests.support import quantum as q


def known_optima(seed):
    """(problem, optimum, +1 for a minimum) for each family and each kind of constraint."""
    rng = np.random.default_rng(seed)
    qx, qz, distortion = rng.uniform(0.01, 0.4, 3)
    rate = np.log(2) - q.binary_entropy(qx)
    yield (
        instances.change_basis(q.bb84(qx, qz * (seed % 2)) | {"kraus": [np.eye(4)]}, seed),
        rate,
        1,
    )
    ranged = q.bb84(qx, qz)
    for row in ranged["constraints"]:
        value = row.pop("value")
        row |= {"lower": 1, "upper": 1.5} if value == 1 else {"upper": value}
    yield ranged, rate, 1
    mixed = {
        "type": "rate_distortion",
        "state": np.eye(2) / 2,
        "distortion": distortion,
        "unit": "nats",
    }
    rate = np.log(4) - q.binary_entropy(distortion) - distortion * np.log(3)
    yield mixed, rate, 1
    yield (
        mixed | {"distortion_operator": np.eye(4) - np.outer(*[np.eye(2).ravel()] * 2) / 2},
        rate,
        1,
    )
    dephasing = [np.sqrt(1 - qx) * np.eye(2), np.sqrt(qx) * q.Z]
    turned = [k @ u for u in [q.isometry(rng, 2, 2)] for k in dephasing]
    yield q.capacity("quantum", turned), np.log(2) - q.binary_entropy(qx), -1
    yield q.capacity("entanglement_assisted", turned), np.log(4) - q.binary_entropy(qx), -1
    states = [np.diag([1 - qz, qz]), np.diag([qz, 1 - qz]), np.eye(2) / 2]
    holevo = {"type": "channel_capacity", "capacity": "classical_quantum", "states": states}
    yield holevo, 1 - q.binary_entropy(qz) / np.log(2), -1
    yield {"type": "ground_energy", "hamiltonian": np.kron(q.X, q.X), "level": 3}, -1, 1
    prior, energy = q.state(rng, 3), q.hermitian(rng, 3)
    general = {
        "type": "relative_entropy",
        "unit": "nats",
        "dim": 3,
        "constraints": q.observed([np.eye(3)], prior),
    }
    free_energy = -np.log(np.trace(scipy.linalg.expm(scipy.linalg.logm(prior) - energy)).real)
    yield general | {"first": [], "second": [{"constant": prior}], "linear": energy}, free_energy, 1
    yield general | {"first": [{"constant": prior}], "second": [], "alpha": 1.5}, 1, 1
    amplitudes = np.sqrt([qx, 0, 0, 1 - qx])
    ppt = {"map": [{"partial_transpose": {"dims": [2, 2], "systems": [1]}}], "psd": True}
    general |= {"dim": 4, "constraints": [{"operator": np.eye(4), "value": 1}, ppt], "second": []}
    yield (
        general | {"first": [{"constant": np.outer(amplitudes, amplitudes)}]},
        q.binary_entropy(qx),
        1,
    )


def as_json(result):
    return encode(result.model_dump())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("limit", [0, 1, 2, 4, 7, 200])
def test_no_bound_is_on_the_wrong_side(seed, limit):
    for problem, optimum, sign in known_optima(seed):
        formulation = ["auto", "tailored", "lifted"][seed]
        result = q.run(problem, max_iterations=limit, formulation=formulation)
        assert result.iterations <= limit
        assert sign * (optimum - result.bound) >= -1e-14, problem
        assert result.status == "iteration_limit" or result.value == pytest.approx(
            optimum, abs=1e-7
        )
        if seed == 0:
            assert solver.verify(solver.parse_problem(problem), as_json(result)).valid


@pytest.mark.parametrize("seed", range(3))
def test_any_factor_and_multipliers_give_a_true_bound(seed):
    rng = np.random.default_rng(seed)

    def shaken(item):
        if isinstance(item, list):
            return [shaken(part) for part in item]
        return item * (1 + 0.1 * rng.standard_normal(np.shape(item))) if item is not None else None

    for problem, optimum, sign in known_optima(seed):
        solution = {name: shaken(item) for name, item in q.run(problem).solution.items()}
        if "factor" in solution:
            solution["factor"][:, seed:] *= 0  # singular, even zero
        if "basis" in solution:
            solution["basis"] = np.eye(2)
        task = solver.parse_problem(problem).task("auto")
        for arithmetic in (Doubles, Arb):
            bound = judge_in(arithmetic, task.program, task.certificate(solution), 1e-8).bound
            assert bound is None or sign * optimum - bound >= -1e-14


def test_a_time_limit_leaves_a_bound():
    result = q.run(q.bb84(0.05, 0.05), time_limit=1e-9)
    assert result.status == "time_limit"
    assert result.bound <= np.log(2) - q.binary_entropy(0.05)


def test_verify_refuses_what_the_solution_does_not_prove():
    problem = q.bb84(0.05, 0.03)
    parsed, result = solver.parse_problem(problem), as_json(q.run(problem))
    assert solver.verify(parsed, result).recomputed == pytest.approx(result["bound"], abs=1e-8)
    for change in (
        {"bound": result["bound"] + 1e-7},
        {"value": 0.6},
        {"bound": None},
        {"solution": {}},
    ):
        assert not solver.verify(parsed, result | change).valid
    for other in (q.bb84(0.06, 0.03), instances.xxz(2)):
        assert not solver.verify(solver.parse_problem(other), result).valid
    with pytest.raises(solver.InputError, match="/bound"):
        solver.verify(parsed, result | {"bound": "high"})


@pytest.mark.parametrize("qx", [1.2, -1e-5])
def test_infeasibility_is_proven(qx):
    problem = q.bb84(qx, 0.03)
    result = as_json(q.run(problem))
    assert result["status"] == "infeasible"
    assert solver.verify(solver.parse_problem(problem), result).valid
    assert not solver.verify(solver.parse_problem(q.bb84(0.05, 0.03)), result).valid


def test_the_certificate_shares_nothing_with_presolve_or_the_iteration():
    root, checker = Path(solver.__file__).parent, {"balls", "certify", "program"}
    for path in (path for name in checker for path in (root / name).rglob("*.py")):
        nodes = [n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)]
        modules = {node.module for node in nodes if node.module.startswith("solver")}
        packages = {name.split(".")[1] for name in modules - {"solver.spec.svec"}}
        assert packages <= checker | {"linalg"}
