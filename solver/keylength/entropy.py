"""φ(Y) = (tr Y − W(Y))/γ in floating point, with its first two derivatives.

With γ = 1 − β = (α − 1)/α and Ψ = tr Z(Y^β)^α, W = (tr Y)^γ Ψ^β. φ is convex and homogeneous, and
tends to S(Y‖Z(Y)) as γ → 0. Every formula has its factor γ taken out by hand, so that none loses
digits there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from solver.linalg.arrays import EPS, Array, dagger
from solver.linalg.divided import Power

_ROUNDING = 8 * EPS  # relative: smaller singular values and imaginary parts are noise
_MILD = 1e-3  # an operator whose singular values lie within this ratio is safe to divide by
_SAME_SPECTRUM = 1e-12  # at a random point, blocks that agree so well are copies of each other
_SMALLEST = 1e-100  # the square root of an eigenvalue whose powers still are normal numbers


@dataclass(frozen=True)
class _Excess(Power):
    """(y^β − y)/γ, whose second differences are those of y^β/γ."""

    gamma: float

    def taylor(self, k: int) -> float:
        return -self.power / 2 * float(np.prod([(self.power - j) / (j + 1) for j in range(2, k)]))

    def first(self, a: Array, b: Array) -> Array:
        low, high = np.minimum(a, b), np.maximum(a, b)
        slope = Power(-self.gamma).first(low, high)
        return (np.expm1(-self.gamma * np.log(high)) + low * slope) / self.gamma


def _compress(matrix: Array) -> Array:
    """B of full row rank with B†B = A†A, and real if that is."""
    if np.iscomplexobj(matrix):
        gram = dagger(matrix) @ matrix
        if np.abs(gram.imag).max() <= _ROUNDING * np.abs(gram).max():
            matrix = np.vstack([matrix.real, matrix.imag])
    _, roots, rows = np.linalg.svd(matrix, full_matrices=False)
    return (roots[:, None] * rows)[roots > _ROUNDING * roots[0]]


@dataclass(frozen=True)
class KeyMap:
    """X ↦ φ(Σ K X K†), with the image restricted to its support."""

    columns: Array  # the rows and columns of X that it reads
    kraus: Array  # (count, order, len(columns))
    blocks: Sequence[Array]  # U for each key value: its block of Z(Y) is U Y U†
    copies: Sequence[int]  # how many key values each block stands for

    @classmethod
    def of(cls, kraus: Array, isometries: Sequence[Array]) -> Self:
        """`kraus` must not be zero."""
        columns = np.flatnonzero(kraus.any(axis=(0, 1)))
        stacked = np.hstack(list(kraus[:, :, columns]))
        small = _compress(stacked)
        roots = np.linalg.norm(small, axis=1)
        if roots[-1] > _MILD * roots[0]:
            support = stacked @ dagger(small) / roots**2
        else:
            support = np.linalg.svd(stacked, full_matrices=False)[0][:, : len(small)]
            small = dagger(support) @ stacked
        blocks = [_compress(u) for u in (v @ support for v in isometries) if u.any()]
        return cls(columns, np.array(np.hsplit(small, len(kraus))), blocks, [1] * len(blocks))

    def merged(self, factor: Array, gamma: float) -> Self:
        """Without the blocks that repeat another at FF†, a random point of some subspace.

        On that subspace it is the same function.
        """
        spectra = [values for values, _ in Entropy(self, factor, gamma).blocks]
        kept: dict[int, int] = {}
        for index, values in enumerate(spectra):
            alike = (
                other
                for other in kept
                if spectra[other].shape == values.shape
                and np.abs(spectra[other] - values).max() <= _SAME_SPECTRUM * values[0]
            )
            first = next(alike, index)
            kept[first] = kept.get(first, 0) + 1
        return replace(self, blocks=[self.blocks[i] for i in kept], copies=list(kept.values()))


class Entropy:
    """φ at X = FF†. Inside, Y is scaled to trace 1 and written in its eigenbasis."""

    def __init__(self, key_map: KeyMap, factor: Array, gamma: float) -> None:
        self.key_map, self._gamma = key_map, gamma
        beta = 1 - gamma
        image = np.hstack(list(key_map.kraus @ factor[key_map.columns]))
        vectors, roots, _ = np.linalg.svd(image, full_matrices=False)
        vectors, roots = vectors[:, ::-1], _floored(roots)[::-1]
        self.trace = float(roots @ roots)
        self._values = y = roots**2 / self.trace
        self.kraus = dagger(vectors) @ key_map.kraus
        self.blocks = []  # the spectrum of each block of Z(Y^β), and its eigenvectors as rows
        own = np.expm1(-gamma * np.log(y)) / gamma
        excess, self._inner = float(y @ own), 0 * np.eye(len(y))  # (Ψ − 1)/γ, (Z(Y^β)^(α−1) − I)/γ
        for block, copies in zip(key_map.blocks, key_map.copies, strict=True):
            turned = block @ vectors
            left, roots, _ = np.linalg.svd(turned * y ** (beta / 2), full_matrices=False)
            values, rows = _floored(roots) ** 2, dagger(left) @ turned
            logs = copies * np.expm1(gamma / beta * np.log(values)) / gamma
            excess += float(values @ logs)
            self._inner = self._inner + (dagger(rows) * logs) @ rows
            self.blocks.append((values, rows))
        self._log = np.log1p(gamma * excess)
        self.value = float(-self.trace * np.expm1(beta * self._log) / gamma)
        self._loewner = Power(beta).loewner(y)
        # (∇Ψ − Ψ·I)/γ
        self._slope = np.diag(own - excess) + self._loewner * self._inner / beta

    @cached_property
    def gradient(self) -> Array:
        """On the `columns` of X."""
        gamma, identity = self._gamma, np.eye(len(self._values))
        weight = (1 - gamma) * np.exp(-gamma * self._log)
        return self.pull(self.value / self.trace * identity - weight * self._slope, self.kraus)

    @staticmethod
    def pull(matrices: Array, kraus: Array) -> Array:
        """Σ K† M K."""
        return np.sum([dagger(k) @ matrices @ k for k in kraus], axis=0)

    @cached_property
    def _second(self) -> Array:
        """(y^β/γ)[i, j, k] · (Z(Y^β)^(α−1))_kj, at (i, k, j)."""
        gamma, y = self._gamma, self._values
        power = np.eye(len(y)) + gamma * self._inner
        return _Excess(1 - gamma, gamma).second(y[None])[0] * power

    def hessian(self, directions: Array) -> Array:
        """∇²φ(Y) on a stack of Hermitian matrices in the eigenbasis of Y."""
        gamma, beta = self._gamma, 1 - self._gamma
        half = (directions.transpose(1, 0, 2) @ self._second).transpose(1, 0, 2)
        moved, inner = self._loewner * directions, 0 * directions
        for (values, rows), copies in zip(self.blocks, self.key_map.copies, strict=True):
            loewner = copies * Power(gamma / beta).loewner(values) / gamma
            inner = inner + dagger(rows) @ (loewner * (rows @ moved @ dagger(rows))) @ rows
        curvature = half + dagger(half) + self._loewner * inner
        along = (
            gamma**2 * beta * np.exp(-self._log) * np.einsum("nij,ji->n", directions, self._slope)
        )
        scale = np.exp(-gamma * self._log) / self.trace
        return scale * (along.real[:, None, None] * self._slope - curvature)


def _floored(roots: Array) -> Array:
    return np.maximum(roots, max(EPS * roots[0], _SMALLEST))
