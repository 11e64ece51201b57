"""The Gram matrix of sparse rows in a frame, without taking the rows into the frame.

On a matrix block its entries are tr[A_i W A_j W] with W = RR†. The formulas are those of Fujisawa,
Kojima and Nakata, "Exploiting sparsity in primal-dual interior-point methods for semidefinite
programming": W A_i W is a short sum of outer products, of which A_j reads a few entries.
"""

import numpy as np
import scipy.sparse as sp

from solver.cones.scaling import Scaling
from solver.linalg.arrays import Array, Matrix, congruence, dagger, dense, scale_rows
from solver.linalg.space import Group, Kind, Space, entries
from solver.newton.assembly import add_block
from solver.newton.flops import CALL, ENTRY

_LARGE_ORDER = 12  # a smaller block is cheaper to take into the frame whole, with its group
_CHUNK = 2**17  # entries in a batch of matrices: small enough to stay in the cache


class Gram:
    """`flops` is what one assembly costs."""

    def __init__(self, space: Space, rows: Matrix) -> None:
        self._count = rows.shape[0]
        columns = sp.csc_array(rows)
        self._parts: list[_Scalars | _Small | _Large] = []
        for index, group in enumerate(space.groups):
            if group.kind != Kind.LORENTZ and group.order >= _LARGE_ORDER:
                for member in range(group.count):
                    block = space.block(group.first + member)
                    active, part = _active(columns[:, block.span])
                    if len(active):
                        self._parts.append(_Large(index, member, block, active, part))
                continue
            active, part = _active(columns[:, group.span])
            if len(active):
                kind = _Scalars if group.is_scalar else _Small
                self._parts.append(kind(index, group, active, part))
        self.flops = ENTRY * self._count**2 / 4 + sum(part.flops for part in self._parts)

    def at(self, scaling: Scaling, inverse: bool = False) -> Array:
        """Of the rows' `pull`, or with `inverse` of their `unpush`."""
        gram = np.zeros((self._count, self._count))
        for part in self._parts:
            part.add(scaling, inverse, gram)
        return gram


def _active(columns: Matrix) -> tuple[Array, Matrix]:
    """The rows that are not zero, by number and as a matrix."""
    active = np.unique(columns.indices)
    return active, sp.csr_array(columns)[active]


class _Scalars:
    def __init__(self, index: int, group: Group, active: Array, part: Matrix) -> None:
        self._index, self._active = index, active
        heights = np.bincount(part.indices).astype(float)
        by_entries = 4 * ENTRY * heights @ heights + 60 * CALL
        by_products = len(active) ** 2 * (group.size + ENTRY) + ENTRY * len(active) * group.size
        self._columns = sp.csr_array(part.T) if by_entries < by_products else dense(part).T
        self.flops = min(by_entries, by_products) + 5 * CALL

    def add(self, scaling: Scaling, inverse: bool, gram: Array) -> None:
        frame = scaling.frames[self._index]
        framed = scale_rows(
            self._columns, (frame.inverse if inverse else frame.forward).ravel() ** 2
        )
        product = framed.T @ framed
        if sp.issparse(product):
            found = product.tocoo()
            gram[self._active[found.row], self._active[found.col]] += found.data
        else:
            add_block(gram, self._active, self._active, product)


class _Small:
    def __init__(self, index: int, group: Group, active: Array, part: Matrix) -> None:
        self._index, self._active, self._rows = index, active, part
        self.flops = len(active) * group.size * (len(active) + 8 * ENTRY) + 20 * CALL

    def add(self, scaling: Scaling, inverse: bool, gram: Array) -> None:
        frame = scaling.frames[self._index]
        framed = frame.act(frame.inverse if inverse else frame.forward, dense(self._rows), True)
        add_block(gram, self._active, self._active, framed @ framed.T)


class _Large:
    """One block. Its rows go by length, and those of about equal length are padded into a batch."""

    def __init__(self, index: int, member: int, block: Group, active: Array, part: Matrix) -> None:
        self._index, self._member, self._block = index, member, block
        self._active, self._rows = active, part
        self._used = np.unique(part.indices)
        row, col, alpha = entries(block.kind, block.order)
        # A coordinate is this multiple of one entry of the real matrix that `_images` gives.
        self._places = (row * block.order + col)[self._used]
        scales = 2 * alpha.real[self._used]
        self._reader = sp.csr_array(part[:, self._used] * scales)
        self._lengths = np.diff(part.indptr)
        field = 4.0 if block.kind == Kind.COMPLEX else 1.0
        products = field * 4 * block.order**2 * np.minimum(self._lengths, block.order).sum()
        passes = len(active) * (block.order**2 / 4 + len(self._used) + part.nnz / 4 + len(active))
        batches = 4 + len(active) * block.order**2 / _CHUNK
        self.flops = products + ENTRY * passes + 10 * CALL * batches
        self._batches: list[tuple[Array, tuple[Array, ...]]] | None = None

    def _prepare(self) -> list[tuple[Array, tuple[Array, ...]]]:
        block, part, lengths = self._block, self._rows, self._lengths
        row, col, alpha = entries(block.kind, block.order)
        classes = np.where(lengths > block.order, -1, np.ceil(np.log2(lengths)))
        step = max(1, _CHUNK // block.order**2)
        batches: list[tuple[Array, tuple[Array, ...]]] = []
        for size in np.unique(classes):
            members = np.flatnonzero(classes == size)
            for rows in np.split(members, range(step, len(members), step)):
                if size < 0:
                    batches.append((rows, ()))
                    continue
                offsets = np.arange(lengths[rows].max())
                real = offsets < lengths[rows, None]
                places = np.where(real, part.indptr[rows, None] + offsets, 0)
                chosen = part.indices[places]
                values = np.where(real, part.data[places], 0) * alpha[chosen]
                ends = np.hstack([row[chosen], col[chosen]]), np.hstack([col[chosen], row[chosen]])
                batches.append((rows, (*ends, np.hstack([values, values.conj()])[..., None])))
        return batches

    def _images(self, w: Array, rows: Array, listed: tuple[Array, ...]) -> Array:
        """Re Y + Im Y for Y = W A W, for each of these rows A."""
        if not listed:
            images = congruence(w[None], self._block.unpack(dense(self._rows[rows])))
            return images.real + images.imag
        first, second, values = listed
        if self._block.kind == Kind.REAL:
            return (w[first] * values).swapaxes(1, 2) @ w[second]
        # Re Y + Im Y is the real part of (1 − i) Y, and that is one real product.
        left, right = w[first].conj() * ((1 - 1j) * values), w[second]
        left = np.concatenate([left.real, -left.imag], axis=1)
        return left.swapaxes(1, 2) @ np.concatenate([right.real, right.imag], axis=1)

    def add(self, scaling: Scaling, inverse: bool, gram: Array) -> None:
        frame = scaling.frames[self._index]
        root = (frame.inverse if inverse else frame.forward)[self._member]
        w = root @ dagger(root)
        self._batches = self._batches or self._prepare()
        whole = len(self._active) == len(gram)
        own = gram if whole else np.zeros((len(self._active), len(self._active)))
        for rows, listed in self._batches:
            images = self._images(w, rows, listed).reshape(len(rows), -1)
            own[rows] += (self._reader @ images.T[self._places]).T
        if not whole:
            add_block(gram, self._active, self._active, own)
