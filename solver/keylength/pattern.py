"""Coordinates for the Hermitian matrices that have a given pattern of diagonal blocks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from solver.linalg.arrays import Array, dagger


@dataclass(frozen=True)
class Pattern:
    """The orthonormal basis c·E_ij + conj(c)·E_ji, one element for each i, j and c."""

    order: int
    i: Array
    j: Array
    c: Array

    @classmethod
    def covering(cls, entries: Array, is_complex: bool) -> Self:
        """The smallest blocks, in any order of the indices, that hold these nonzero entries."""
        labels = connected_components(sp.csr_array(entries), directed=False)[1]
        return cls._of(labels[:, None] == labels, is_complex)

    @classmethod
    def full(cls, order: int) -> Self:
        return cls._of(np.ones((order, order), bool), True)

    @classmethod
    def _of(cls, mask: Array, is_complex: bool) -> Self:
        i, j = np.nonzero(np.triu(mask))
        c = np.where(i == j, 0.5, np.sqrt(0.5))
        if is_complex and (off := i < j).any():
            i, j, c = np.r_[i, i[off]], np.r_[j, j[off]], np.r_[c, 1j * c[off]]
        return cls(len(mask), i, j, c)

    @property
    def size(self) -> int:
        return len(self.c)

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.c)

    @cached_property
    def entries(self) -> Array:
        mask = np.zeros((self.order, self.order), bool)
        mask[self.i, self.j] = mask[self.j, self.i] = True
        return mask

    @cached_property
    def block_orders(self) -> Array:
        sizes = self.entries.sum(axis=1)
        return sizes[self.entries.argmax(axis=1) == np.arange(self.order)]

    def pack(self, matrices: Array) -> Array:
        """The coordinates of the projections of Hermitian matrices."""
        return 2 * (self.c.conj() * matrices[..., self.i, self.j]).real

    def pack_rows(self, rows: sp.csr_array) -> Array:
        """The same for matrices that are flattened into the rows of a sparse one."""
        return 2 * (self.c.conj() * rows[:, self.i * self.order + self.j].toarray()).real

    def unpack(self, vector: Array) -> Array:
        half = np.zeros((self.order, self.order), self.c.dtype)
        np.add.at(half, (self.i, self.j), self.c * vector)
        return half + dagger(half)

    def flattened(self) -> sp.csr_array:
        """The basis, an element to a row."""
        i, j, n = self.i, self.j, self.order
        places = np.tile(np.arange(self.size), 2), np.r_[i * n + j, j * n + i]
        return sp.csr_array((np.r_[self.c, self.c.conj()], places), shape=(self.size, n * n))

    def on(self, indices: Array) -> tuple[Array, Self]:
        """Which coordinates lie within these ascending indices, and the pattern that they form."""
        place = np.full(self.order, -1)
        place[indices] = np.arange(len(indices))
        which = np.flatnonzero((place[self.i] >= 0) & (place[self.j] >= 0))
        i, j = place[self.i[which]], place[self.j[which]]
        return which, type(self)(len(indices), i, j, self.c[which])

    def images(self, kraus: Array, which: slice) -> Array:
        """Σ K B K† for some elements B of the basis."""
        left = (kraus[:, :, self.i[which]] * self.c[which]).transpose(2, 1, 0)
        half = left @ kraus[:, :, self.j[which]].conj().transpose(2, 0, 1)
        return half + dagger(half)

    def sandwich(self, left: Array, right: Array) -> Array:
        """The matrix of H ↦ left·H·right†, of which `pack` reads the upper triangle."""
        i, j, c = self.i, self.j, self.c
        a, b = 2 * c.conj()[:, None] * left[i], right[j].conj()
        return ((a[:, i] * c) * b[:, j] + (a[:, j] * c.conj()) * b[:, i]).real
