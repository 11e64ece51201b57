"""The Hessian of a term: maps into eigenbases, a kernel between them, and the adjoints back."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from solver.cones.images import Stack
from solver.cones.scaling import Scaling
from solver.linalg.arrays import Array, dagger


class Kernel(Protocol):
    """A linear map between stacks of Hermitian matrices, or batches of stacks."""

    def __call__(self, matrices: Array) -> Array: ...

    @property
    def transpose(self) -> "Kernel": ...


class OwnKernel(Kernel, Protocol):
    def diagonal(self) -> Array:
        """The W of the nearest Δ ↦ W ∘ Δ, which preconditions a pivot."""


@dataclass(frozen=True)
class Hadamard:
    """Δ ↦ W ∘ Δ, for first divided differences W."""

    weights: Array

    def __call__(self, matrices: Array) -> Array:
        return self.weights * matrices

    @property
    def transpose(self) -> "Hadamard":
        return self

    def diagonal(self) -> Array:
        return self.weights


@dataclass(frozen=True)
class Sylvester:
    """Δ ↦ S + S†, where column j of S is T_j Δe_j.

    With T_j[i, k] = g[λ_i, λ_k, λ_j] C_ik it is the Hessian of Y ↦ tr[C g(Y)]. Each T_j is
    Hermitian, or that between the two real diagonals of `sides`.
    """

    core: Array  # (count, j, i, k)
    sides: tuple[Array, Array] | None = None  # each (count, n)

    @property
    def tensor(self) -> Array:
        if self.sides is None:
            return self.core
        return self.core * (self.sides[0][:, :, None] * self.sides[1][:, None, :])[:, None]

    def half(self, matrices: Array) -> Array:
        """S, for any square matrices."""
        if self.sides is not None:
            matrices = self.sides[1][:, :, None] * matrices
        batch = matrices.reshape(-1, *matrices.shape[-3:])
        columns = np.ascontiguousarray(batch.transpose(1, 3, 2, 0))
        half = (self.core @ columns).transpose(3, 0, 2, 1).reshape(matrices.shape)
        return half if self.sides is None else self.sides[0][:, :, None] * half

    def __call__(self, matrices: Array) -> Array:
        half = self.half(matrices)
        return half + dagger(half)

    @property
    def transpose(self) -> "Sylvester":
        return self if self.sides is None else Sylvester(self.core, self.sides[::-1])

    def diagonal(self) -> Array:
        half = np.einsum("cjii->cji", self.core).real
        if self.sides is not None:
            half = half * (self.sides[0] * self.sides[1])[:, None]
        return half + half.swapaxes(1, 2)


@dataclass(frozen=True)
class Transfer:
    """Δ ↦ W ∘ (O (W' ∘ Δ) O†): between two images with different eigenbases."""

    outer: Array
    overlap: Array
    inner: Array

    def __call__(self, matrices: Array) -> Array:
        return self.outer * (self.overlap @ (self.inner * matrices) @ dagger(self.overlap))

    @property
    def transpose(self) -> "Transfer":
        return Transfer(self.inner, dagger(self.overlap), self.outer)


@dataclass(frozen=True)
class Curvature:
    """Σ_i L_i† K_i L_i, and for two maps also L_0† M L_1 with its transpose."""

    maps: tuple[Stack, ...]
    own: tuple[OwnKernel | None, ...]
    mixed: Kernel | None = None

    def framed(self, scaling: Scaling) -> "Curvature":
        return replace(self, maps=tuple(stack.framed(scaling) for stack in self.maps))

    def kernels(self, images: list[Array]) -> list[Array]:
        """The middle of the product: from the images of a direction to their responses."""
        responses = [
            np.zeros_like(y) if k is None else k(y) for k, y in zip(self.own, images, strict=True)
        ]
        if self.mixed is not None:
            responses[0] = responses[0] + self.mixed(images[1])
            responses[1] = responses[1] + self.mixed.transpose(images[0])
        return responses

    def accumulate(self, x: Array, out: Array) -> None:
        """Add the product with a vector, or with each row of a matrix, to `out`."""
        images = [stack.apply(x[..., stack.coordinates]) for stack in self.maps]
        for stack, response in zip(self.maps, self.kernels(images), strict=True):
            out[..., stack.coordinates] += stack.adjoint(response)
