"""Dense factorisations that survive rounding."""

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

from solver.linalg.arrays import EPS, TINY, Array, dagger

# Relative shifts of the diagonal to try in turn. The caller refines the solution afterwards.
_SHIFTS = (0.0, 1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5)
_PANEL = 32  # columns that QR takes at a time
_NORMAL_PIVOT = 1e-9  # relative to its diagonal entry


class Cholesky:
    """M = L Lᵀ for a matrix that is positive definite up to rounding.

    A matrix that is a difference of larger ones gives their size as `floor`.
    """

    def __init__(self, matrix: Array, floor: float = 0.0) -> None:
        self.order = len(matrix)
        if not self.order:
            return
        for shift in _SHIFTS:
            work = matrix.copy()
            if shift:
                diagonal = np.abs(matrix.diagonal()) + floor
                work.flat[:: self.order + 1] += shift * (diagonal + EPS * diagonal.max() + TINY)
            if (lower := _lower_factor(work)) is not None:
                self.lower = lower
                return
        raise np.linalg.LinAlgError("the matrix is not positive definite")

    @classmethod
    def of_factor(cls, lower: Array) -> "Cholesky":
        """From L, of which only the lower triangle is read."""
        root = cls(np.empty((0, 0)))
        root.order, root.lower = len(lower), np.asfortranarray(lower)
        return root

    @classmethod
    def unshifted(cls, matrix: Array) -> "Cholesky | None":
        """None where rounding has made the matrix indefinite."""
        lower = _lower_factor(matrix.copy()) if len(matrix) else matrix
        return None if lower is None else cls.of_factor(lower)

    def forward(self, rhs: Array) -> Array:
        """L⁻¹ r, for a vector r or for each row r of a matrix."""
        if not rhs.size:
            return rhs
        if rhs.ndim == 1:
            return blas.dtrsv(self.lower, rhs, lower=True)
        return blas.dtrsm(1.0, self.lower, rhs.T, lower=True).T

    def backward(self, rhs: Array) -> Array:
        """L⁻ᵀ r, likewise."""
        if not rhs.size:
            return rhs
        if rhs.ndim == 1:
            return blas.dtrsv(self.lower, rhs, lower=True, trans=1)
        return blas.dtrsm(1.0, self.lower, rhs.T, lower=True, trans_a=1).T

    def solve(self, rhs: Array) -> Array:
        return self.backward(self.forward(rhs))


def _lower_factor(work: Array) -> Array | None:
    # The transpose of a symmetric C array is the same matrix in Fortran order.
    lower, info = lapack.dpotrf(work.T, lower=True, clean=False, overwrite_a=True)
    return lower if info == 0 and np.isfinite(lower[-1, -1]) else None


class Projector:
    """For a matrix W of independent rows: x = r + Wᵀy with Wx = p.

    The normal equations square the condition number, so QR takes over when that would matter.
    """

    def __init__(self, rows: Array) -> None:
        self._rows, self._reflectors = rows, None
        gram = rows @ rows.T
        self._root = Cholesky(gram)
        if len(rows) and (self._root.lower.diagonal() ** 2 / gram.diagonal()).min() < _NORMAL_PIVOT:
            vectors, blocks, _ = lapack.dgeqrt(min(_PANEL, len(rows)), rows.T)
            self._reflectors = vectors, blocks
            self._root = Cholesky.of_factor(vectors[: len(rows)].T)

    def __call__(self, r: Array, p: Array) -> tuple[Array, Array]:
        if self._reflectors is None:
            y = self._root.solve(p - self._rows @ r)
            return r + y @ self._rows, y
        turned = lapack.dgemqrt(*self._reflectors, r[:, None], trans="T")[0]
        wanted = self._root.forward(p)
        shift = wanted - turned[: len(p), 0]
        turned[: len(p), 0] = wanted
        return lapack.dgemqrt(*self._reflectors, turned)[0][:, 0], self._root.backward(shift)


def svd(matrices: Array, full: bool = False) -> tuple[Array, Array, Array]:
    """The thin decomposition U, σ, V† of a matrix or a stack, or the `full` one."""
    try:
        return np.linalg.svd(matrices, full_matrices=full)
    except np.linalg.LinAlgError:
        # Divide and conquer fails now and then on clustered values; QR iteration does not.
        return scipy.linalg.svd(
            matrices, full_matrices=full, lapack_driver="gesvd", check_finite=False
        )


def narrow(factor: Array) -> Array:
    """A factor F' with F'F'† = FF† and no more columns than rows, for a matrix or a stack."""
    if factor.shape[-1] <= factor.shape[-2]:
        return factor
    return dagger(np.asarray(np.linalg.qr(dagger(factor), mode="r")))


def column_space(matrix: Array, tolerance: float) -> tuple[Array, Array]:
    """An orthonormal basis of the range, and the singular values above tolerance × the largest."""
    left, values, _ = svd(narrow(matrix))
    keep = values > tolerance * values.max(initial=0.0)
    return left[:, keep], values[keep]


def psd_factor(matrix: Array) -> Array:
    """F with FF† = M, without the eigenvalues that are zero up to rounding."""
    values, vectors = np.linalg.eigh(matrix)
    keep = values > 4 * np.sqrt(len(values)) * EPS * values.max(initial=0.0)
    return vectors[:, keep] * np.sqrt(values[keep])
