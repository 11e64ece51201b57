"""Block-diagonal Hermitian matrices as real vectors.

The vectorisation is an isometry. A real symmetric block keeps its upper triangle by rows, with
the off-diagonal entries times √2. A complex block X keeps all of the real matrix Re X + Im X,
which needs no index tables. Equal blocks are stacked, and 1×1 blocks come first, so that a
scalar's block number is also its coordinate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np
import scipy.sparse as sp

from solver.linalg.arrays import (
    Array,
    Matrix,
    dagger,
    largest,
    ranges,
    selection,
    spectral,
    used_columns,
)

_TINY_ORDER = 7  # up to it, one product is quicker than several passes


class Kind(IntEnum):
    REAL = 0
    COMPLEX = 1
    LORENTZ = 2  # a second-order cone: a plain vector, whose `order` is its length


def kind_of(is_complex: bool, order: int) -> Kind:
    return Kind.COMPLEX if is_complex and order > 1 else Kind.REAL


@lru_cache(maxsize=256)
def entries(kind: Kind, order: int) -> tuple[Array, Array, Array]:
    """(row, col, α): coordinate k has the basis matrix α e_row e_colᵀ + conj(α) e_col e_rowᵀ."""
    if kind == Kind.COMPLEX:
        row, col = np.divmod(np.arange(order * order), order)
        return row, col, np.full(order * order, 0.5 + 0.5j)
    row, col = np.triu_indices(order)
    return row, col, np.where(row == col, 0.5, np.sqrt(0.5))


@lru_cache(maxsize=256)
def _triangle(order: int) -> tuple[Array, Array, Array, Array]:
    """Indices and scales from a flat symmetric matrix to its coordinates, and back."""
    row, col, alpha = entries(Kind.REAL, order)
    back = np.empty((order, order), dtype=np.intp)
    back[row, col] = back[col, row] = np.arange(len(row))
    return row * order + col, 2 * alpha, back.ravel(), 1 / (2 * alpha)


@lru_cache(maxsize=2 * _TINY_ORDER)
def _basis_rows(kind: Kind, order: int) -> Array:
    """Each basis matrix as a row; a complex one with real and imaginary parts in turn."""
    row, col, alpha = entries(kind, order)
    halves = np.eye(order**2)[row * order + col].reshape(-1, order, order) * alpha[:, None, None]
    return (halves + dagger(halves)).reshape(len(row), -1).view(float)


@dataclass(frozen=True)
class Group:
    """`count` equal blocks, numbered from `first`, whose coordinates begin at `start`."""

    kind: Kind
    order: int
    count: int = 1
    first: int = 0
    start: int = 0

    @cached_property
    def block_size(self) -> int:
        n = self.order
        return (n * (n + 1) // 2, n * n, n)[self.kind]

    @cached_property
    def size(self) -> int:
        return self.count * self.block_size

    @cached_property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)

    @cached_property
    def is_scalar(self) -> bool:
        return self.order == 1 and self.kind == Kind.REAL

    def pack(self, matrices: Array) -> Array:
        """Hermitian (..., count, n, n) to coordinates; a real group takes the real part."""
        lead = matrices.shape[:-3]
        if self.kind:
            return (matrices.real + matrices.imag).reshape(*lead, self.size)
        index, scale, _, _ = _triangle(self.order)
        flat = matrices.real.reshape(-1, self.order**2).take(index, 1)
        return (flat * scale).reshape(*lead, self.size)

    def unpack(self, vectors: Array) -> Array:
        shape = (*vectors.shape[:-1], self.count, self.order, self.order)
        if self.order <= _TINY_ORDER:
            flat = vectors.reshape(-1, self.block_size).dot(_basis_rows(self.kind, self.order))
            return (flat.view(complex) if self.kind else flat).reshape(shape)
        if self.kind:
            half = vectors.reshape(shape) * 0.5
            matrices = np.empty(shape, dtype=complex)
            np.add(half, half.swapaxes(-1, -2), out=matrices.real)
            np.subtract(half, half.swapaxes(-1, -2), out=matrices.imag)
            return matrices
        _, _, index, scale = _triangle(self.order)
        return (vectors.reshape(-1, self.block_size) * scale).take(index, 1).reshape(shape)

    def pattern(self, weights: Array) -> Array:
        """The diagonal matrix, in coordinates, of X ↦ W ∘ X for real symmetric weights W."""
        if self.kind == Kind.COMPLEX:
            return weights.reshape(self.size)
        return weights.reshape(self.count, -1).take(_triangle(self.order)[0], 1).reshape(self.size)

    def real_and_imaginary(self) -> Matrix:
        """The symmetric orthogonal change to coordinates that are real or imaginary parts."""
        identity = selection(np.arange(self.size), self.size)
        if self.kind != Kind.COMPLEX:
            return identity
        row, col, _ = entries(self.kind, self.order)
        mirror = np.arange(self.size).reshape(self.count, self.order, self.order).swapaxes(1, 2)
        own = np.tile(np.where(row == col, np.sqrt(2) - 1, np.sign(col - row)), self.count)
        return sp.csr_array(identity[mirror.ravel()] + sp.diags_array(own)) / np.sqrt(2)

    def basis(self) -> Matrix:
        """The sparse matrix from one block's coordinates to its n² entries, by rows."""
        row, col, alpha = entries(self.kind, self.order)
        index = np.concatenate([row * self.order + col, col * self.order + row])
        return sp.csr_array(
            (np.concatenate([alpha, alpha.conj()]), (index, np.tile(np.arange(len(row)), 2))),
            shape=(self.order**2, len(row)),
        )


class Space:
    """A product of blocks, sorted into groups."""

    def __init__(self, orders: Array, kinds: Array) -> None:
        self.orders, self.kinds = orders, kinds
        self._blocks: dict[int, Group] = {}
        self.sizes = np.choose(kinds, [orders * (orders + 1) // 2, orders * orders, orders])
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.size = int(self.sizes.sum())
        firsts = np.flatnonzero(np.diff(orders * 3 + kinds, prepend=-1))
        counts = np.diff(firsts, append=len(orders))
        self.groups = tuple(
            Group(Kind(kinds[f]), int(orders[f]), int(count), int(f), int(self.starts[f]))
            for f, count in zip(firsts, counts, strict=True)
        )
        self.scalars = int(np.count_nonzero((orders == 1) & (kinds == Kind.REAL)))
        # The barrier parameter: a second-order cone counts two, whatever its length.
        self.degree = int(np.where(kinds == Kind.LORENTZ, 2, orders).sum())

    @classmethod
    def sorted(
        cls, orders: Sequence[int] | Array, kinds: Sequence[int] | Array
    ) -> tuple["Space", Array]:
        """The space of these blocks, and the number that each one has in it."""
        order_of, kind_of_ = np.asarray(orders, dtype=np.intp), np.asarray(kinds, dtype=np.intp)
        kind_of_ = np.where(order_of == 1, Kind.REAL, kind_of_).astype(np.intp)
        ranking = np.lexsort((kind_of_, order_of, kind_of_ == Kind.LORENTZ))
        return cls(order_of[ranking], kind_of_[ranking]), np.argsort(ranking)

    @cached_property
    def matrix_blocks(self) -> list[int]:
        """The blocks of order two or more that are matrices."""
        return np.flatnonzero((self.orders > 1) & (self.kinds != Kind.LORENTZ)).tolist()

    @cached_property
    def identity(self) -> Array:
        """The centre of the cone, e, with ⟨e, e⟩ equal to the degree."""
        vector = np.zeros(self.size)
        for group in self.groups:
            if group.kind == Kind.LORENTZ:
                vector[group.span][:: group.order] = np.sqrt(2)
            else:
                row, col, _ = entries(group.kind, group.order)
                vector[group.span] = np.tile(row == col, group.count)
        return vector

    @cached_property
    def block_of(self) -> Array:
        """The block of each coordinate."""
        return np.repeat(np.arange(len(self.orders)), self.sizes)

    def block(self, number: int) -> Group:
        if number not in self._blocks:
            kind, order = Kind(self.kinds[number]), int(self.orders[number])
            self._blocks[number] = Group(kind, order, 1, number, int(self.starts[number]))
        return self._blocks[number]

    def matrix(self, vectors: Array, number: int) -> Array:
        """One block of each vector."""
        block = self.block(number)
        return block.unpack(vectors[..., block.span])[..., 0, :, :]

    def put(self, vectors: Array, number: int, matrices: Array) -> None:
        """Add to one block of each vector."""
        block = self.block(number)
        vectors[..., block.span] += block.pack(matrices[..., None, :, :])

    def coordinates(self, blocks: Array) -> Array:
        return ranges(self.starts[blocks], self.sizes[blocks])

    def blocks_used(self, rows: Matrix) -> Array:
        return np.unique(self.block_of[used_columns(rows)])

    def extremes(self, vector: Array) -> tuple[Array, Array]:
        """The least and the greatest eigenvalue of each block."""
        parts = [np.empty((0, 2))]
        for group in self.groups:
            if group.is_scalar:
                parts.append(vector[group.span, None].repeat(2, axis=1))
            elif group.kind == Kind.LORENTZ:
                cones = vector[group.span].reshape(group.count, group.order) / np.sqrt(2)
                parts.append(cones[:, :1] + np.linalg.norm(cones[:, 1:], axis=1)[:, None] * [-1, 1])
            else:
                parts.append(np.linalg.eigvalsh(group.unpack(vector[group.span]))[:, [0, -1]])
        low, high = np.concatenate(parts).T
        return low, high

    def norm(self, vector: Array) -> float:
        """The largest magnitude of an eigenvalue."""
        return largest(np.array(self.extremes(vector)))

    def traces(self, vector: Array) -> Array:
        return np.bincount(self.block_of, vector * self.identity, len(self.orders))

    def transform(self, vector: Array, function: Callable[[Array], Array]) -> Array:
        """A function of each block, through its eigenvalues."""
        out = np.empty(self.size)
        for group in self.groups:
            if group.is_scalar:
                out[group.span] = function(vector[group.span])
            elif group.kind == Kind.LORENTZ:
                cones = vector[group.span].reshape(group.count, group.order) / np.sqrt(2)
                radius = np.linalg.norm(cones[:, 1:], axis=1, keepdims=True)
                low, high = (function(cones[:, :1] + sign * radius) * 1.0 for sign in (-1, 1))
                tail = cones[:, 1:] * (high - low) / np.where(radius > 0, radius, 1)
                out[group.span] = np.hstack([high + low, tail]).ravel() / np.sqrt(2)
            else:
                values, vectors = np.linalg.eigh(group.unpack(vector[group.span]))
                out[group.span] = group.pack(spectral(vectors, function(values)))
        return out


class DirectSum:
    """Some blocks of a space, side by side in one matrix: the argument of a Kraus map."""

    def __init__(self, space: Space, blocks: Sequence[int]) -> None:
        self.blocks = [space.block(number) for number in blocks]
        numbers = np.asarray(blocks, dtype=np.intp)
        orders = space.orders[numbers]
        self.offsets = np.cumsum(orders) - orders
        self.order = int(orders.sum())
        self.is_complex = bool(space.kinds[numbers].any())
        self.coordinates = space.coordinates(numbers)
        tables = [entries(block.kind, block.order) for block in self.blocks]
        shift = np.repeat(self.offsets, space.sizes[numbers])
        self.row = np.concatenate([table[0] for table in tables]) + shift
        self.col = np.concatenate([table[1] for table in tables]) + shift
        self.alpha = np.concatenate([table[2] for table in tables])
        squares = space.orders**2
        self._flat = ranges((np.cumsum(squares) - squares)[numbers], squares[numbers])
        owner = np.repeat(np.arange(len(orders)), orders)
        self._diagonal_blocks = np.flatnonzero(owner[:, None] == owner)

    def unpack(self, vectors: Array) -> Array:
        """Matrices from vectors of this sum's own coordinates."""
        if len(self.blocks) == 1:
            return self.blocks[0].unpack(vectors)[..., 0, :, :]
        half = np.zeros((*vectors.shape[:-1], self.order, self.order), dtype=self.alpha.dtype)
        half[..., self.row, self.col] = vectors * self.alpha
        return half + dagger(half)

    def pack(self, matrices: Array) -> Array:
        if len(self.blocks) == 1:
            return self.blocks[0].pack(matrices[..., None, :, :])
        return 2 * (self.alpha.conj() * matrices[..., self.row, self.col]).real

    def block_diagonal(self, flat: Array) -> Array:
        """This sum's part of `flat`, which holds one square matrix for each block of the space."""
        values = flat[self._flat] if self.is_complex else flat[self._flat].real
        if len(self.blocks) == 1:
            return values.reshape(self.order, self.order)
        matrix = np.zeros(self.order**2, dtype=values.dtype)
        matrix[self._diagonal_blocks] = values
        return matrix.reshape(self.order, self.order)
