"""The Kraus operators of a map that is known by its action, if it is completely positive."""

import numpy as np
import scipy.sparse as sp

from solver.linalg.arrays import Array, Matrix, dagger, largest, real_if_exact
from solver.linalg.factor import psd_factor, svd
from solver.linalg.kraus import apply_kraus
from solver.linalg.space import Group, Kind

_TOLERANCE = 1e-11
_RANK = 1e-13  # relative eigenvalues of an image below this are rounding
_PARALLEL = 1e-10  # supports whose angle has a squared sine below this share a direction
_PROBES = 2
_LARGEST_CHOI = 1500


def kraus_operators(
    linear: Matrix, target: Group, source: Group, rng: np.random.Generator
) -> Array | None:
    """`linear` is the map's matrix in the two blocks' coordinates. Its Choi matrix is never held
    whole: a positive one lives on the supports of its diagonal blocks, which keeps it small."""
    n, m = source.order, target.order
    # Row (i, j) is L(e_i e_jᵀ): the Choi matrix, or for a real source only its symmetric part.
    blocks = sp.csr_array(source.basis().conj() @ (target.basis() @ linear).T)
    scale = largest(blocks.data)
    values, vectors = np.linalg.eigh(blocks[:: n + 1].toarray().reshape(n, m, m))
    owner, index = np.nonzero(values > _RANK * scale)
    if values.min() < -_TOLERANCE * scale or not 0 < len(owner) <= _LARGEST_CHOI:
        return None
    rank = np.bincount(owner).max()
    supports = vectors[:, :, -rank:] * (values[:, None, -rank:] > _RANK * scale)
    place, rows = index - (m - rank), []
    for i, own in enumerate(dagger(supports)):
        small = own @ blocks[i * n : (i + 1) * n].toarray().reshape(n, m, m) @ supports
        if source.kind == Kind.REAL:
            small = _least_completion(small, own @ supports)
        rows.append(small[owner, place[owner == i, None], place])
    root = psd_factor(np.concatenate(rows))
    root = root[:, np.linalg.norm(root, axis=0) ** 2 > _RANK * scale]
    factor = np.zeros((n, rank, root.shape[1]), dtype=root.dtype)
    factor[owner, place] = root
    kraus = real_if_exact((supports @ factor).transpose(2, 1, 0))
    probes = rng.standard_normal((_PROBES, source.size))
    images = target.unpack((linear @ probes.T).T)
    if not len(kraus):
        return None
    error = largest(apply_kraus(kraus, source.unpack(probes)) - images)
    return kraus if error <= _TOLERANCE * largest(images) else None


def _least_completion(parts: Array, overlaps: Array) -> Array:
    """The smallest C with (C + Q C† Q)/2 = B, for each B and the overlap Q of its two supports.

    Between the singular vectors of Q, that multiplies the Hermitian and the skew part of C by
    (1 ± σ_a σ_b)/2.
    """
    left, cosines, right = svd(overlaps)
    turned, products = dagger(left) @ parts @ dagger(right), cosines[:, :, None] * cosines[:, None]
    skew = (turned - dagger(turned)) / np.where(products < 1 - _PARALLEL, 1 - products, np.inf)
    return left @ ((turned + dagger(turned)) / (1 + products) + skew) @ right
