import numpy as np
import pytest

from benchmarks import instances
from tests.support import quantum as q
from tests.support.shared import shared_file

FORMULATIONS = ["auto", "tailored", "lifted"]


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(
    ("qx", "qz"), [(0.05, 0.03), (0, 0.1), (0.1, 0), (0, 0), (0.5, 0.5), (1e-9, 1e-9), (1, 0.2)]
)
def test_bb84(qx, qz, formulation):
    result = q.run(q.bb84(qx, qz), formulation=formulation)
    expected = np.log(2) - q.binary_entropy(qx)
    assert result.status == "optimal"
    assert result.value == pytest.approx(expected, abs=1e-7)
    assert expected - 1e-5 <= result.bound <= expected + 1e-15


@pytest.mark.parametrize(("qx", "qz"), [(0.05, 0.03), (0, 0.1), (0.1, 0), (0, 0)])
def test_bb84_in_another_basis(qx, qz):
    problem = instances.change_basis(q.bb84(qx, qz) | {"kraus": [np.eye(4)]})
    assert q.optimum(problem) == pytest.approx(np.log(2) - q.binary_entropy(qx), abs=1e-7)


def test_intervals_units_and_error_correction():
    problem = q.bb84(0, 0) | {"unit": "bits", "error_correction": 0.2}
    trace, x, z = problem["constraints"]
    x = {"operator": x["operator"], "lower": 0.02, "upper": 0.07}
    problem["constraints"] = [trace, x, {"operator": z["operator"], "upper": 0.1}]
    result = q.run(problem)
    assert result.value == pytest.approx(0.8 - q.binary_entropy(0.07) / np.log(2), abs=1e-7)
    assert result.parts == pytest.approx({"entropy": result.value + 0.2, "error_correction": 0.2})
    slope = -np.log2(0.93 / 0.07)
    assert result.solution["multipliers"][1:] == pytest.approx([slope, 0], abs=1e-4)


def random_problem(seed, real=False):
    rng = np.random.default_rng(seed)
    truth = q.state(rng, 4, real=real)
    marginal = {"map": [{"partial_trace": {"dims": [2, 2], "systems": [1]}}]}
    marginal["equals"] = np.trace(truth.reshape(2, 2, 2, 2), axis1=1, axis2=3)
    constraints = [marginal, *q.observed([q.hermitian(rng, 4, real) for _ in range(4)], truth)]
    return {
        "type": "key_rate",
        "kraus": q.channel(rng, 4, 6, 1 + seed % 2, real),
        "key_map": 3,
        "constraints": constraints,
    }


@pytest.mark.parametrize("seed", range(4))
def test_the_formulations_agree(seed):
    problem = random_problem(seed, real=seed > 1)
    values = [q.optimum(problem, formulation=name) for name in FORMULATIONS]
    assert np.ptp(values) < 1e-7


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_full_tomography_of_a_singular_state(rank):
    truth = q.state(np.random.default_rng(rank), 4, rank)
    pinched = truth * np.kron(np.eye(2), np.ones((2, 2)))
    problem = {"type": "key_rate", "key_map": 2, "unit": "nats"}
    problem["constraints"] = q.observed(q.hermitian_basis(4), truth)
    assert q.optimum(problem) == pytest.approx(q.entropy(pinched) - q.entropy(truth), abs=1e-7)


def test_the_barrier_parameters_are_the_papers():
    def parameter(formulation):
        return q.run(random_problem(1), formulation=formulation).structure.barrier_parameter

    assert (parameter("tailored"), parameter("lifted")) == (4 + 1, 2 * 6 + 4 + 1)


@pytest.mark.parametrize("extra", [{"value": 0.06}, {"lower": 0.050001}, {"upper": -0.1}])
def test_contradictory_statistics_are_infeasible(extra):
    problem = q.bb84(0.05, 0.03)
    problem["constraints"].append({"operator": problem["constraints"][1]["operator"], **extra})
    result = q.run(problem)
    assert (result.status, result.value, result.bound) == ("infeasible", None, None)


def test_an_unbounded_trace_earns_a_warning():
    problem = q.bb84(0.05, 0.03)
    del problem["constraints"][0]
    result = q.run(problem)
    assert result.status == "optimal"
    assert any("trace" in warning for warning in result.warnings)


DMCV = {4: 1.37784708, 8: 1.37783870, 12: 1.37783858, 16: 1.37783858, 20: 1.37783858}
DPR = {2: 5.458269e-5, 4: 5.89682e-5, 6: 5.9001e-5, 8: 5.9001e-5, 10: 5.9001e-5}
FILES = [(f"DMCV_{n:02}_60_05_35.mat", value, 5e-8, 1e-7) for n, value in DMCV.items()]
FILES += [(f"dprBB84_{n:02}_14_30.mat", value, 2e-8, 3e-8) for n, value in DPR.items()]


@pytest.mark.parametrize(("name", "value", "accuracy", "gap"), FILES)
def test_the_papers_instances(name, value, accuracy, gap):
    result = q.run(instances.key_rate_file(shared_file("key-rate", name)))
    assert result.status == "optimal"
    assert result.iterations <= 22
    assert result.value == pytest.approx(value, abs=accuracy)
    assert abs(result.value - result.bound) <= gap


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "value", "accuracy", "gap"), [FILES[1], FILES[5]])
def test_the_papers_instances_in_another_basis(name, value, accuracy, gap, seed):
    problem = instances.key_rate_file(shared_file("key-rate", name))
    result = q.run(instances.change_basis(problem, seed))
    assert result.status == "optimal"
    assert result.value == pytest.approx(value, abs=accuracy)
    assert 0 <= result.value - result.bound <= gap
    assert result.structure.blocks == q.run(problem).structure.blocks
