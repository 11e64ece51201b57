"""Stacks of linear maps with images of one size, evaluated together.

A stack's `spectrum` at a point gives the eigenvalues of each image and the maps turned into its
eigenbasis. All derivatives are written with these turned maps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from solver.cones.scaling import FramedRows, Scaling, outer_sums
from solver.linalg.arrays import (
    TINY,
    Array,
    Matrix,
    compact,
    dagger,
    dense,
    is_small,
    scale_columns,
)
from solver.linalg.factor import narrow, svd
from solver.linalg.kraus import BlockMap, image_is_complex, image_order
from solver.linalg.space import DirectSum, Group, Kind, Space, entries, kind_of

# `eigh` of an image errs by 1e-16 of its norm. Beyond this condition number the small eigenvalues
# are taken from the singular values of a factor instead, which doubles the digits.
_EIGH_CONDITION = 1e7
_SMALLEST_SINGULAR_VALUE = 1e-20  # relative; what lies below is rounding, and must not be zero
_SVD_ORDER, _SVD_ENTRIES = 128, 400
_CHUNK = 2**16


@dataclass(frozen=True)
class Argument:
    """A point as the maps read it: its coordinates, and its factors end to end."""

    x: Array
    flat: Array


@dataclass(frozen=True)
class KrausStack:
    """Y_c = Σ_r K_cr X K_cr† on a direct sum of blocks; `kraus` has the shape (c, m, r, n)."""

    inputs: DirectSum
    image: Group
    kraus: Array

    @classmethod
    def of(cls, space: Space, maps: Sequence[BlockMap], is_complex: bool = False) -> "KrausStack":
        blocks = sorted({block for image in maps for block in image})
        inputs = DirectSum(space, blocks)
        offsets = dict(zip(blocks, inputs.offsets, strict=True))
        order = image_order(maps[0])
        rank = max(len(kraus) for image in maps for kraus in image.values())
        is_complex = is_complex or any(image_is_complex(space, image) for image in maps)
        stack = np.zeros((len(maps), order, rank, inputs.order), complex if is_complex else float)
        for index, image in enumerate(maps):
            for block, kraus in image.items():
                columns = slice(offsets[block], offsets[block] + kraus.shape[2])
                stack[index, :, : len(kraus), columns] = kraus.transpose(1, 0, 2)
        return cls(inputs, Group(kind_of(is_complex, order), order, len(maps)), stack)

    @property
    def coordinates(self) -> Array:
        return self.inputs.coordinates

    @property
    def _wide(self) -> Array:
        return self.kraus.reshape(self.image.count, self.image.order, -1)

    @cached_property
    def _conjugate(self) -> Array:
        return self.kraus.conj()

    def _times(self, flat: Array) -> "KrausStack":
        product = self.kraus.reshape(-1, self.inputs.order) @ self.inputs.block_diagonal(flat)
        return KrausStack(self.inputs, self.image, product.reshape(self.kraus.shape))

    def factor(self, at: Argument) -> Array:
        """F' with Y = F'F'†."""
        return self._times(at.flat)._wide

    def spectrum(self, at: Argument) -> tuple[Array, Array]:
        """The ascending eigenvalues and the eigenvectors of each image."""
        factor = self.factor(at)
        count, order, width = factor.shape
        # For a small factor that is nearly square, the singular values cost hardly more.
        is_wide = width > 2 * order and factor.size > _SVD_ENTRIES
        if is_wide or width >= order > _SVD_ORDER:
            values, vectors = np.linalg.eigh(factor @ dagger(factor))
            if (values[:, 0] * _EIGH_CONDITION > values[:, -1]).all():
                return values, vectors
        vectors, roots, _ = svd(narrow(factor) if is_wide else factor, width < order)
        if width < order:
            roots = np.hstack([roots, np.zeros((count, order - width))])
        roots = np.maximum(roots, _SMALLEST_SINGULAR_VALUE * roots[:, :1])
        return np.maximum(roots[:, ::-1] ** 2, TINY), vectors[:, :, ::-1]

    def turned(self, vectors: Array) -> "KrausStack":
        """The maps V† Y V. V need be neither unitary nor square."""
        count, order = self.image.count, vectors.shape[-1]
        kraus = (dagger(vectors) @ self._wide).reshape(count, order, *self.kraus.shape[2:])
        image = self.image if order == self.image.order else Group(self.image.kind, order, count)
        return KrausStack(self.inputs, image, kraus)

    def value(self, at: Argument) -> Array:
        factor = self.factor(at)
        return factor @ dagger(factor)

    def framed(self, scaling: Scaling) -> "KrausStack":
        return self._times(scaling.flat)

    @cached_property
    def _explicit(self) -> Array | None:
        """`columns`, for a map of so few coordinates that products are cheaper with it."""
        return self.columns() if len(self.coordinates) <= self.inputs.order else None

    def apply(self, x: Array) -> Array:
        """The images (..., c, m, m) of vectors in the map's own `coordinates`."""
        if self._explicit is not None:
            return self.image.unpack(x @ self._explicit)
        half = self.kraus.reshape(-1, self.inputs.order) @ self.inputs.unpack(x)
        shape = self._wide.shape
        return half.reshape(*x.shape[:-1], *shape) @ self._conjugate.reshape(shape).swapaxes(1, 2)

    def adjoint(self, matrices: Array) -> Array:
        if self._explicit is not None:
            return self.image.pack(matrices) @ self._explicit.T
        return self._close(matrices @ self._wide)

    def adjoint_diagonal(self, diagonals: Array) -> Array:
        return self._close(diagonals[:, :, None] * self._wide)

    def _close(self, half: Array) -> Array:
        n = self.inputs.order
        tall = half.reshape(*half.shape[:-3], -1, n)
        return self.inputs.pack(self._conjugate.reshape(-1, n).T @ tall)

    def columns(self, out: Array | None = None) -> Array:
        """The image of each basis vector, in coordinates: an array (coordinates, image size)."""
        inputs, image = self.inputs, self.image
        shape = len(inputs.row), image.size
        if image.count == 1 and inputs.order >= 2 * image.order * len(inputs.blocks) ** 0.5:
            return self._rows(np.empty(shape[::-1]) if out is None else out.T).T
        operators = self.kraus.transpose(3, 0, 2, 1)
        out = np.empty(shape) if out is None else out
        step = max(1, _CHUNK // image.size)
        for start in range(0, len(out), step):
            part = slice(start, start + step)
            first = operators[inputs.row[part]] * inputs.alpha[part, None, None, None]
            out[part] = outer_sums(image, first, operators[inputs.col[part]])
        return out

    def _rows(self, out: Array) -> Array:
        """The transpose of `columns`, in fewer and larger products when the image is small."""
        row, col, alpha = entries(self.image.kind, self.image.order)
        start = 0
        for block, offset in zip(self.inputs.blocks, self.inputs.offsets, strict=True):
            operators = self._conjugate[0, :, None, :, offset : offset + block.order]
            step = max(1, _CHUNK // block.order**2)
            for first in range(0, len(row), step):
                part = slice(first, first + step)
                scaled = operators[row[part]] * alpha[part, None, None, None]
                out[part, start : start + block.size] = outer_sums(
                    block, scaled, operators[col[part]]
                )
            start += block.size
        return out


@dataclass(frozen=True)
class RowStack:
    """Scalar images y = rows · x, with the interface of a stack of 1×1 matrices.

    The rows are `matrix` with its columns times `scales`, so that a frame builds no sparse matrix.
    """

    coordinates: Array
    image: Group
    matrix: Matrix
    transpose: Matrix
    on_matrices: FramedRows | None  # None when the rows read scalars only
    scales: Array | float = 1.0

    @classmethod
    def of(cls, space: Space, rows: Matrix) -> "RowStack":
        rows = dense(rows) if is_small(rows) else rows
        coordinates = space.coordinates(space.blocks_used(rows))
        framed = FramedRows(space, rows) if (coordinates >= space.scalars).any() else None
        matrix = compact(rows[:, coordinates])
        return cls(coordinates, Group(Kind.REAL, 1, rows.shape[0]), matrix, matrix.T, framed)

    @cached_property
    def rows(self) -> Matrix:
        return scale_columns(self.matrix, self.scales) if np.ndim(self.scales) else self.matrix

    def spectrum(self, at: Argument) -> tuple[Array, Array]:
        values = np.maximum(self.value(at)[:, 0], TINY)
        return values, np.ones((len(values), 1, 1))

    def turned(self, vectors: Array) -> "RowStack":
        return self

    def value(self, at: Argument) -> Array:
        return self.apply(at.x[self.coordinates])

    def framed(self, scaling: Scaling) -> "RowStack":
        if self.on_matrices is not None:
            rows = self.on_matrices.at(scaling)[:, self.coordinates]
            return RowStack(self.coordinates, self.image, rows, rows.T, self.on_matrices)
        scales = self.scales * scaling.flat[self.coordinates].real ** 2
        return RowStack(self.coordinates, self.image, self.matrix, self.transpose, None, scales)

    def apply(self, x: Array) -> Array:
        return (self.matrix @ (x * self.scales).T).T[..., None, None]

    def adjoint(self, matrices: Array) -> Array:
        return (self.transpose @ matrices[..., 0, 0].T).T * self.scales

    def adjoint_diagonal(self, diagonals: Array) -> Array:
        return self.transpose @ diagonals[:, 0] * self.scales

    def columns(self, out: Array | None = None) -> Array:
        return np.positive(dense(self.rows).T, out=out)


Stack: TypeAlias = KrausStack | RowStack
