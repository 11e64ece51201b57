"""Row spaces, block-diagonalisation and Kraus recovery, against dense linear algebra."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

from solver.linalg.algebra import decompose
from solver.linalg.arrays import dense
from solver.linalg.choi import kraus_operators
from solver.linalg.factor import Projector
from solver.linalg.rowspace import row_space
from solver.linalg.sampling import range_of, sketched_range
from solver.linalg.sandwich import sandwich
from solver.linalg.space import Group, Kind
from tests.support import quantum as q

KINDS = [Kind.REAL, Kind.COMPLEX]


def matrices(rng):
    thin = sp.random_array((300, 700), density=0.004, random_state=rng, format="csr")
    filled = sp.hstack([sp.eye_array(400), rng.standard_normal((400, 6))], format="csr")
    for base in (rng.standard_normal((5, 9)), thin, filled):
        extra = (
            dense(base[:3]).sum(axis=0, keepdims=True),
            2 * dense(base[[1]]),
            0 * dense(base[[1]]),
        )
        yield sp.vstack([sp.csr_array(base), *map(sp.csr_array, extra)], format="csr")


@pytest.mark.parametrize(
    "matrix", list(matrices(np.random.default_rng(0))), ids=["dense", "sparse", "filling"]
)
def test_a_row_space_agrees_with_the_pseudoinverse(matrix):
    rows, full = row_space(matrix), matrix.toarray()
    vector = np.random.default_rng(1).standard_normal(full.shape[1])
    projected = np.linalg.pinv(full) @ full @ vector
    assert rows.rank == np.linalg.matrix_rank(full)
    assert rows.project(vector) == pytest.approx(projected, abs=1e-8)
    assert rows.least_norm(full @ vector) == pytest.approx(projected, abs=1e-8)
    assert rows.multipliers(vector) @ full == pytest.approx(projected, abs=1e-8)
    null = dense(rows.null_basis)
    assert np.linalg.matrix_rank(null) == rows.nullity == len(null)
    assert np.abs(full @ null.T).max() < 1e-9
    assert len(range_of(rows.project, len(vector), np.random.default_rng(2))) == rows.rank


def test_a_sketch_is_used_only_if_it_spans_the_range_and_no_more():
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((90, 90)))[0]
    inside, rows = basis[:20], sp.eye_array(500, format="csr")
    projector = inside.T @ inside

    def sketch(spanning):
        images = rng.standard_normal((500, len(spanning))) @ spanning
        return sketched_range(lambda v: v @ projector, 90, rows, lambda s: s @ images, rng)

    found = sketch(inside)
    assert found.T @ found == pytest.approx(projector, abs=1e-12)
    assert sketch(basis[:19]) is None
    assert sketch(basis[:21]) is None
    assert sketch(inside + 1e-7 * basis[20:40]) is None


@pytest.mark.parametrize("source_kind", KINDS)
@pytest.mark.parametrize("target_kind", KINDS)
@pytest.mark.parametrize("at_once", [0, 400])
def test_a_sandwich_is_the_matrix_of_its_map(source_kind, target_kind, at_once, monkeypatch):
    monkeypatch.setattr("solver.linalg.sandwich.AT_ONCE", at_once)
    source, target = Group(source_kind, 3), Group(target_kind, 4)
    kraus = q.gaussian(np.random.default_rng(0), 2, 4, 3)
    images = [q.through(kraus, source.unpack(e)[0]) for e in np.eye(source.size)]
    expected = target.pack(np.array(images)[:, None]).T
    assert sandwich(kraus, kraus.conj().swapaxes(1, 2), target, source) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(5))
def test_blocks_copies_and_fields_are_found_in_any_basis(seed):
    rng, shapes = (
        np.random.default_rng(seed),
        [(1, 4, False), (2, 3, True), (3, 2, False), (4, 1, True)],
    )
    basis = q.isometry(rng, 20, 20)

    def element():
        blocks = [np.kron(np.eye(copies), q.hermitian(rng, k, not c)) for k, copies, c in shapes]
        return basis @ scipy.linalg.block_diag(*blocks) @ basis.conj().T / 4

    found = decompose(np.array([element() for _ in range(3)]), 1e-10, rng)
    assert sorted((c.order, len(c.copies), c.is_complex) for c in found) == shapes
    fresh = element()
    pieces = [(c.copies, c.copies[0].conj().T @ fresh @ c.copies[0]) for c in found]
    assert sum(q.through(copies, block) for copies, block in pieces) == pytest.approx(
        fresh, abs=1e-11
    )


def test_generic_matrices_have_no_blocks():
    rng = np.random.default_rng(0)
    assert decompose(np.array([q.hermitian(rng, 6) / 4 for _ in range(3)]), 1e-10, rng) is None


def matrix_of(action, target, source):
    basis = source.unpack(np.eye(source.size))
    return sp.csr_array(target.pack(np.array([[action(e)] for (e,) in basis])).T)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("repeats", [False, True])
def test_kraus_operators_are_recovered_from_the_action(kind, repeats):
    rng, target, source = np.random.default_rng(0), Group(kind, 6), Group(kind, 3)
    kraus = q.gaussian(rng, 2, 6, 3, real=kind == Kind.REAL)
    if repeats:  # two inputs with one support, and one that is not read
        kraus = kraus[:, :, [0, 0, 1]] * [1, 2, 0]
    linear = matrix_of(lambda e: q.through(kraus, e), target, source)
    found = kraus_operators(linear, target, source, rng)
    sample = q.hermitian(rng, 3, kind == Kind.REAL)
    assert q.through(found, sample) == pytest.approx(q.through(kraus, sample))


def test_the_transpose_has_no_kraus_operators():
    block = Group(Kind.COMPLEX, 3)
    linear = matrix_of(np.transpose, block, block)
    assert kraus_operators(linear, block, block, np.random.default_rng(0)) is None


def test_a_projector_keeps_its_digits_on_nearly_dependent_rows():
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal(shape))[0] for shape in ((40, 40), (90, 40)))
    rows, (r, x) = left * np.logspace(0, -9, 40) @ right.T, rng.standard_normal((2, 90))
    found, y = Projector(rows)(r, rows @ x)
    assert found == pytest.approx(r + right @ (right.T @ (x - r)), abs=1e-5)
    assert found == pytest.approx(r + y @ rows, abs=1e-5)
