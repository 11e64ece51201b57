"""The problems that protocols build, checked without solving them."""

import itertools
import math

import mpmath
import numpy as np
import pytest
import scipy.io
from scipy import integrate, sparse

from solver.keylength.exact import nearest
from solver.problems import parse_problem
from solver.protocols import heterodyne, unbiased_bases
from tests.support.shared import shared_file
from tests.support.specs import PAPER_DMCV, assert_refused, h, protocol


def key_rate(name, **parameters):
    return parse_problem(protocol(name, **parameters)).key_rate()


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@pytest.mark.parametrize("dim", [2, 3, 5, 7])
def test_the_error_operators_are_those_of_mutually_unbiased_bases(dim):
    j = np.arange(dim)[:, None]
    root, step = (1j, 2) if dim == 2 else (np.exp(2j * np.pi / dim), 1)
    bases = [np.eye(dim), *(root ** (b * j * j + step * j * j.T) / dim**0.5 for b in range(dim))]
    for one, other in itertools.product(bases, repeat=2):
        expected = np.eye(dim) if one is other else 1 / dim
        assert np.allclose(abs(one.conj().T @ other) ** 2, expected, atol=1e-14)
    for index, vectors in enumerate(bases):
        pairs = np.array([np.kron(vector, vector.conj()) for vector in vectors.T])
        expected = np.eye(dim * dim) - pairs.T @ pairs.conj()
        assert abs(unbiased_bases.error_operator(dim, index) - expected).max() < 1e-13


@pytest.mark.parametrize("dim", [2, 3, 5])
def test_the_isotropic_state_has_the_statistics_of_its_visibility(dim):
    pair = np.eye(dim).ravel() / math.sqrt(dim)
    state = 0.9 * np.outer(pair, pair) + 0.1 * np.eye(dim * dim) / dim**2
    constraints = key_rate("mub", dimension=dim, visibility=0.9).constraints
    assert len(constraints) == dim + 2
    for constraint in constraints:
        assert np.trace(dense(constraint.operator) @ state) == pytest.approx(constraint.value)


def test_qubit_protocols_have_real_data():
    assert all(c.operator.dtype == float for c in key_rate("six_state", qber=0.1).constraints)


@pytest.mark.parametrize(
    ("parameters", "leak"),
    [
        ({}, h(0.03)),
        ({"unit": "nats"}, h(0.03) * math.log(2)),
        ({"efficiency": 0.9}, 1 - 0.9 * (1 - h(0.03))),
        ({"inefficiency": 1.16}, 1.16 * h(0.03)),
    ],
)
def test_error_correction_follows_the_key_basis(parameters, leak):
    assert key_rate("bb84", qx=0.1, qz=0.03, **parameters).error_correction == pytest.approx(leak)


def test_dmcv_leaks_the_entropy_of_the_quadrant():
    mean, variance = math.sqrt(0.1) * 0.7, 1 + 0.1 * 0.05 / 2

    def density(radius, angle):
        distance = abs(radius * np.exp(1j * angle) - mean)
        return radius * math.exp(-(distance**2) / variance) / (math.pi * variance)

    edges = (np.arange(5) - 0.5) * math.pi / 2
    odds = [integrate.dblquad(density, a, b, 0, 10)[0] for a, b in itertools.pairwise(edges)]
    information = 2 + sum(p * math.log2(p) for p in odds)
    problem = key_rate("dmcv", distance=50, amplitude=0.7, excess_noise=0.05, efficiency=0.95)
    assert problem.error_correction == pytest.approx(2 - 0.95 * information, abs=1e-10)


def test_the_root_of_the_region_operator_is_accurate_to_rounding():
    def entry(m, n):
        size = mpmath.gamma(mpmath.mpf(m + n) / 2 + 1) * mpmath.sincpi(mpmath.mpf(m - n) / 4)
        return size / (4 * mpmath.sqrt(mpmath.factorial(m) * mpmath.factorial(n)))

    with mpmath.workdps(50):
        weights, vectors = mpmath.eigsy(
            mpmath.matrix([[entry(m, n) for n in range(31)] for m in range(31)])
        )
        exact = vectors * mpmath.diag([mpmath.sqrt(w) for w in weights]) * vectors.T
    root = nearest(heterodyne.root(heterodyne.Detector(1, 0, 30), heterodyne.Region(0)))
    expected = [float(mpmath.sqrt(weight)) for weight in weights]
    _, values, right = np.linalg.svd(root)
    assert values[::-1] == pytest.approx(expected, abs=1e-15)
    assert abs(right.T * values @ right - np.array(exact.tolist(), float)).max() < 3e-14


@pytest.mark.parametrize("cutoff", [2, 30, 80])
def test_the_four_regions_resolve_the_identity(cutoff):
    (kraus,) = key_rate("dmcv", distance=10, cutoff=cutoff).kraus
    assert abs(kraus.conj().T @ kraus - np.eye(4 * (cutoff + 1))).max() < 1e-13


@pytest.mark.parametrize("cutoff", [4, 12, 20])
def test_dmcv_reproduces_the_papers_data(cutoff):
    paper = scipy.io.loadmat(shared_file("key-rate", f"DMCV_{cutoff:02}_60_05_35.mat"))
    problem = key_rate("dmcv", cutoff=cutoff, **PAPER_DMCV)
    # The regions R_k are compared, since the paper's roots of them are good to 1e-8 only.
    kraus = paper["Klist"][0, 0]
    for root, projector in zip(np.split(problem.kraus[0], 4), paper["Zlist"].ravel(), strict=True):
        assert abs(root.conj().T @ root - kraus.conj().T @ projector @ kraus).max() < 1e-13
    marginal, *moments = problem.constraints
    # Any matrix that meets our constraints meets the paper's, and they are equally many.
    rows = [np.kron(unit, np.eye(cutoff + 1)) for unit in np.eye(16).reshape(16, 4, 4)]
    rows = np.array([row.ravel() for row in rows + [dense(c.operator).conj() for c in moments]])
    values = [*marginal.equals.ravel(), *(c.value for c in moments)]
    state = np.linalg.lstsq(rows, values)[0]
    theirs = np.array([operator.conj().ravel() for operator in paper["Gamma"].ravel()])
    assert abs(theirs @ state - paper["gamma"].ravel()).max() < 1e-13
    assert np.linalg.matrix_rank(np.vstack([rows, theirs])) == np.linalg.matrix_rank(theirs) == 32


@pytest.mark.parametrize(
    ("problem", "pointer", "words"),
    [
        (protocol("b92"), "/name", "six_state"),
        (protocol("bb84"), "/qber", "qber; visibility; qz and qx"),
        (protocol("bb84", qx=0.1), "/qx", "Found qx"),
        (protocol("bb84", qber=0.1, visibility=0.9), "/visibility", "Found qber and visibility"),
        (protocol("bb84", qber=5), "/qber", "less than or equal to 1"),
        (protocol("bb84", qber=0, distance=1), "/distance", "takes no"),
        (protocol("bb84", qber=0, efficiency=1, inefficiency=1), "/inefficiency", "not both"),
        (protocol("mub", qber=0), "/dimension", "requires"),
        (protocol("mub", qber=0, dimension=6), "/dimension", "a prime"),
        (protocol("mub", qber=0, dimension=3, bases=5), "/bases", "at most 4"),
        (protocol("dmcv"), "/distance", "requires"),
        (protocol("dmcv", distance=-1), "/distance", "greater than or equal to 0"),
        (protocol("dmcv", distance=0, amplitude=4), "/cutoff", "well above 16"),
    ],
)
def test_a_mistake_gets_its_place_and_cause(problem, pointer, words):
    assert_refused(problem, pointer, words)


def test_sizes_are_limited():
    assert_refused(protocol("mub", qber=0, dimension=2**61 - 1), "/dimension", "limit", True)
    assert_refused(protocol("mub", qber=0, dimension=61), "/dimension", "max_entries", True)
    assert_refused(protocol("dmcv", distance=1, cutoff=10**6), "/cutoff", "limit", True)
