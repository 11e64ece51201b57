"""Two semidefinite matrices made diagonal by one congruence, from their factors."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from solver.linalg.arrays import Array, dagger
from solver.linalg.factor import narrow, svd

_FLOOR = 1e-20  # relative, for a singular value: what lies below is rounding, and must not be zero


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
    squares = [
        np.pad(part, ((0, 0), (0, order - part.shape[1])))
        for part in (narrow(first / sizes[0]), narrow(second / sizes[1]))
    ]
    floor = _FLOOR * np.eye(order)
    rows, upper = np.linalg.qr(dagger(np.hstack([squares[0], floor, squares[1], floor])))
    cosine, sine = np.hsplit(dagger(rows), 2)
    vectors, cosines, _ = svd(narrow(cosine))
    if large := np.count_nonzero(cosines > np.sqrt(0.5)):
        vectors[:, :large] = vectors[:, :large] @ svd(narrow(dagger(vectors[:, :large]) @ sine))[0]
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
