"""Linear maps between matrices as users write them: chains of steps, applied left to right."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from solver.errors import TooLargeError
from solver.linalg.arrays import EPS, Array, Matrix, any_complex, dagger, largest
from solver.linalg.factor import narrow, psd_factor
from solver.linalg.kraus import apply_kraus, compose, fewest, side_by_side

_MOST_ENTRIES = 2**28  # in the Kraus operators of one step, which are held dense


@dataclass(frozen=True)
class Kraus:
    """X ↦ Σ K X K†, for `operators` of shape (r, m, n)."""

    operators: Array

    def apply(self, matrix: Array) -> Array:
        return apply_kraus(self.operators, matrix)

    def adjoint(self, matrix: Array) -> Array:
        return apply_kraus(dagger(self.operators), matrix)

    def factor(self, factor: Array) -> Array:
        """A factor of the image of FF†."""
        return narrow(side_by_side(self.operators @ factor))

    def superoperator(self) -> Matrix:
        """The sparse matrix that acts on entries listed by rows."""
        count, m, n = self.operators.shape
        flat = sp.csr_array(self.operators.reshape(count, m * n))
        choi = (flat.T @ flat.conj()).tocoo()  # the same entries, in another order
        (a, i), (b, j) = (np.divmod(index.astype(np.intp), n) for index in (choi.row, choi.col))
        return sp.csr_array((choi.data, (a * m + b, i * n + j)), (m * m, n * n))


@dataclass(frozen=True)
class Transpose:
    """Transposes some factors of a tensor product. It is not a completely positive map."""

    dims: tuple[int, ...]
    systems: frozenset[int]

    def apply(self, matrix: Array) -> Array:
        count = len(self.dims)
        axes = [
            (a + count) % (2 * count) if a % count in self.systems else a for a in range(2 * count)
        ]
        return matrix.reshape(self.dims * 2).transpose(axes).reshape(matrix.shape)

    adjoint = apply

    def superoperator(self) -> Matrix:
        n = math.prod(self.dims)
        return sp.eye_array(n * n, format="csr")[self.apply(np.arange(n * n).reshape(n, n)).ravel()]


@dataclass(frozen=True)
class Mixture:
    """X ↦ Σ_i X_ii F_i F_i†: it reads only the diagonal."""

    factors: tuple[Array, ...]

    def apply(self, matrix: Array) -> Array:
        return np.sum(
            [p * f @ dagger(f) for p, f in zip(matrix.diagonal(), self.factors, strict=True)],
            axis=0,
        )

    def adjoint(self, matrix: Array) -> Array:
        return np.diag([np.vdot(f, matrix @ f).real for f in self.factors])

    def factor(self, factor: Array) -> Array:
        roots = np.linalg.norm(factor, axis=1)
        return narrow(np.hstack([root * f for root, f in zip(roots, self.factors, strict=True)]))

    def superoperator(self) -> Matrix:
        n = len(self.factors)
        images = np.array([(f @ dagger(f)).ravel() for f in self.factors])
        return sp.csr_array(images.T) @ sp.eye_array(n * n, format="csr")[:: n + 1]


Step: TypeAlias = Kraus | Transpose | Mixture


@dataclass(frozen=True)
class Chain:
    """Steps applied to X, or with `start` to that matrix whatever X is.

    A rule keeps the image of the first `known` steps PSD, though they may transpose.
    """

    steps: tuple[Step, ...] = ()
    start: Array | None = None
    known: int = 0

    @cached_property
    def constant(self) -> Array | None:
        return None if self.start is None else Chain(self.steps).apply(self.start)

    def then(self, *steps: Step) -> "Chain":
        return replace(self, steps=self.steps + steps)

    def apply(self, matrix: Array) -> Array:
        if self.constant is not None:
            return self.constant
        return reduce(lambda image, step: step.apply(image), self.steps, matrix)

    def adjoint(self, matrix: Array) -> Array:
        return reduce(lambda image, step: step.adjoint(image), reversed(self.steps), matrix)

    def factor(self, factor: Array) -> Array:
        if self.constant is not None:
            return psd_factor(self.constant)
        head, tail = self.split()
        if head.steps:
            # It is PSD only to the tolerance, so keep its smallest eigenvalues off zero.
            values, vectors = np.linalg.eigh(head.apply(factor @ dagger(factor)))
            factor = vectors * np.sqrt(np.maximum(np.abs(values), EPS * largest(values)))
        for step in tail.steps:
            assert not isinstance(step, Transpose)
            factor = step.factor(factor)
        return factor

    def superoperator(self, dim: int) -> Matrix:
        identity = sp.eye_array(dim * dim, format="csr")
        return reduce(lambda matrix, step: step.superoperator() @ matrix, self.steps, identity)

    @property
    def is_complex(self) -> bool:
        arrays = [s.operators for s in self.steps if isinstance(s, Kraus)]
        arrays += [f for s in self.steps if isinstance(s, Mixture) for f in s.factors]
        return any_complex([*arrays, self.start])

    def same_steps(self, other: "Chain") -> bool:
        def same(a: Step, b: Step) -> bool:
            if isinstance(a, Kraus) and isinstance(b, Kraus):
                return np.array_equal(a.operators, b.operators)
            return isinstance(a, Transpose) and a == b

        alike = len(self.steps) == len(other.steps) and all(map(same, self.steps, other.steps))
        return alike and self.start is None and other.start is None

    def split(self) -> tuple["Chain", "Chain"]:
        """The steps that transpose, up to a PSD matrix, and the completely positive rest."""
        cut = max((i + 1 for i, s in enumerate(self.steps) if isinstance(s, Transpose)), default=0)
        cut = cut and max(cut, self.known)
        return Chain(self.steps[:cut]), Chain(self.steps[cut:])

    def after(self, kraus: Array) -> Array:
        """The Kraus operators of these steps, which must be `Kraus`, after another map."""
        for step in self.steps:
            assert isinstance(step, Kraus)
            _check_size(len(step.operators) * len(kraus), step.operators.shape[1], kraus.shape[2])
            kraus = (
                fewest(compose(step.operators, kraus)) if len(kraus) > 1 else step.operators @ kraus
            )
        return kraus


def _check_size(*shape: int) -> None:
    if math.prod(shape) > _MOST_ENTRIES:
        raise TooLargeError(f"a map needs {shape[0]} Kraus operators of size {shape[1]}×{shape[2]}")


def partial_trace(dims: Sequence[int], systems: Sequence[int]) -> Kraus:
    total, traced = math.prod(dims), math.prod(dims[s] for s in systems)
    _check_size(traced, total // traced, total)
    kept = [s for s in range(len(dims)) if s not in systems]
    index = np.arange(total).reshape(dims).transpose([*systems, *kept]).reshape(traced, -1)
    return Kraus(np.eye(total)[index])


def tensor_identity(dim: int, extra: int, left: bool) -> Kraus:
    """X ↦ I ⊗ X, or X ⊗ I."""
    trace = partial_trace([extra, dim], [0]) if left else partial_trace([dim, extra], [1])
    return Kraus(dagger(trace.operators))


def block_isometries(blocks: int | Sequence[Array], dim: int) -> list[Array]:
    """V† for each block of a pinching, given as a number of equal blocks or as projectors."""
    if isinstance(blocks, int):
        return np.split(np.eye(dim), blocks)
    rows = []
    for projector in blocks:
        if np.count_nonzero(projector) == np.count_nonzero(projector.diagonal()):
            rows.append(np.eye(dim)[projector.diagonal().real > 0.5])
        else:
            values, vectors = np.linalg.eigh(projector)
            rows.append(dagger(vectors[:, values > 0.5]))
    return [isometry for isometry in rows if len(isometry)]


def pinching(blocks: int | Sequence[Array], dim: int) -> Kraus:
    isometries = block_isometries(blocks, dim)
    _check_size(len(isometries), dim, dim)
    return Kraus(np.array([dagger(v) @ v for v in isometries]))
