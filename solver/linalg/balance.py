"""Scales for the columns of a matrix that undo whatever units its rows and columns came in."""

import numpy as np
import scipy.sparse as sp

from solver.linalg.arrays import Array, Matrix, largest

BALANCED = 1e3  # the iteration does not notice scales that differ by less
_ROUNDS, _SETTLED = 3, 0.05
_FEWEST_SWEEPS, _MOST_SWEEPS, _WORK = 5, 100, 10**7  # the last in entries, for all sweeps
_NEGLIGIBLE = 10.0  # natural logarithms below the largest entries of its row and its column


def column_scales(matrix: Matrix) -> Array:
    """Powers of two, for a dense matrix or a sparse one that stores no zeros."""
    entries = sp.coo_array(matrix)
    exponents = balance(entries.row, entries.col, np.log(np.abs(entries.data)), *matrix.shape)
    return np.exp2(np.round(exponents / np.log(2)))


def balance(row: Array, column: Array, logs: Array, rows: int, columns: int) -> Array:
    """The logarithms of the columns' factors that, with factors for the rows, bring the logarithms
    of all entries nearest to zero. That is the same however the user has scaled either.

    An entry that stays far below its neighbours is no evidence of a scale: it may be rounding.
    """
    exponents, weights = np.zeros(columns), np.ones(len(logs))
    if (logs > maxima(row, logs, rows)[row] - np.log(BALANCED)).all():
        return exponents

    def means(index: Array, values: Array, count: int) -> Array:
        total = np.bincount(index, weights, count)
        return np.bincount(index, weights * values, count) / np.where(total > 0, total, 1.0)

    for _ in range(_ROUNDS):
        for _ in range(max(_FEWEST_SWEEPS, min(_MOST_SWEEPS, _WORK // len(logs)))):
            scaled = logs - means(row, logs + exponents[column], rows)[row]
            before, exponents = exponents, -means(column, scaled, columns)
            if largest(exponents - before) < _SETTLED:
                break
        scaled += exponents[column]
        peaks = np.minimum(maxima(row, scaled, rows)[row], maxima(column, scaled, columns)[column])
        trusted = np.where(scaled < peaks - _NEGLIGIBLE, 1e-3, 1.0)
        if np.array_equal(trusted, weights):
            break
        weights = trusted
    used = np.bincount(column, minlength=columns) > 0
    exponents = np.where(used, exponents - np.median(exponents[used]), 0.0)
    return exponents * (np.ptp(exponents) > np.log(BALANCED))


def maxima(index: Array, values: Array, count: int) -> Array:
    found = np.full(count, -np.inf)
    np.maximum.at(found, index, values)
    return found
