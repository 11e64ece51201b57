"""Eigenvectors of a nearly diagonal matrix whose entries differ by many orders of magnitude.

LAPACK's err by 1e-16 of the largest eigenvalue. Jacobi's rotations keep each entry's own digits.
Nothing rests on them: they only choose a basis.
"""

import numpy as np

from solver.linalg.arrays import Array

_SWEEPS = 12


def rotation(matrix: Array, tolerance: float) -> Array:
    """A unitary R for which |(R†MR)_ij| ≤ tolerance · √|M_ii M_jj|, as far as rounding allows."""
    n = len(matrix)
    work = np.vstack([(matrix + matrix.conj().T) / 2, np.eye(n)])
    seats = np.arange(n + n % 2)  # of a round-robin tournament; seat n is a bye
    for _ in range(_SWEEPS):
        turned = False
        for _ in range(len(seats) - 1):
            p, q = seats[: len(seats) // 2], seats[len(seats) // 2 :][::-1]
            p, q = p[(p < n) & (q < n)], q[(p < n) & (q < n)]
            roots = np.sqrt(np.abs(work.diagonal()))
            active = np.abs(work[p, q]) > tolerance * roots[p] * roots[q] + 1e-280
            if active.any():
                _rotate(work, p[active], q[active])
                turned = True
            seats[1:] = np.roll(seats[1:], 1)
        if not turned:
            break
    return work[n:]


def _rotate(work: Array, p: Array, q: Array) -> None:
    """Clear the entries (p, q) of the matrix on top, and turn the vectors below it along."""
    coupling, half_gap = work[p, q], (work[q, q] - work[p, p]).real / 2
    tangent = coupling / (half_gap + np.copysign(np.hypot(half_gap, np.abs(coupling)), half_gap))
    cosine = 1 / np.hypot(1, np.abs(tangent))
    sine = tangent * cosine
    first, second = work[:, p], work[:, q]
    work[:, p], work[:, q] = first * cosine - second * sine.conj(), first * sine + second * cosine
    first, second = work[p].T, work[q].T
    work[p], work[q] = (first * cosine - second * sine).T, (first * sine.conj() + second * cosine).T
    work[p, q] = work[q, p] = 0
