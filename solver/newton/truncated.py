"""A preconditioner for tr[C g(Y)] with a constant C of low rank, such as a pure state.

The Hessian is Δ ↦ 2 Σ_j Δ_j† T_j Δ_j over the columns of Δ. Each T_j is C times a Cauchy-like
matrix, entry by entry, so only a few of its directions v rise above the barrier's identity. They
give I + H ≈ I + BᵀB, where B has the rows X ↦ √2 Re(a† X k), with a = K†v and k = K†e_j for the
map Y = K X K†. Such rows need never be written out.
"""

import numpy as np

from solver.cones.curvature import Curvature, Sylvester
from solver.cones.epigraph import Epigraph, Summand
from solver.cones.images import Argument, KrausStack, RowStack
from solver.linalg.arrays import Array, dagger
from solver.linalg.factor import Cholesky
from solver.newton.system import Solve, System

RANK = 8  # about how many directions a T_j has for each of C's
_NEGLIGIBLE = 0.3  # a diagonal entry of what is left of a T_j, beside the identity
_MOST_ROWS = 0.6  # of the variables: beyond it the whole Hessian is cheaper
_BATCH = 2**21


def bent_summand(epigraph: Epigraph) -> Summand | None:
    """The one term with matrix images, if it is of this form."""
    found = [s for s in epigraph.summands if not isinstance(s.function.maps[0], RowStack)]
    if len(found) != 1 or found[0].pivot is None or len(found[0].function.maps) != 2:
        return None
    constant = (found[0].function.maps[0].coordinates < epigraph.space.scalars).all()
    return found[0] if constant else None


class Truncated:
    name = "truncated_low_rank"

    def __init__(self, epigraph: Epigraph, summand: Summand) -> None:
        self._index = [other is summand for other in epigraph.summands].index(True)

    def bases(self, at: Argument) -> dict[int, Array]:
        return {}

    def factor(self, system: System) -> Solve:
        """With C = [B; A], v = (B dx, −dy) satisfies (diag(I, 0) + CCᵀ) v = Cr − (0, p)."""
        update, equations = _Update(system.framed[self._index]), system.explicit(system.rows)
        step = max(1, _BATCH // equations.shape[1])
        batches = [update.apply(equations[i : i + step]) for i in range(0, len(equations), step)]
        cross, count = np.concatenate([np.empty((0, update.count)), *batches]), update.count
        small = np.block([[update.gram(), cross.T], [cross, equations @ equations.T]])
        small[np.arange(count), np.arange(count)] += 1
        root = Cholesky(small)

        def solve(r: Array, p: Array) -> tuple[Array, Array]:
            v = root.solve(np.concatenate([update.apply(r), equations @ r - p]))
            dx = r - v[count:] @ equations
            dx[update.stack.coordinates] -= update.adjoint(v[:count])
            return dx, -v[count:]

        return solve


class _Update:
    """B, as the vectors a and the column j of each row."""

    def __init__(self, curvature: Curvature) -> None:
        stack, kernel = curvature.maps[1], curvature.own[1]
        if not (
            isinstance(stack, KrausStack) and isinstance(kernel, Sylvester) and not kernel.sides
        ):
            raise np.linalg.LinAlgError("the Hessian has another form")
        self.stack, self._k = stack, stack.kraus[0, :, 0].conj()  # the k as rows
        squares = np.linalg.norm(self._k, axis=1) ** 2
        is_complex = np.iscomplexobj(kernel.core)
        most = int(_MOST_ROWS * len(stack.coordinates)) // (1 + is_complex)
        vectors, self._j = _leading(kernel.core[0], squares[:, None] * squares, most)
        self._a = vectors @ self._k
        if is_complex:
            self._a, self._j = np.concatenate([self._a, 1j * self._a]), np.tile(self._j, 2)
        self.count = len(self._j)
        self._sums = np.arange(len(self._k))[:, None] == self._j

    def gram(self) -> Array:
        a, k, j = self._a, self._k, self._j
        mixed = (a.conj() @ k.T)[:, j]
        gram = (a.conj() @ a.T) * (k @ dagger(k))[j][:, j]
        gram += mixed * mixed.T
        return np.ascontiguousarray(gram.real)

    def apply(self, x: Array) -> Array:
        """Of a vector, or of rows."""
        columns = self._k @ self.stack.inputs.unpack(x[..., self.stack.coordinates]).conj()
        products = np.einsum("...rn,rn->...r", columns[..., self._j, :], self._a.conj())
        return np.sqrt(2) * products.real

    def adjoint(self, v: Array) -> Array:
        half = ((self._sums * v) @ self._a).T @ self._k.conj()
        return self.stack.inputs.pack(half + dagger(half)) / np.sqrt(2)


def _leading(matrices: Array, weights: Array, most: int) -> tuple[Array, Array]:
    """Pivoted Cholesky of each T_j, while a weighted pivot matters: the columns, and their j."""
    left, index = np.einsum("jii->ji", matrices).real.copy(), np.arange(len(matrices))
    factors = np.empty((len(matrices), 0, len(matrices)), matrices.dtype)
    while True:
        pivots = (left * weights).argmax(axis=1)
        live = (left * weights)[index, pivots] > _NEGLIGIBLE
        if not live.any():
            j, rank = np.nonzero(factors.any(axis=2))
            return factors[j, rank], j
        if (most := most - live.sum()) < 0:
            raise np.linalg.LinAlgError("the Hessian is not of low rank")
        column = matrices[index, :, pivots]
        column -= np.einsum("jr,jri->ji", factors[index, :, pivots].conj(), factors)
        column *= (live / np.sqrt(np.where(live, left[index, pivots], 1.0)))[:, None]
        left -= np.abs(column) ** 2
        left[index[live], pivots[live]] = 0
        factors = np.concatenate([factors, column[:, None]], axis=1)
