"""Turn a nearly block-diagonalising basis into an accurate one.

Each cut of a decomposition magnifies the errors of the cuts before it. One Gauss-Newton step on all
the generators at once leaves only the error that the data itself implies.
"""

from collections.abc import Sequence

import numpy as np

from solver.linalg.arrays import TINY, Array, dagger, largest

_ACCURATE = 2e-14
_DAMPING = 1e-6  # rotations that the matrices hardly feel are not made
_REDUCTION = 1e-4  # of the gradient, in one Gauss-Newton step
_MOST_STEPS = 60


class Pattern:
    """The algebra ⊕ I_copies ⊗ M_k, with `shapes` of (copies, k, complex) along the diagonal."""

    def __init__(self, shapes: Sequence[tuple[int, int, bool]]) -> None:
        places, classes, real, start, count = [], [], [], 0, 0
        order = sum(copies * k for copies, k, _ in shapes)
        for copies, k, is_complex in shapes:
            index = start + np.arange(copies * k).reshape(copies, k)
            places.append((index[:, :, None] * order + index[:, None, :]).ravel())
            classes.append(np.tile(count + np.arange(k * k), copies))
            real.append(np.full(k * k, not is_complex))
            start, count = start + copies * k, count + k * k
        own = np.concatenate(classes)
        ranking = np.argsort(own, kind="stable")
        self._places, self._real = np.concatenate(places)[ranking], np.concatenate(real)
        self._copies = np.bincount(own)
        self._starts = np.cumsum(self._copies) - self._copies

    def outside(self, matrices: Array) -> Array:
        flat = matrices.reshape(len(matrices), -1).copy()
        means = np.add.reduceat(flat[:, self._places], self._starts, axis=1) / self._copies
        flat[:, self._places] -= np.repeat(
            np.where(self._real, means.real, means), self._copies, axis=1
        )
        return flat.reshape(matrices.shape)


def polish(
    basis: Array, matrices: Array, pattern: Pattern, enough: float = 0.0
) -> tuple[Array, float]:
    """The improved basis, and the largest entry that the matrices then have outside the pattern.

    That need not fall below `enough`.
    """
    previous, goal = np.inf, max(enough, _ACCURATE * np.sqrt(len(basis)))
    for remaining in (2, 1, 0):
        turned = dagger(basis) @ matrices @ basis
        defect = pattern.outside(turned)
        error = largest(defect)
        # A further step is slow, and pays only if the last did well and left much to gain.
        stuck = error > previous / 10 or (error <= 10 * goal and previous < np.inf)
        previous = error
        if stuck or error <= goal or not remaining:
            break
        skew = _rotation(turned - defect, defect, pattern)
        basis = basis + basis @ (skew + skew @ skew / 2)
    return basis, error


def _rotation(inside: Array, defect: Array, pattern: Pattern) -> Array:
    """The skew K that minimises Σ ‖outside(defect + [M, K])‖², by conjugate gradients."""

    def adjoint(residual: Array) -> Array:
        half = (inside @ residual).sum(axis=0)
        return half - dagger(half)

    squares = (np.abs(inside) ** 2).sum(axis=(0, 2))
    diagonals = np.einsum("gii->gi", inside).real
    curvature = squares[:, None] + squares - 2 * diagonals.T @ diagonals
    damping = _DAMPING * squares.max() + TINY
    scaling = 1 / (curvature + 1e3 * damping)
    skew, direction = np.zeros_like(defect[0]), np.zeros_like(defect[0])
    residual, previous, first = -defect, 1.0, 0.0
    for _ in range(_MOST_STEPS):
        gradient = adjoint(residual) - damping * skew
        current = np.vdot(gradient, scaling * gradient).real
        first = first or current
        if current <= _REDUCTION**2 * first:
            break
        direction = scaling * gradient + current / previous * direction
        half = inside @ direction
        response = pattern.outside(half + dagger(half))
        length = (
            current / (np.vdot(response, response) + damping * np.vdot(direction, direction)).real
        )
        skew, residual, previous = skew + length * direction, residual - length * response, current
    return skew
