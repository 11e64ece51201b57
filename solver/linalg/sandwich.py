"""The matrix of Δ ↦ Σ_j P_j Δ Q_j in real coordinates.

Every Hessian of a spectral function has this form with one j for each eigenvalue, so its n⁴
entries cost O(n⁵) flops, where pushing n² basis matrices through it and back costs O(n⁶).
"""

from functools import lru_cache

import numpy as np

from solver.linalg.arrays import Array, dagger
from solver.linalg.space import Group, Kind, entries

AT_ONCE = 20**2  # the product of the two orders


def sandwich(left: Array, right: Array, target: Group, source: Group) -> Array:
    """P is (J, m, n) and Q is (J, n, m); the map must take Hermitian Δ to Hermitian matrices."""
    if target.order * source.order <= AT_ONCE:
        return _at_once(left, right, target, source)
    if target.kind == Kind.REAL and source.kind == Kind.COMPLEX:
        return sandwich(dagger(left), dagger(right), source, target).T
    # With T[a,b,c,d] = Σ_j P_j[a,c] Q_j[d,b], the entry for (a,b), (c,d) in the coordinates of
    # complex blocks is Re T[a,b,c,d] + Im T[a,b,d,c]. Each part is a real product over j.
    p, q = left.transpose(1, 0, 2), right.transpose(2, 1, 0)  # (a, j, c) and (b, d, j)
    parts, q_real = np.ascontiguousarray(p), q
    if target.kind == Kind.COMPLEX or np.iscomplexobj(p) or np.iscomplexobj(q):
        parts = np.concatenate([p.real, p.imag], axis=1)
        q_real = np.concatenate([q.real, -q.imag], axis=2)
    if target.kind == Kind.REAL:
        return _between_real_blocks(parts, np.ascontiguousarray(q_real), target, source)
    q_real = np.ascontiguousarray(q_real.swapaxes(1, 2))
    q_imag = np.concatenate([q.imag, q.real], axis=2).reshape(-1, parts.shape[1])
    matrix = np.empty((target.order, target.order, source.block_size))
    for a, part in enumerate(parts):
        slab = (q_imag @ part).reshape(target.order, source.order, source.order)
        slab += part.T @ q_real
        if source.kind == Kind.REAL:
            _fold(slab, source, matrix[a])
        else:
            matrix[a] = slab.reshape(len(slab), -1)
    return matrix.reshape(target.block_size, -1)


def _at_once(left: Array, right: Array, target: Group, source: Group) -> Array:
    """From the one product G[(a, c), (d, b)] = Σ_j P_j[a, c] Q_j[d, b], which fits in the cache."""
    p, q = left.reshape(len(left), -1), right.reshape(len(right), -1)
    straight, crossed = _places(target.kind, target.order, source.kind, source.order)
    alpha, beta = (entries(block.kind, block.order)[2] for block in (target, source))
    if target.kind == source.kind == Kind.REAL:
        if np.iscomplexobj(p) and np.iscomplexobj(q):
            p, q = np.concatenate([p.real, -p.imag]), np.concatenate([q.real, q.imag])
        g = np.ascontiguousarray(p.real).T @ np.ascontiguousarray(q.real)
        return (g.take(straight) + g.take(crossed)) * (2 * alpha[:, None] * beta)
    g = p.T @ q
    if target.kind == source.kind:
        return g.take(straight).real + g.take(crossed).imag
    both = g.take(straight) * beta + g.take(crossed) * beta.conj()
    return (2 * alpha.conj()[:, None] * both).real


@lru_cache(maxsize=64)
def _places(target: Kind, m: int, source: Kind, n: int) -> tuple[Array, Array]:
    """Where G holds the two halves of the entry for the coordinates (a, b) and (c, d)."""
    (a, b, _), (c, d, _) = entries(target, m), entries(source, n)
    rows = (a * n * n * m + b)[:, None]
    return rows + (c * n + d) * m, rows + (d * n + c) * m


def _between_real_blocks(p: Array, q: Array, target: Group, source: Group) -> Array:
    """Only the rows b ≥ a are needed, and c and d may come in either order."""
    matrix, start = np.empty((target.block_size, source.block_size)), 0
    for a, part in enumerate(p):
        rows = matrix[start : start + target.order - a]
        _fold(q[a:].reshape(-1, len(part)) @ (np.sqrt(2) * part), source, rows)
        rows[0] /= np.sqrt(2)
        start += len(rows)
    return matrix


def _fold(matrices: Array, source: Group, out: Array) -> None:
    """Each matrix's inner products with the basis of a real block, as the rows of `out`."""
    row, col, alpha = entries(source.kind, source.order)
    flat = matrices.reshape(len(out), -1)
    flat.take(row * source.order + col, axis=1, out=out, mode="clip")  # clip: unbuffered
    out += flat.take(col * source.order + row, axis=1, mode="clip")
    out *= alpha
