import numpy as np
import pytest
import scipy.sparse as sp

from solver.linalg.algebra import Component
from solver.linalg.space import Kind, Space
from solver.presolve.substitution import Blueprint


@pytest.mark.parametrize("kind", [Kind.REAL, Kind.COMPLEX])
@pytest.mark.parametrize("complex_basis", [False, True])
def test_sparse_rows_of_a_large_block_are_compressed_like_dense_ones(kind, complex_basis):
    rng, order = np.random.default_rng(0), 128
    basis = rng.standard_normal((order, order, 2)) @ [1, 1j if complex_basis else 0]
    first, second = np.split(np.linalg.qr(basis)[0], [120], axis=1)
    blueprint = Blueprint(Space.sorted([order], [kind])[0])
    copies = first.reshape(order, 12, 10).swapaxes(0, 1), second[None]
    blueprint.embed_components(0, [Component(c, complex_basis) for c in copies])
    substitution, _ = blueprint.build()
    rows = sp.random_array(
        (6, substitution.old.size), density=0.001, random_state=rng, format="csr"
    )
    assert substitution.is_cheap_for(0, np.diff(rows.indptr).max())

    vectors = rng.standard_normal((3, substitution.new.size))
    expected = rows @ substitution.apply(vectors).T
    assert substitution.adjoint(rows) @ vectors.T == pytest.approx(expected, abs=1e-12)
