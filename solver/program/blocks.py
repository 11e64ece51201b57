"""The variables of a program."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import TypeAlias

import numpy as np

from solver.balls import Ball
from solver.balls.spectra import least_eigenvalues
from solver.linalg.arrays import Array, dagger
from solver.spec.svec import svec_place, svec_size


class Cone(Enum):
    FREE = "free"
    NONNEGATIVE = "nonnegative"
    SECOND_ORDER = "second_order"
    PSD = "psd"


@dataclass(frozen=True, eq=False)
class Block:
    """A vector or a Hermitian matrix in a cone, or `count` of them end to end. Several matrices
    are packed and stacked, and no function reads them.

    The coordinates of a matrix are its entries by rows, or if it is `packed` its svec. Unless it is
    packed, a real one stands for a complex one whose data are all real. An epigraph is
    not in the cone itself: its excess over its functions is.
    """

    cone: Cone
    order: int
    count: int = 1
    is_complex: bool = False
    packed: bool = False
    is_epigraph: bool = False

    @property
    def size(self) -> int:
        if self.cone != Cone.PSD:
            return self.order * self.count
        return self.count * svec_size(self.order, self.is_complex) if self.packed else self.order**2

    @property
    def has_factor(self) -> bool:
        """Whether a value is given as F with X = FF†, which keeps the smallest eigenvalues."""
        return self.cone == Cone.PSD and not self.is_epigraph

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """Of each entry's real part in the svec, and the sign of its imaginary part."""
        row, column = np.indices((self.order, self.order))
        places, signs = svec_place(row, column, self.is_complex)[0], np.sign(column - row)
        if self.count > 1:
            places = places + np.arange(0, self.size, self.size // self.count)[:, None, None]
        return places, np.broadcast_to(signs, places.shape)

    def coordinates(self, value: Array) -> Array:
        whole = value @ dagger(value) if self.has_factor else value
        if not self.packed:
            return whole.ravel()
        places, signs = self._places
        vector = np.empty(self.size)
        vector[places] = whole.real * np.where(signs, np.sqrt(2), 1)
        if self.is_complex:
            vector[places[signs > 0] + 1] = whole.imag[signs > 0] * np.sqrt(2)
        return vector

    def unpack(self, coordinates: Ball) -> Ball:
        """The vector or matrix with these coordinates."""
        if self.cone != Cone.PSD:
            return coordinates.real
        if not self.packed:
            return coordinates.reshape(self.order, self.order)
        places, signs = self._places
        matrix = coordinates[places]
        if self.is_complex:
            matrix = matrix + coordinates[places + np.abs(signs)] * (1j * signs)
        return matrix * (coordinates.of(0.5).sqrt() * np.abs(signs) + (signs == 0))

    def floors(self, slope: Ball) -> Array:
        """Doubles λ with ⟨slope, X⟩ ≥ λ · traces(X) for every X in the cone."""
        if self.cone == Cone.PSD:
            is_real = self.packed and not self.is_complex
            stack = (slope.real if is_real else slope).reshape(self.count, self.order, self.order)
            return least_eigenvalues(stack)
        if self.cone == Cone.SECOND_ORDER:
            cones = slope.reshape(self.count, self.order)
            return (cones[:, 0] - (cones[:, 1:] * cones[:, 1:]).sum(axis=1).sqrt()).low
        return slope.low

    def traces(self, value: Array) -> Array:
        if self.cone == Cone.PSD:
            diagonal = np.abs(value) ** 2 if self.has_factor else value.diagonal().real
            return diagonal.reshape(self.count, -1).sum(axis=1)
        return value[:: self.order] if self.cone == Cone.SECOND_ORDER else value


Values: TypeAlias = dict[Block, Array]
