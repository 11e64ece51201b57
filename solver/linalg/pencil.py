"""Two semidefinite matrices made diagonal by one congruence, from their factors."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from solver.linalg.arrays import EPS, Array, dagger
from solver.linalg.factor import narrow, svd

_FLOOR = 1e-20  # relative, for a singular value: what lies below is rounding, and must not be zero
_GRADED = 1e-3  # a factor of X + Y whose diagonal spans more than this may have separate scales
_GAP = 0.1  # between two scales
_NOISE = 1e3 * EPS  # what rounding and presolve leave in a factor


@dataclass(frozen=True)
class Pencil:
    """R† X R = I and R† Y R = diag(values) on the `regular` directions, with `basis` R.

    In the directions before those Y is zero, and in those after them X is zero and Y is one.
    """

    values: Array  # ascending on the regular directions
    basis: Array
    factor: Array  # R⁻†
    regular: slice


def diagonalise(first: Array, second: Array, nullities: tuple[int, int] = (0, 0)) -> Pencil:
    """For X = FF† and Y = GG†, whose ranks are known to fall short by `nullities`.

    With [F G] = L [C S] and orthonormal rows in [C S], the left singular vectors of C are those of
    S. Each is taken from the part that is small on it, so that neither X nor Y is ever inverted
    and eigenvalues of both keep their digits far below 1e-16.
    """
    order = len(first)
    sizes = [float(np.linalg.norm(factor)) or 1.0 for factor in (first, second)]
    floor = _FLOOR * np.eye(order)
    wide = np.hstack([first / sizes[0], floor, second / sizes[1], floor])
    rows, upper = np.linalg.qr(dagger(wide))
    cosine, sine = np.hsplit(dagger(rows), [first.shape[1] + order])
    vectors = np.hstack(
        [_common_vectors(part, cosine, sine) for part in _apart(upper, cosine, sine)]
    )
    cosines, sines = (
        size * np.maximum(np.linalg.norm(dagger(vectors) @ part, axis=1), _FLOOR)
        for size, part in zip(sizes, (cosine, sine), strict=True)
    )
    ranking = np.argsort(sines / cosines)
    vectors, cosines, sines = vectors[:, ranking], cosines[ranking], sines[ranking]
    regular = slice(nullities[1], order - nullities[0])
    cosines[regular.stop :] = sines[regular.stop :]
    basis = solve_triangular(upper, vectors, check_finite=False) / cosines
    return Pencil((sines / cosines) ** 2, basis, dagger(upper) @ vectors * cosines, regular)


def _common_vectors(basis: Array, cosine: Array, sine: Array) -> Array:
    """The left singular vectors of both, within the span of an orthonormal basis."""
    turn, cosines, _ = svd(narrow(dagger(basis) @ cosine))
    vectors = basis @ turn
    if large := np.count_nonzero(cosines > np.sqrt(0.5)):
        vectors[:, :large] = vectors[:, :large] @ svd(narrow(dagger(vectors[:, :large]) @ sine))[0]
    return vectors


def _apart(upper: Array, cosine: Array, sine: Array) -> list[Array]:
    """Bases of the scales of X + Y that only rounding couples.

    Where both matrices are small, X⁻¹Y magnifies that rounding by their condition number, and the
    derivatives of a perspective would follow it.
    """
    diagonal = np.abs(upper.diagonal())
    if diagonal.min() > _GRADED * diagonal.max():
        return [np.eye(len(upper))]
    basis, scales, _ = svd(upper)
    scales = np.maximum(scales / scales[0], _FLOOR)
    coupled = np.zeros(upper.shape, dtype=bool)
    for part in (dagger(basis) @ cosine, dagger(basis) @ sine):
        noise = _NOISE * np.linalg.norm(part, axis=1) / scales[:, None]
        coupled |= np.abs(part @ dagger(part)) > noise + noise.T
    gaps = np.flatnonzero(scales[1:] < _GAP * scales[:-1]) + 1
    return np.hsplit(basis, [cut for cut in gaps if not coupled[:cut, cut:].any()])
