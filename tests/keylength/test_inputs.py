"""What a `key_length` problem may hold, and how a mistake is refused."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from solver import InputError, parse_problem, verify
from solver.spec.encode import dump_problem
from tests.support.key_lengths import MARGINAL, as_json, on_clicks, operators, photons, solved
from tests.support.specs import assert_refused, protocol

ROW = (1e6, 3, 0.03, 0.85, 1.005)
ENTROPY = 0.2735778309
BASE = operators(*ROW)
SEEN = {"key": 4950, "ok": 880, "error": 12, "rest": 4158}


def with_class(index, problem=BASE, **changes):
    classes = list(problem["classes"])
    classes[index] = classes[index] | changes
    return problem | {"classes": classes}


def run(**changes):
    return photons(1e4, 0, 0.01, 0.7, 1.08, counts=SEEN, leaked_bits=400) | changes


@pytest.mark.parametrize(
    ("problem", "pointer", "words"),
    [
        (with_class(3, operator=np.eye(6) / 2), "/classes", "differs from the identity"),
        (with_class(1, probability=0.2), "/classes", "add up to 1.18"),
        (with_class(1, operator=-np.eye(6)), "/classes/1/operator", "not PSD"),
        (with_class(1, operator=np.eye(4)), "/classes/1/operator", "expected 6"),
        (with_class(1, operator=None), "/classes/1", "found neither"),
        (with_class(2, name="ok"), "/classes/2/name", "an earlier class"),
        (with_class(0, key_map=None), "/classes/0/key_map", 'required with "kraus"'),
        (with_class(0, key_map=3), "/classes/0/key_map", "divides 4"),
        (with_class(0, operator=np.eye(2)), "/classes/0/kraus", "6 columns"),
        (
            BASE | {"classes": [{"name": "all", "operator": 1, "probability": 1}]},
            "/classes",
            "no class",
        ),
        (BASE | {"alpha": 2}, "/alpha", "less than 2"),
        (BASE | {"rounds": 10.5}, "/rounds", "an integer"),
        (BASE | {"accept": {}}, "/accept", "found neither"),
        (BASE | {"epsilon_secrecy": 0}, "/epsilon_secrecy", "greater than 0"),
        (run(counts=SEEN | {"rest": 0}), "/counts", "add up to 5,842, expected 10,000"),
        (run(counts={"key": 5}), "/counts", "no count for ok, error, rest"),
        (run(counts=SEEN | {"errors": 0}), "/counts/errors", 'did you mean "error"'),
        (run(counts=SEEN | {"OK": 0}), "/counts/OK", "twice"),
        (run(counts=SEEN | {"ok": -1}), "/counts/ok", "a count"),
        (run(counts=SEEN | {"ok": 0.5}), "/counts/ok", "an integer"),
        (run(counts=[1, 2]), "/counts", "an object"),
        (run(leaked_bits=None), "/leaked_bits", "needs"),
        (run(rounds=None, alpha=None), "/counts", 'needs "rounds"'),
        (run(z_probability=1), "/z_probability", "test rounds"),
        (run(unit="nats"), "/unit", "bits"),
        (run(distance=3), "/loss", "not both"),
        (protocol("bb84_decoy", loss=1, intensities=[0.5]), "/intensities", "2 to 5"),
        (protocol("bb84_decoy", loss=1, intensities=[0.5, -1]), "/intensities/1", "from 0"),
        (
            protocol("bb84_decoy", loss=1, intensity_probabilities=[0.5, 0.5]),
            "/intensity_probabilities",
            "one for each",
        ),
        (
            protocol("bb84_decoy", loss=1, key_intensity_probabilities=[0.5, 0.1, 0.1]),
            "/key_intensity_probabilities",
            "add up to 0.7",
        ),
        (
            protocol("bb84_decoy", loss=1, rounds=5, counts={"generation": 5}, leaked_bits=0),
            "/intensities",
            "those of that run",
        ),
        (protocol("bb84_decoy", loss=1, optimize=["loss"]), "/optimize/0", "cannot choose"),
        (protocol("dmcv", loss=1, optimize=["alpha"]), "/optimize/0", 'without "rounds"'),
        (protocol("dmcv", loss=1, optimize=["amplitud"]), "/optimize/0", "did you mean"),
        (protocol("bb84", qber=0, optimize=["qber"]), "/optimize/0", "no parameter to choose"),
        (protocol("bb84", qber=0, rounds=100), "/rounds", "takes no"),
    ],
)
def test_a_mistake_gets_its_place_and_cause(problem, pointer, words):
    assert_refused(problem, pointer, words)


@pytest.mark.parametrize("problem", [BASE, run(accept={"radius": 0.1}), protocol("dmcv", loss=1)])
def test_a_problem_survives_its_json(problem):
    once = dump_problem(parse_problem(problem))
    assert dump_problem(parse_problem(once)) == once


@pytest.mark.parametrize(
    "constraints",
    [
        [],
        [MARGINAL, {"operator": 1e8 * np.eye(6), "value": 1e8}],
        [MARGINAL | {"within": 0.1}],
        [{"operator": np.kron(np.diag([1, 0]), np.eye(3)), "lower": 0.4, "upper": 0.6}],
        [MARGINAL, {"map": [{"pinching": 2}], "psd": True}],
    ],
)
def test_constraints_that_the_worst_attack_meets_change_nothing(constraints):
    result = solved(BASE | {"constraints": constraints})
    assert (result.status, result.parts["entropy"]) == ("optimal", pytest.approx(ENTROPY, rel=1e-8))


def test_an_inequality_that_binds_acts_as_its_equation():
    clicks = {"operator": on_clicks(np.eye(4))}
    limits = ({"lower": 0.5011}, {"value": 0.5011}, {"upper": 0.5011})
    above, equal, below = (solved(BASE | {"constraints": [clicks | x]}).bound for x in limits)
    assert sorted([above, below]) == pytest.approx(sorted([solved(BASE).bound, equal]), rel=1e-7)


@pytest.mark.parametrize("factor", [1 - 1e-8, 1 + 1e-8])
def test_data_to_eight_digits_are_not_divided_by_a_small_order(factor):
    problem = operators(1e14, 40, 0.02, 0.9, 1.000001)
    rest, exact = problem["classes"][3], solved(problem).bound
    spoilt = with_class(3, problem, operator=rest["operator"] * factor)
    spoilt = with_class(3, spoilt, probability=rest["probability"] / factor)
    spoilt["constraints"] = [MARGINAL | {"equals": np.eye(2) / 2 * factor}]
    assert solved(spoilt).bound == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(("row", "loss"), [(ROW, 1e-6), ((1e14, 50, 0.01, 0.9, 1.00001), 1e-4)])
def test_a_source_of_four_states_has_a_singular_marginal(row, loss):
    """Alice's register says which of the four states she sent, as in prepare-and-measure."""
    p, problem = row[3], operators(*row)
    states = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) * np.sqrt(
        [[p], [p], [(1 - p) / 2], [(1 - p) / 2]]
    )
    register = np.eye(4)
    kraus = np.sqrt(p) * np.kron(register[:2], np.eye(3)[:2])
    bob = [block_diag((1 - p) * np.array([[1, s], [s, 1]]) / 2, 0) for s in (1, -1)]
    ok, error = (
        sum(np.kron(np.diag(register[2 + k]), bob[k ^ flip]) for k in (0, 1)) for flip in (0, 1)
    )
    changes = [{"kraus": [kraus]}, {"operator": ok}, {"operator": error}]
    changes.append({"operator": np.eye(12) - kraus.T @ kraus - ok - error})
    classes = [old | new for old, new in zip(problem["classes"], changes, strict=True)]
    trace_out = [{"partial_trace": {"dims": [4, 3], "systems": [1]}}]
    marginal = {"map": trace_out, "equals": states @ states.T / 2}
    result = solved(problem | {"classes": classes, "constraints": [marginal]})
    exact = solved(photons(*row))
    assert result.status == "optimal"
    assert exact.key_length * (1 - loss) - 1 <= result.key_length <= exact.key_length


def test_constraints_that_admit_no_state_give_no_key():
    problem = BASE | {"constraints": [MARGINAL, {"operator": on_clicks(np.eye(4)), "lower": 1.5}]}
    for options in ({}, {"max_iterations": 3}):
        result = solved(problem, **options)
        assert (result.status, result.key_length, result.bound) == ("infeasible", None, None)
        assert verify(parse_problem(problem), as_json(result)).proved


def test_a_state_has_trace_one():
    with pytest.raises(InputError, match="/constraints: they give the state trace 2"):
        solved(BASE | {"constraints": [MARGINAL | {"equals": np.eye(2)}]})


def test_probabilities_that_no_state_gives_promise_nothing():
    def shifted(amount):
        problem = with_class(1, probability=BASE["classes"][1]["probability"] + amount)
        return with_class(3, problem, probability=BASE["classes"][3]["probability"] - amount)

    with pytest.raises(InputError, match="/classes: no state"):
        solved(shifted(0.005))
    assert "too long" in solved(shifted(1e-5) | {"rounds": 1e12}).warnings[0]
    assert not solved(shifted(1e-5)).warnings
