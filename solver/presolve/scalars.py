"""Merge the 1×1 terms that are functions of the same linear form."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from solver.cones.terms import ScalarEntropies, ScalarProducts, Term, stacked
from solver.linalg.arrays import (
    TINY,
    Array,
    Matrix,
    as_sparse,
    dense,
    is_small,
    row_norms,
    scale_rows,
)

_TOLERANCE = 1e-10  # relative differences below this are rounding


def merge_scalars(terms: Sequence[Term], samples: Array) -> list[Term]:
    """`samples` are random points, at which different forms take different values."""
    rewritten: list[Term] = []
    for term in stacked(terms):
        if isinstance(term, ScalarProducts) and term.alpha is None:
            rewritten += _merge_crosses(term, samples)
        else:
            rewritten.append(term)
    return stacked(
        _merge_entropies(term, samples) if isinstance(term, ScalarEntropies) else term
        for term in stacked(rewritten)
    )


def _merge_crosses(term: ScalarProducts, samples: Array) -> list[Term]:
    """Σ w g log h over equal h is (Σ w g) log h, an entropy if that sum is a multiple of h."""
    first, second = (dense(rows) if is_small(rows) else rows for rows in (term.first, term.second))
    chosen, sums = _classes(term.owner, second, samples)
    first = sums @ scale_rows(first, -term.weight)
    owner, second = term.owner[chosen], second[chosen]
    ratio = row_norms(first) / np.maximum(row_norms(second), TINY)
    alike = row_norms(first - scale_rows(second, ratio)) <= _TOLERANCE * row_norms(first)
    rest = ~alike & (ratio > 0)
    return [
        ScalarEntropies(owner[alike], -ratio[alike], as_sparse(second[alike])),
        ScalarProducts(
            owner[rest], -np.ones(rest.sum()), as_sparse(first[rest]), as_sparse(second[rest])
        ),
    ]


def _merge_entropies(term: ScalarEntropies, samples: Array) -> ScalarEntropies:
    rows = dense(term.rows) if is_small(term.rows) else term.rows
    chosen, sums = _classes(term.owner, rows, samples)
    total = sums @ term.weight
    keep = np.abs(total) > _TOLERANCE * (sums @ np.abs(term.weight))
    keep &= row_norms(rows)[chosen] > 0
    return ScalarEntropies(term.owner[chosen[keep]], total[keep], as_sparse(rows[chosen[keep]]))


def _classes(owner: Array, rows: Matrix, samples: Array) -> tuple[Array, Matrix]:
    """One row of each class of equal rows, and the matrix that sums over each class."""
    values = rows @ samples.T
    order = np.lexsort((values[:, 0], owner))
    steps = np.abs(np.diff(values[order], axis=0)).max(axis=1)
    same = (steps <= _TOLERANCE * row_norms(rows)[order[1:]]) & (np.diff(owner[order]) == 0)
    starts = np.append(True, ~same)
    bounds = np.append(np.flatnonzero(starts), len(order))
    return order[starts], sp.csr_array((np.ones(len(order)), order, bounds))
