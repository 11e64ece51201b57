"""A basis of a subspace made orthonormal in the inner product I + H, from its Gram matrix.

A Gram matrix has the square of the basis's condition number. Where the optimum is degenerate or not
attained, rounding wipes out its smallest directions. They are few, so they are found by pivoting,
written out in the frame and measured there, which is as accurate as a QR factorisation.
"""

import numpy as np
from scipy.linalg import lapack

from solver.linalg.arrays import TINY, Array, Matrix
from solver.linalg.factor import Cholesky
from solver.newton.system import System

# In units of the rounding's scale: the least eigenvalue that is trusted, and the least pivot that
# is kept once some are not. The second pair leaves refinement only about two digits, and is for
# where writing directions out would be most of an iteration.
_CAREFUL, _FRUGAL = (1e-13, 1e-10), (1e-15, 1e-12)
_CHEAP_ENTRIES = 2**22  # of the whole basis in the frame
_BATCH = 2**17
_MOST_ENTRIES = 2**25  # of the directions that are written out


class Whitening:
    """`scales` are the sizes of the numbers that each diagonal entry of `gram` was summed from."""

    def __init__(self, system: System, basis: Matrix, gram: Array, scales: Array) -> None:
        self._basis, self._transpose, self._system = basis, basis.T, system
        self._kept: Array | slice = slice(None)
        self._tail = np.empty((0, basis.shape[1]))
        norms = np.sqrt(np.maximum(scales, gram.diagonal())) + TINY
        lost_below, safe_pivot = _CAREFUL if np.prod(basis.shape) <= _CHEAP_ENTRIES else _FRUGAL
        root = Cholesky.unshifted(gram)
        # For random signs s, ‖L⁻¹s‖² is about the sum of the inverse eigenvalues.
        probe = norms * np.sign(np.sin(np.arange(1, len(gram) + 1) ** 2))
        if root is not None and np.linalg.norm(root.forward(probe)) ** 2 < 1 / lost_below:
            self._root = root
            return
        lower, order, rank, _ = lapack.dpstrf(
            (gram / norms / norms[:, None]).T, safe_pivot, lower=True, overwrite_a=True
        )
        if not rank or (len(gram) - rank) * basis.shape[1] > _MOST_ENTRIES:
            self._root = root or Cholesky(gram)
            return
        self._kept, lost = order[:rank] - 1, order[rank:] - 1
        self._root = Cholesky.of_factor(lower[:rank, :rank] * norms[self._kept, None])
        own = np.zeros((len(lost), len(gram)))
        own[np.arange(len(lost)), lost] = 1 / norms[lost]
        own[:, self._kept] = -self._root.backward(lower[rank:, :rank])
        tail, step = np.empty((len(lost), basis.shape[1])), max(1, _BATCH // basis.shape[1])
        batches = [slice(start, start + step) for start in range(0, len(lost), step)]
        products = np.empty_like(own)
        for batch in batches:
            tail[batch] = self._expand(own[batch])
            products[batch] = self._contract(system.hessian(tail[batch]))
        own[:] = 0
        own[:, self._kept] = self._root.solve(products[:, self._kept])
        for batch in batches:
            tail[batch] -= self._expand(own[batch])
        for _ in range(2 if len(tail) else 0):  # the tail can be ill conditioned in itself
            inner = tail @ (system.hessian(tail) if system.framed else tail).T
            own_root = Cholesky(inner)
            tail = own_root.forward(tail.T).T
            if (own_root.lower.diagonal() ** 2 / inner.diagonal()).min() > 1e-8:
                break
        self._tail = tail

    def _expand(self, coefficients: Array) -> Array:
        return self._system.unpush((self._transpose @ coefficients.T).T)

    def _contract(self, r: Array) -> Array:
        return (self._basis @ self._system.unpull(r).T).T

    def forward(self, r: Array) -> Array:
        """The inner products of a dual vector of the frame, or of rows, with the new basis."""
        head = self._root.forward(self._contract(r)[..., self._kept])
        return np.concatenate([head, r @ self._tail.T], axis=-1) if len(self._tail) else head

    def backward(self, w: Array) -> Array:
        """The combination of the new basis, in the frame."""
        own = np.zeros((*w.shape[:-1], self._basis.shape[0]))
        own[..., self._kept] = self._root.backward(w[..., : self._root.order])
        head = self._expand(own)
        return head + w[..., self._root.order :] @ self._tail if len(self._tail) else head
