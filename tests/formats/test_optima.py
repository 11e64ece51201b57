"""Files, read and solved, against optima known from elsewhere."""

import csv
import math

import pytest

from solver import solve
from solver.formats import read
from tests.support.files import CBF, SDPA, key_rate_variables, mat5, mat73
from tests.support.shared import DATA, shared_file
from tests.support.specs import h

REFERENCE_ACCURACY = 3e-6  # of QICS's answers, relative to max(1, |value|)
QUICK_BYTES = 5000  # larger reference files are slow cases

# Optima bracketed between a feasible point and a certified bound, and how closely.
KEY_RATES = {
    "DMCV_04_60_05_35": (1.37784708, 5e-8),
    "DMCV_08_60_05_35": (1.37783870, 5e-8),
    "DMCV_12_60_05_35": (1.37783858, 5e-8),
    "DMCV_16_60_05_35": (1.37783858, 5e-8),
    "DMCV_20_60_05_35": (1.37783858, 5e-8),
    "dprBB84_02_14_30": (5.458269e-5, 2e-8),
    "dprBB84_04_14_30": (5.89682e-5, 2e-8),
    "dprBB84_06_14_30": (5.9001e-5, 2e-8),
    "dprBB84_08_14_30": (5.9001e-5, 2e-8),
    "dprBB84_10_14_30": (5.9001e-5, 2e-8),
}


def case(folder, name, *values):
    path = DATA / folder / name
    slow = path.exists() and path.stat().st_size > QUICK_BYTES
    return pytest.param(folder, name, *values, id=name, marks=[pytest.mark.slow] if slow else [])


def references(folder):
    path = DATA / folder / "references.csv"
    if not path.exists():
        return [case(folder, path.name, None, None)]  # one case, which skips
    rows = csv.DictReader(path.read_text().splitlines())
    return [case(folder, row["file"], row.get("status", "optimal"), row["value"]) for row in rows]


@pytest.mark.parametrize("name", CBF | SDPA)
def test_a_small_file_has_its_closed_form(name):
    data, optimum = (CBF | SDPA)[name]
    result = solve(read(data).problem)
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, abs=1e-6))


@pytest.mark.parametrize(("name", "dialect"), [("linear", "standard"), ("entropy", "qics")])
def test_the_result_names_the_dialect(name, dialect):
    assert solve(read(CBF[name][0]).problem).structure.dialect == dialect


@pytest.mark.parametrize("write", [mat5, mat73])
def test_bb84_from_a_mat_file_is_in_nats(write):
    result = solve(read(write(key_rate_variables())).problem)
    assert (result.status, result.unit) == ("optimal", "nats")
    assert result.value == pytest.approx((1 - h(0.05)) * math.log(2), abs=1e-7)


@pytest.mark.parametrize(
    ("folder", "name", "status", "value"), references("cbf") + references("sdpa")
)
def test_a_benchmark_file_has_its_reference_value(folder, name, status, value):
    result = solve(read(shared_file(folder, name).read_bytes()).problem)
    assert result.status == status
    if value:
        expected = pytest.approx(float(value), rel=REFERENCE_ACCURACY, abs=REFERENCE_ACCURACY)
        assert result.value == expected


@pytest.mark.parametrize(("folder", "name", "status", "value"), references("perspective"))
def test_a_perspective_file_is_optimal_and_near_its_bound(folder, name, status, value):
    """The bound vouches for the files that QICS does not finish."""
    result = solve(read(shared_file(folder, name).read_bytes()).problem)
    assert result.status == status
    assert 0 <= result.value - result.bound + 1e-8 <= 1e-4 * max(1, abs(result.value))
    if value:
        expected = pytest.approx(float(value), rel=REFERENCE_ACCURACY, abs=REFERENCE_ACCURACY)
        assert result.value == expected


@pytest.mark.parametrize(
    ("folder", "name", "optimum", "accuracy"),
    [case("key-rate", f"{name}.mat", *known) for name, known in KEY_RATES.items()],
)
def test_the_papers_key_rates(folder, name, optimum, accuracy):
    result = solve(read(shared_file(folder, name).read_bytes()).problem)
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, abs=accuracy))
