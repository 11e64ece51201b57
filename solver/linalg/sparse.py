"""Factorising sparse symmetric matrices, in an order that is chosen once."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu, splu

from solver.linalg.arrays import Array, Matrix

_CROWD = 40  # neighbours, or twice the root of the order if that is more
_BORDER_THRESHOLD = 1e-4  # a row that is nearly all in the border must not be a pivot
_SYMMETRIC = {"SymmetricMode": True, "Equil": False}


def fill_reducing_order(pattern: Matrix) -> Array:
    """Minimum degree. Nodes with many neighbours go last: they would make it quadratic."""
    pattern = sp.csr_array(pattern)
    degrees = np.diff(pattern.indptr)
    crowded = degrees > max(_CROWD, 2 * np.sqrt(len(degrees)))
    rest = np.flatnonzero(~crowded)
    if len(rest):
        graph = sp.csc_array(pattern[rest][:, rest], dtype=float)
        graph.data[:] = 1e-9
        graph = sp.csc_array(graph + sp.eye_array(len(rest)))
        # scipy gives the order only with a factorisation, so this one drops all that it can.
        dropped = spilu(_narrow(graph), 0.5, 1, permc_spec="MMD_AT_PLUS_A", options=_SYMMETRIC)
        rest = rest[np.argsort(dropped.perm_c)]
    last = np.flatnonzero(crowded)
    return np.append(rest, last[np.argsort(degrees[last], kind="stable")])


def column_counts(pattern: Matrix, order: Array, most: float) -> Array | None:
    """The entries in each column of the factor; None once their squares add up to `most`."""
    upper = sp.triu(sp.csr_array(pattern)[order][:, order], 1, format="csr")
    indices, starts = upper.indices.tolist(), upper.indptr.tolist()
    inherited: dict[int, set[int]] = {}
    counts = []
    for node in range(len(order)):
        below = inherited.pop(node, set())
        below.discard(node)
        below.update(indices[starts[node] : starts[node + 1]])
        counts.append(len(below) + 1)
        if (most := most - len(below) ** 2) < 0:
            return None
        if below and (other := inherited.setdefault(parent := min(below), below)) is not below:
            smaller, inherited[parent] = sorted((other, below), key=len)
            inherited[parent] |= smaller
    return np.array(counts, dtype=float)


def factorise(matrix: Matrix, order: Array, threshold: float) -> Callable[[Array], Array]:
    """The solve. A pivot leaves the diagonal if it is below `threshold` of its column's largest."""
    place = np.argsort(order)
    found = sp.coo_array(matrix)
    permuted = sp.csc_array((found.data, (place[found.row], place[found.col])), matrix.shape)
    try:
        factors = splu(_narrow(permuted), "NATURAL", threshold, 1, 1, _SYMMETRIC)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    return lambda rhs: factors.solve(rhs[order])[place]


def fills_in(rows: Matrix, factor: float = 20.0) -> bool:
    """Whether AAᵀ can have this many times the entries of A."""
    heights = np.bincount(rows.indices).astype(float)
    return min(heights @ heights, float(rows.shape[0]) ** 2) > factor * max(rows.nnz, 1)


def gram_solver(rows: Matrix, shift: float) -> Callable[[Array], Array]:
    """Solves with AAᵀ + shift·I. Columns that would make it dense stay outside, as a border."""
    rows, count = sp.csr_array(rows), rows.shape[0]
    tall = np.bincount(rows.indices, minlength=rows.shape[1]) > 2 * np.sqrt(count) + _CROWD
    if not (tall.any() and tall.sum() < count / 4):
        gram = sp.csc_array(rows @ rows.T + shift * sp.eye_array(count))
        return splu(_narrow(gram), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
    thin, border = rows[:, ~tall], rows[:, tall]
    inner, corner = thin @ thin.T + shift * sp.eye_array(count), -sp.eye_array(border.shape[1])
    matrix = sp.block_array([[inner, border], [border.T, corner]], format="csr")
    inverse = factorise(matrix, fill_reducing_order(matrix), _BORDER_THRESHOLD)
    return lambda rhs: inverse(np.concatenate([rhs, np.zeros((tall.sum(), *rhs.shape[1:]))]))[
        :count
    ]


def _narrow(matrix: Matrix) -> Matrix:
    """SuperLU takes indices of 32 bits."""
    parts = matrix.data, matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    return sp.csc_array(parts, shape=matrix.shape)
