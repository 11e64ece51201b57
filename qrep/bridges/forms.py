"""Affine expressions in real variables x, as sparse matrices.

A form has a row for each entry of the expression, a matrix being taken column by column. Its first
column is the constant, so the expression's value is form @ (1, x). Entries may be complex.
"""

import functools
import math
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

Form: TypeAlias = sparse.csr_array

# What products of matrices leave, relative to the largest coefficient, where the result is zero.
ROUNDING = 1e-13
# A constant this close to Hermitian counts as Hermitian, as in every other input of qrep.
HERMITIAN_TOLERANCE = 1e-9


def form_of(constant: Any, linear: Any) -> Form:
    """The expression constant + linear @ x."""
    column = sparse.csr_array(np.reshape(constant, (-1, 1)))
    return sparse.hstack([column, sparse.csr_array(linear)], format="csr")


def stack(*forms: Form) -> Form:
    return sparse.vstack(forms, format="csr")


def constant_like(form: Form, value: float) -> Form:
    """One number, over the same variables as `form`."""
    return sparse.csr_array(([value], ([0], [0])), shape=(1, form.shape[1]))


def order_of(matrix: Form) -> int:
    return math.isqrt(matrix.shape[0])


def adjoint(matrix: Form) -> Form:
    order = order_of(matrix)
    return matrix[np.arange(order * order).reshape(order, order).T.ravel()].conj()


def trace(matrix: Form) -> Form:
    return sparse.csr_array(np.eye(order_of(matrix)).reshape(1, -1)) @ matrix


def real_part(form: Form) -> Form:
    part = sparse.csr_array(form.real, copy=True)
    part.eliminate_zeros()
    return part


def row_sizes(form: Form) -> tuple[np.ndarray, np.ndarray]:
    """Of each entry: the magnitude of its constant, and of its largest coefficient."""
    table = sparse.coo_array(form)
    sizes = np.zeros((2, form.shape[0]))
    np.maximum.at(sizes, (np.minimum(table.col, 1), table.row), abs(table.data))
    return sizes[0], sizes[1]


def is_rounding(small: Any, large: Any, constant_tolerance: float = ROUNDING) -> Any:
    """Whether `small` is only the rounding of `large`. Both are pairs as from `row_sizes`."""
    (constant, linear), (large_constant, large_linear) = small, large
    allowed = np.maximum(constant_tolerance * large_constant, ROUNDING * large_linear)
    return (linear <= ROUNDING * large_linear) & (constant <= allowed)


def agree(one: Form, other: Form, constant_tolerance: float = ROUNDING) -> bool:
    """Whether the two are one expression, up to rounding."""
    small, large = (np.max(row_sizes(form), axis=1, initial=0) for form in (one - other, one))
    return bool(is_rounding(small, large, constant_tolerance))


def is_hermitian(matrix: Form) -> bool:
    return agree(matrix, adjoint(matrix), HERMITIAN_TOLERANCE)


def is_complex(matrix: Form) -> bool:
    """Whether the Hermitian part is."""
    return matrix.dtype.kind == "c" and bool((matrix + adjoint(matrix)).data.imag.any())


@functools.lru_cache(maxsize=32)
def packing(order: int, is_complex: bool) -> sparse.csr_array:
    """P such that Re(P vec X) is the Hermitian part of X as a cone holds it, and P†v undoes that.

    That is the upper triangle by columns, with √2 Re X_ij and then √2 Im X_ij off the diagonal.
    """
    column, row = np.tril_indices(order)
    off = row != column
    place = column * column + 2 * row if is_complex else np.arange(len(row))
    upper, lower = column * order + row, row * order + column
    weight = np.where(off, math.sqrt(0.5), 0.5)
    parts = [(weight, place, upper), (weight, place, lower)]
    if is_complex:
        parts.append((-1j * weight[off], place[off] + 1, upper[off]))
        parts.append((1j * weight[off], place[off] + 1, lower[off]))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(rows.max() + 1, order * order))
