"""`verify` trusts nothing in a key length's result."""

import copy

import numpy as np
import pytest

from solver import parse_problem, verify
from solver.keylength.exact import precise
from solver.keylength.verdict import Judge
from tests.support.key_lengths import (
    BOX,
    LAB,
    SinglePhoton,
    as_json,
    disguised,
    operators,
    photons,
    solved,
)
from tests.support.specs import protocol

ROW = (1e4, 0, 0.01, 0.7, 1.08)
SEEN = {"key": 4950, "ok": 880, "error": 12, "rest": 4158}
CHOSEN = photons(1e4, 0, 0.01, None, None, accept=BOX)


def checked(problem, result):
    return verify(parse_problem(problem), result)


@pytest.fixture(scope="module")
def honest():
    return as_json(solved(CHOSEN))


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (disguised(operators(*ROW)), {}),
        (photons(*ROW, counts=SEEN, leaked_bits=470), {}),
        (photons(*ROW, counts={"rest": 10000}, leaked_bits=0, accept=BOX), {}),
        (photons(100, 30, 0.2, 0.7, 1.08), {}),
        (CHOSEN, {"max_iterations": 4}),
        (photons(*ROW), {"max_iterations": 0}),
        (photons(*ROW), {"tolerance": 1e-2}),
        (photons(*ROW), {"tolerance": 1e-14}),
        (protocol("bb84_decoy", loss=20, unit="nats", **LAB), {}),
        (protocol("dmcv", distance=30, cutoff=4, optimize=["amplitude"]), {"prove": True}),
    ],
)
def test_what_solve_returns_is_proved(problem, options):
    result = solved(problem, **options)
    found = checked(problem, as_json(result))
    assert (found.valid, found.proved, found.bound) == (True, True, result.bound), found.detail


def test_it_does_not_search(honest, monkeypatch):
    monkeypatch.setattr("solver.keylength.path.Path.__init__", None)
    assert checked(CHOSEN, honest).proved


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("key_length", lambda bits: bits + 1),
        ("key_length", lambda bits: None),
        ("bound", lambda bound: bound + 1e-10),
        ("bound", lambda bound: None),
        ("bound", lambda bound: float("nan")),
        ("value", lambda value: value + 1e-6),
        ("unit", lambda unit: "nats"),
        ("status", lambda status: "infeasible"),
        ("parts/entropy", lambda entropy: entropy * 1.001),
        ("parameters", lambda given: None),
        ("parameters", lambda given: given | {"epsilon_secrecy": 0.5}),
        ("parameters/alpha", lambda alpha: alpha * 1.01),
        ("parameters/alpha", lambda alpha: 0.5),
        ("parameters/alpha", lambda alpha: None),
        ("parameters/z_probability", lambda p: p - 0.01),
        ("report", lambda report: None),
        ("report/premises", lambda premises: premises[:-1]),
        ("report/terms/1/bits", lambda bits: bits + 10),
        ("solution/scores/error", lambda score: score + 1e-6),
        ("solution/limits/error", lambda limits: [limits[0], limits[1] + 1]),
        ("solution/exponents/key", lambda exponent: exponent + 0.1),
        ("solution/exponents/key", lambda exponent: 1e300),
        ("solution/exponents", lambda exponents: {}),
        ("solution/state", lambda state: np.eye(6) / 6),
    ],
)
def test_a_forged_field_is_found(honest, path, change):
    forged = node = copy.deepcopy(honest)
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("/"))
    for key in parents:
        node = node[key]
    node[last] = change(node[last])
    found = checked(CHOSEN, forged)
    assert not found.valid and not found.proved


def test_scores_that_were_fitted_to_the_counts_are_not_optimal():
    problem = photons(*ROW, counts=SEEN, leaked_bits=470)
    fitted = as_json(solved(problem | {"misalignment": 12 / 892}))
    assert "not optimal" in checked(problem, fitted).detail


def test_a_spoilt_certificate_is_weak_and_never_wrong():
    rng, reduced = np.random.default_rng(0), SinglePhoton(*ROW[1:])
    solution = solved(photons(*ROW)).solution
    with precise():
        judge = Judge(parse_problem(photons(*ROW)))
        for size in (1e-9, 1e-5, 1e-2, 1):
            exponents, certificate = judge.read(copy.deepcopy(solution))
            for array in (exponents, *certificate.point.values(), *certificate.multipliers):
                array += size * rng.normal(size=array.shape)
            scores = judge.judge(exponents, certificate, 1e-8).proof.scores
            assert reduced.excess(dict(zip(reduced.honest, scores, strict=True))) <= 0


@pytest.mark.parametrize("size", [1e4, 1e8])
def test_a_scaled_certificate_buys_no_bit(size):
    problem = photons(1e14, 10, 0.02, 0.93, 1.0005)
    forged, gamma = as_json(solved(problem)), 1 - 1 / 1.0005
    solution = forged["solution"]
    solution["exponents"] = {c: t + np.log(size) / gamma for c, t in solution["exponents"].items()}
    marginal = size * np.array(solution["multipliers"][0]) - (size - 1) / gamma * np.eye(2)
    solution["multipliers"] = [marginal]
    forged |= {"status": "time_limit", "value": None, "parts": None, "residuals": {}}
    forged["bound"] += 1e-10
    forged["key_length"] = int(forged["bound"] * 1e14)
    assert "does not prove the claimed bound" in checked(problem, forged).detail
