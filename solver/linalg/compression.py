"""The adjoint of a map from several blocks into one, whose Kraus operators stand side by side."""

from typing import TypeAlias

import numpy as np

from solver.linalg.arrays import Array, Matrix, dagger
from solver.linalg.space import Group, entries

# For each block that is read: the number of its operators, and their columns in the `wide` matrix.
Places: TypeAlias = list[tuple[Group, int, slice]]


def compressions(matrices: Array, wide: Array, places: Places) -> Array:
    """The coordinates of Σ_r K_r† M K_r for each new block, for a batch of M."""
    batch, n, _ = matrices.shape
    half = (matrices.reshape(-1, n) @ wide).reshape(batch, n, -1)
    parts = []
    for source, _, columns in places:
        left = dagger(wide[:, columns].reshape(-1, source.order))
        parts.append(
            source.pack((left @ half[:, :, columns].reshape(batch, -1, source.order))[:, None])
        )
    return np.concatenate(parts, axis=1)


def by_entries(part: Matrix, index: int, target: Group, wide: Array, places: Places) -> Array:
    """`compressions` of one sparse row, as a sum of outer products."""
    stored = slice(part.indptr[index], part.indptr[index + 1])
    row, col, alpha = (table[part.indices[stored]] for table in entries(target.kind, target.order))
    left, right = wide[row].conj() * (alpha * part.data[stored])[:, None], wide[col]
    parts = []
    for source, _, columns in places:
        half = left[:, columns].reshape(-1, source.order).T @ right[:, columns].reshape(
            -1, source.order
        )
        parts.append(source.pack((half + dagger(half))[None, None]))
    return np.concatenate(parts, axis=1)
