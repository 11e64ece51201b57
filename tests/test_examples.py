"""Every example solves to a value known from elsewhere."""

import math

import pytest
from scipy.optimize import minimize_scalar

from solver import solve
from solver.formats import read
from tests.support.specs import EXAMPLES, h


def maximum(function):
    return -minimize_scalar(lambda p: -function(p), bounds=(0, 1), method="bounded").fun


VALUES = {
    "assisted_capacity": maximum(lambda p: h(p) + h(0.64 * p) - h(0.36 * p)),
    "bb84": 1 - 2 * h(0.05),
    "classical_quantum_capacity": h(0.5 - math.sqrt(0.125)),
    "conic": math.log(3),
    "entanglement": h(0.36),
    "ground_energy": -1.84246924,
    "key_length": 0.3715324999 - (436 + 34 + 13.5 * math.log2(1e10) - 2) / 1e4,
    "protocol_bb84_single_photon": 5825602e-8,
    "protocol_bb84": 0.95 * (1 - h(0.05)) - h(0.05),
    "protocol_mub": math.log2(3) - 2 * (h(1 / 30) + 1 / 30),
    "protocol_six_state": 1 - h(0.025, 0.025, 0.025),
    "quantum_capacity": math.log2(4 / 3),
    "rate_distortion": 2 - h(0.25) - 0.25 * math.log2(3),
}


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_example_has_its_value(path):
    result = solve(read(path.read_bytes()).problem)
    assert result.status == "optimal"
    if path.stem not in VALUES:  # no closed form: it yields a key, and the bound is tight
        assert path.stem in ("protocol_dmcv", "protocol_bb84_decoy")
        assert 0 < result.value - 1e-6 < result.bound
    else:
        assert result.value == pytest.approx(VALUES[path.stem], abs=1e-6)
