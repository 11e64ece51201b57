"""Array types, and small operations on dense, stacked and sparse matrices."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # an ndarray or a csr_array

EPS = float(np.finfo(float).eps)
TINY = 1e-290  # a floor for positive numbers that are about to be divided by or logged

# A call into scipy.sparse costs as much as a dense product with this many entries.
_SMALL = 100_000
_DENSE_FRACTION = 0.15


def dagger(matrices: Array) -> Array:
    """The conjugate transpose of each matrix of a stack."""
    return matrices.conj().swapaxes(-1, -2)


def hermitian_part(matrices: Array) -> Array:
    return (matrices + dagger(matrices)) / 2


def spectral(vectors: Array, values: Array) -> Array:
    """U diag(values) U† for each matrix of a stack."""
    return (vectors * values[..., None, :]) @ dagger(vectors)


def congruence(factor: Array, matrices: Array) -> Array:
    """R† M R for R of shape (count, n, k) and Hermitian M of shape (..., count, n, n)."""
    if matrices.ndim == 3:
        return dagger(factor) @ matrices @ factor
    # Stacking the batch on top of itself makes two large products out of many small ones.
    batch, count, n, _ = matrices.shape
    k = factor.shape[-1]
    half = matrices.swapaxes(0, 1).reshape(count, batch * n, n) @ factor
    half = dagger(half.reshape(count, batch, n, k)).reshape(count, batch * k, n)
    return (half @ factor).reshape(count, batch, k, k).swapaxes(0, 1)


def any_complex(arrays: Iterable[Matrix | None]) -> bool:
    return any(array is not None and np.iscomplexobj(array) for array in arrays)


def real_if_exact(array: Array) -> Array:
    return array.real.copy() if np.iscomplexobj(array) and not array.imag.any() else array


def dense(matrix: Matrix) -> Array:
    return matrix.toarray() if sp.issparse(matrix) else np.asarray(matrix)


def as_sparse(matrix: Matrix) -> Matrix:
    """By rows. It may share its storage with the argument."""
    if isinstance(matrix, sp.csr_array):
        return matrix
    if sp.issparse(matrix):
        return sp.csr_array(matrix)
    row, col = matrix.nonzero()
    starts = np.searchsorted(row, np.arange(len(matrix) + 1))
    return sp.csr_array((matrix[row, col], np.ascontiguousarray(col), starts), matrix.shape)


def entries_of(matrix: Matrix) -> tuple[Array, Array, Array]:
    """Values, rows and columns."""
    if not sp.issparse(matrix):
        row, col = matrix.nonzero()
        return matrix[row, col], row, col
    matrix = as_sparse(matrix)
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return matrix.data, rows, matrix.indices


def selection(columns: Array, width: int, values: Array | float = 1.0) -> Matrix:
    """Sparse rows with one entry each."""
    data = np.full(len(columns), values, dtype=float)
    return sp.csr_array((data, columns.copy(), np.arange(len(data) + 1)), (len(data), width))


def is_small(matrix: Matrix) -> bool:
    return bool(matrix.shape[0] * matrix.shape[1] <= _SMALL)


def compact(matrix: Matrix) -> Matrix:
    """The matrix in whichever storage multiplies faster."""
    if is_small(matrix):
        return dense(matrix)
    size = matrix.shape[0] * matrix.shape[1]
    filled = matrix.nnz if sp.issparse(matrix) else np.count_nonzero(matrix)
    return dense(matrix) if filled > _DENSE_FRACTION * size else sp.csr_array(matrix)


def stack_rows(parts: list[Matrix]) -> Matrix:
    if not any(sp.issparse(part) for part in parts):
        return np.concatenate(parts)
    parts = [as_sparse(part) for part in parts]
    if len(parts) == 1:
        return parts[0]
    # By hand, since scipy's checks cost more than the copying.
    data, indices, lengths = (
        np.concatenate(pieces)
        for pieces in zip(*((p.data, p.indices, np.diff(p.indptr)) for p in parts), strict=True)
    )
    starts = np.append(0, np.cumsum(lengths))
    return sp.csr_array((data, indices, starts), (len(lengths), parts[0].shape[1]))


def row_norms(matrix: Matrix) -> Array:
    if sp.issparse(matrix):
        matrix = as_sparse(matrix)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return np.sqrt(np.bincount(rows, matrix.data**2, matrix.shape[0]))
    return np.sqrt(np.einsum("ij,ij->i", matrix, matrix))


def scale_rows(matrix: Matrix, scales: Array) -> Matrix:
    if not sp.issparse(matrix):
        return matrix * scales[:, None]
    data = matrix.data * np.repeat(scales, np.diff(matrix.indptr))
    return sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def scale_columns(matrix: Matrix, scales: Any) -> Matrix:
    if not sp.issparse(matrix):
        return matrix * scales
    data = matrix.data * scales[matrix.indices]
    return sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def used_columns(matrix: Matrix) -> Array:
    """A mask of the columns that hold a nonzero."""
    if not sp.issparse(matrix):
        return np.asarray(matrix.any(axis=0))
    return np.bincount(matrix.indices[matrix.data != 0], minlength=matrix.shape[1]) > 0


def largest(values: Array) -> float:
    """The largest magnitude; zero if there are no values."""
    return float(np.maximum.reduce(np.abs(values), None, initial=0.0))


def ranges(starts: Array, lengths: Array) -> Array:
    """The concatenation of arange(start, start + length) over the pairs."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - ends + lengths, lengths) + np.arange(ends[-1] if len(ends) else 0)
