"""Each family's method against a closed form."""

import math

import numpy as np
import pytest
from scipy import sparse

from qrep import examples, verify
from tests.support.front import qubit_rate
from tests.support.jobs import binary_entropy

EXACT = {"abs": 1e-6}


def test_key_rate(client):
    z_errors = sparse.diags_array([0.0, 1, 1, 0])
    x_errors = (np.eye(4) - np.fliplr(np.eye(4))) / 2
    result = client.key_rate(
        key_map=2,
        constraints=[(np.eye(4), 1), (z_errors, 0.02), {"operator": x_errors, "upper": 0.07}],
        error_correction=0.1,
    )
    exact = 0.9 - binary_entropy(0.07)
    assert (result.status, result.unit) == ("optimal", "bits")
    assert result.value == pytest.approx(exact, **EXACT)
    assert exact - 1e-6 <= result.bound <= exact
    assert np.trace(z_errors @ result.solution["state"]) == pytest.approx(0.02, **EXACT)
    assert [4, 1] in result.structure.before.blocks
    assert result.log[-1].gap < 1e-6 < result.log[0].gap


def test_rate_distortion(client):
    result = client.rate_distortion(np.eye(2) / 2, 0.2, unit="nats")
    assert result.value == pytest.approx(qubit_rate(0.2) * math.log(2), **EXACT)


def test_quantum_capacity_from_kraus_operators(client):
    damping = np.array([[[1, 0], [0, 0.75**0.5]], [[0, 0.5], [0, 0]]])
    result = client.channel_capacity("quantum", damping)
    assert result.value == pytest.approx(math.log2(4 / 3), **EXACT)


def test_classical_quantum_capacity_from_kets(client):
    kets = [np.array([1, 0]), np.array([1, 1j]) / 2**0.5]
    result = client.channel_capacity("classical_quantum", states=kets)
    assert result.value == pytest.approx(0.6008760367, **EXACT)


def test_ground_energy(client):
    x, y, z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    result = client.ground_energy(np.kron(z, z) - np.kron(x, x) - np.kron(y, y), level=3)
    assert result.value == pytest.approx(-1.91440436, **EXACT)


def test_relative_entropy(client):
    bell = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    transpose = {"partial_transpose": {"dims": np.array([2, 2]), "systems": (1,)}}
    result = client.relative_entropy(
        dim=4,
        first=[{"constant": bell}],
        second=[],
        constraints=[(np.eye(4), 1), {"map": [transpose], "psd": True}],
    )
    assert result.value == pytest.approx(1, **EXACT)


def test_conic(client):
    result = client.conic(
        np.array([1.0, 2.0]),
        A=sparse.csr_array([[1, 1]]),
        b=[3],
        cones=[{"type": "nonnegative", "dim": 2}],
        sense="max",
        offset=0.5,
    )
    assert result.value == pytest.approx(6.5, **EXACT)
    assert result.solution["x"] == pytest.approx(np.array([0, 3]), **EXACT)


def test_protocol_tells_parameters_from_options(client):
    rows = []
    result = client.protocol("bb84", qber=0.03, tolerance=1e-9, on_iteration=rows.append)
    assert result.value == pytest.approx(1 - 2 * binary_entropy(0.03), **EXACT)
    assert result.parts
    assert rows == result.log


def test_a_key_length_from_operators(client):
    problem = examples.load("key_length")["problem"]
    fields = {name: value for name, value in problem.items() if name != "type"}
    result = client.key_length(**fields)
    assert (result.proved, result.key_length) == (True, int(problem["rounds"] * result.bound))
    assert f"{result.key_length:,} bits" in result._repr_html_()
    assert verify(problem, result).proved


def test_the_sandwiched_quasi_entropy_within_a_trace_distance(client):
    near = {"map": [], "equals": np.diag([0.9, 0.1]), "within": 0.2}
    constraints = [(np.eye(2), 1), near]
    maps = {"dim": 2, "first": [], "second": np.eye(2) / 2, "constraints": constraints}
    result = client.relative_entropy(**maps, alpha=2, sandwiched=True)
    assert result.value == pytest.approx(2 * (0.8**2 + 0.2**2), abs=1e-6)
