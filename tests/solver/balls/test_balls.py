import mpmath as mp
import numpy as np
import pytest
import scipy.sparse as sp

from solver.balls import Arb, Doubles, precision
from solver.balls.constants import Constant
from solver.balls.intervals import Intervals
from solver.balls.spectra import least_eigenvalue, loewner, polar
from tests.support import quantum as q

both = pytest.mark.parametrize("arithmetic", [Doubles, Arb])


@pytest.fixture(autouse=True)
def digits():
    with precision(), mp.workdps(80), np.errstate(all="ignore"):
        yield


def exact(array):
    return mp.matrix(np.asarray(array).tolist())


def assert_holds(ball, truth, width):
    truth = np.array(truth.tolist() if isinstance(truth, mp.matrix) else truth, dtype=object)
    errors = np.abs(truth.reshape(ball.shape) - ball.mid.astype(object))
    assert np.all(errors <= ball.radius + 1e-70)
    assert ball.radius.max() <= width


def function_of(matrix, function):
    values, vectors = mp.eigh(exact(matrix))
    return vectors * mp.diag([function(v) for v in values]) * vectors.H


def with_spectrum(rng, values, real=False):
    basis = q.isometry(rng, len(values), len(values), real=real)
    matrix = (basis * values) @ basis.conj().T
    return (matrix + matrix.conj().T) / 2


@pytest.mark.parametrize("arithmetic", [Doubles, Intervals, Arb])
def test_operations_enclose_their_results(arithmetic):
    rng = np.random.default_rng(0)
    a, b, x = q.gaussian(rng, 4, 6), q.gaussian(rng, 6, 3, real=True), rng.uniform(0.1, 2, 4)
    product = arithmetic.of(a) / 3 @ b
    assert_holds(product, exact(a) * exact(b) / 3, 1e-14)
    assert_holds(product.H @ product, (exact(a) * exact(b)).H * exact(a) * exact(b) / 9, 1e-13)
    third = arithmetic.of(x) / 3
    for name in ("log", "log1p", "exp", "expm1", "sqrt"):
        assert_holds(getattr(third, name)(), [getattr(mp, name)(mp.mpf(v) / 3) for v in x], 1e-14)
    assert_holds((1 - third**0.3).sum(), mp.fsum(1 - (mp.mpf(v) / 3) ** 0.3 for v in x), 1e-14)
    for rows in (a, a * (np.abs(a) > 2)):
        assert_holds(third.combine(sp.csr_array(rows)), exact(x).T * exact(rows) / 3, 1e-14)
    assert_holds(third.diag()[1], [0, mp.mpf(x[1]) / 3, 0, 0], 1e-15)


@both
@pytest.mark.parametrize("defect", [0, 1e-8, 1e-3])
def test_the_polar_factor_is_enclosed(arithmetic, defect):
    rng = np.random.default_rng(1)
    near = q.isometry(rng, 6, 3) + defect * q.gaussian(rng, 6, 3)
    values, vectors = mp.eigh(exact(near).H * exact(near))
    truth = exact(near) * vectors * mp.diag([v**-0.5 for v in values]) * vectors.H
    assert_holds(polar(arithmetic.of(near)), truth, 1e-14)


@both
@pytest.mark.parametrize("power", [None, 0.1, -1.0, 1.5])
def test_divided_differences_of_equal_close_and_distant_numbers(arithmetic, power):
    values = np.array([1e-30, 0.3, 0.3, 0.3 + 1e-16, 2.0])
    function = mp.log if power is None else lambda x: x**power
    truth = [
        [
            mp.diff(function, a, h=a / 1e30) if a == b else (function(a) - function(b)) / (a - b)
            for b in map(mp.mpf, values)
        ]
        for a in map(mp.mpf, values)
    ]
    found = loewner(arithmetic, values, power)
    assert np.all(np.abs(np.array(truth) - found.mid) <= found.radius + 1e-50 * np.abs(found.mid))
    assert np.all(found.radius <= 1e-12 * np.abs(found.mid))


@pytest.mark.parametrize(("arithmetic", "loss"), [(Doubles, 1e-3), (Arb, 1e-15)])
def test_the_least_eigenvalue_beside_huge_and_repeated_ones(arithmetic, loss):
    matrix = with_spectrum(np.random.default_rng(2), [0, 0, 0, 1, 1, 1e10])
    truth = mp.eigh(exact(matrix))[0][0]
    assert truth - loss <= least_eigenvalue(arithmetic.of(matrix)) <= truth


@both
@pytest.mark.parametrize("seed", range(4))
def test_a_constant_keeps_the_digits_of_eigenvalues_at_rounding(arithmetic, seed):
    matrix = with_spectrum(np.random.default_rng(seed), [0, 0, 1e-15, 0.3, 0.7], real=seed % 2)
    constant, truth = Constant.of(matrix), [max(v, 0) for v in mp.eigh(exact(matrix))[0]]
    values = constant.eigenvalues(arithmetic)
    assert_holds(values, truth, 1e-15)
    assert np.all(values.radius <= 1e-14 * values.mid + 1e-40)
    basis, _ = constant.support(arithmetic)
    assert_holds(basis @ basis.H, function_of(matrix, lambda v: int(v > 0)), 1e-14)
    assert_holds(
        constant.positive_part(arithmetic), function_of(matrix, lambda v: max(v, 0)), 1e-15
    )
    assert_holds(constant.root(arithmetic), function_of(matrix, lambda v: max(v, 0) ** 0.5), 1e-14)
    assert_holds(constant.entropy(arithmetic), -mp.fsum(v * mp.log(v) for v in truth if v), 1e-13)


@both
@pytest.mark.parametrize("phase", [1, 1j])
def test_an_exact_kernel_is_told_from_a_tiny_eigenvalue(arithmetic, phase):
    tall = np.array([[1, 2], [3 * phase, -1], [2, 5 * phase], [0, 0]])
    assert Constant.of(tall @ tall.conj().T).support(arithmetic)[0].shape == (4, 2)
    assert Constant.of(np.diag([1, 1e-200, 0])).support(arithmetic)[0].shape == (3, 2)
    graded = np.array([[1, 1e-18 * phase], [1e-18 * np.conj(phase), 2e-36]])
    inner = Constant.of(graded).support(arithmetic)[1]
    assert inner.diag().mid.real.min() == pytest.approx(1e-36, rel=1e-12)


@pytest.mark.parametrize(("arithmetic", "width"), [(Intervals, 3e-16), (Arb, 1.2e-16)])
def test_a_large_product_of_graded_entries_is_enclosed(arithmetic, width):
    rng = np.random.default_rng(3)
    a, b = (q.gaussian(rng, 22, 22) * 10.0 ** -rng.integers(0, 60, (22, 22)) for _ in range(2))
    product = arithmetic.of(a) @ b
    assert_holds(product, exact(a) * exact(b), width * np.abs(product.mid).max())
