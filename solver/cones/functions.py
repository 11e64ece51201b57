"""Values and derivatives of the terms, a stack at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from solver.cones.curvature import Curvature, Hadamard, Sylvester, Transfer
from solver.cones.images import Argument, KrausStack, Stack
from solver.cones.scaling import Scaling, flatten
from solver.linalg.arrays import Array, dagger, spectral
from solver.linalg.divided import LOG, Power, ScalarFunction

_CHUNK = 2**18  # entries in a batch of matrices: small enough to stay in the cache


@dataclass(frozen=True)
class Local:
    """A stack of terms at one point, each with weight one."""

    values: Array
    slopes: list[tuple[Stack, Array]]  # the gradient is Σ L†(C); a C of two axes is diagonal
    curvature: Callable[[Array], Curvature]  # from the weights


@dataclass(frozen=True)
class Derivative:
    """Of one term: dx ↦ target†(Σ_i W_i ∘ L_i(dx)), for real weights W_i."""

    target: KrausStack
    parts: list[tuple[Stack, Array]]

    def half(self, dx: Array) -> Array:
        """The change times the target's Kraus operators, one above the other."""
        kraus = self.target.kraus[0]
        change = sum(w * stack.apply(dx[..., stack.coordinates]) for stack, w in self.parts)
        product = np.reshape(change, (-1, len(kraus))) @ kraus.reshape(len(kraus), -1)
        return product.reshape(*dx.shape[:-1], -1, kraus.shape[2])


@dataclass(frozen=True)
class Slope:
    """The sum of the derivatives of all the terms that add to the same blocks."""

    terms: list[Derivative]

    @property
    def target(self) -> KrausStack:
        return self.terms[0].target

    def framed(self, scaling: Scaling) -> "Slope":
        """For a dx in the frame. The targets stay in the model's coordinates."""
        return Slope(
            [
                Derivative(term.target, [(stack.framed(scaling), w) for stack, w in term.parts])
                for term in self.terms
            ]
        )

    def into_frame(self, scaling: Scaling) -> "Slope":
        """The same with `unpush` of each result."""
        inverses = flatten(scaling.space, [frame.inverse for frame in scaling.frames])
        inverse = self.target.inputs.block_diagonal(inverses)
        targets = (replace(term.target, kraus=term.target.kraus @ inverse) for term in self.terms)
        return Slope([Derivative(t, own.parts) for t, own in zip(targets, self.terms, strict=True)])

    def push(self, dx: Array, out: Array) -> None:
        """Add the derivative along a vector, or along each row of a matrix, to `out`."""
        inputs, (dx, out) = self.target.inputs, np.atleast_2d(dx, out)
        tall = np.concatenate([term.target.kraus.reshape(-1, inputs.order) for term in self.terms])
        wide, step = dagger(tall), max(1, _CHUNK // tall.size)
        for start in range(0, len(dx), step):
            rows = slice(start, start + step)
            half = np.concatenate([term.half(dx[rows]) for term in self.terms], axis=1)
            out[rows, inputs.coordinates] += inputs.pack(wide @ half)

    def pull(self, z: Array, out: Array) -> None:
        """The same for the transpose."""
        own = z[..., self.target.coordinates]
        for term in self.terms:
            multiplier = term.target.apply(own)
            for stack, w in term.parts:
                out[..., stack.coordinates] += stack.adjoint(w * multiplier)


def slopes_of(terms: Iterable[Derivative]) -> list[Slope]:
    alike: dict[tuple[int, ...], list[Derivative]] = {}
    for term in terms:
        alike.setdefault(tuple(block.first for block in term.target.inputs.blocks), []).append(term)
    return [Slope(own) for own in alike.values()]


@dataclass(frozen=True)
class OperatorLocal:
    """A matrix term at one point, in the basis of its derivative's target."""

    value: Array  # a diagonal
    derivative: Derivative
    curvature: Callable[[Array], Curvature]  # of tr[C P], from C


@dataclass(frozen=True)
class Smooth:
    """`blocks` lists the kernels of the Hessian for the cost model: two maps, and if it is bent."""

    maps: tuple[Stack, ...]
    blocks: ClassVar[tuple[tuple[int, int, bool], ...]] = ((1, 1, True), (1, 0, False))


class Function(Smooth, ABC):
    @abstractmethod
    def at(self, point: Argument) -> Local: ...


class OperatorFunction(Smooth, ABC):
    @abstractmethod
    def at(self, point: Argument, weight: float) -> OperatorLocal:
        """Unlike a `Local`, the result includes the weight."""


class NegativeEntropy(Function):
    """tr[Y log Y]."""

    blocks = ((0, 0, False),)

    def at(self, point: Argument) -> Local:
        values, vectors = self.maps[0].spectrum(point)
        turned, logs = self.maps[0].turned(vectors), np.log(values)

        def curvature(weights: Array) -> Curvature:
            return Curvature((turned,), (Hadamard(weights[:, None, None] * LOG.loewner(values)),))

        return Local((values * logs).sum(axis=1), [(turned, logs + 1)], curvature)


class CrossEntropy(Function):
    """tr[G log H]. It is linear in G, which is therefore taken in the eigenbasis of H."""

    def at(self, point: Argument) -> Local:
        values, vectors = self.maps[1].spectrum(point)
        first, second = (stack.turned(vectors) for stack in self.maps)
        image, logs, loewner = first.value(point), np.log(values), LOG.loewner(values)

        def curvature(weights: Array) -> Curvature:
            scale = weights[:, None, None]
            own = bend(LOG, values, scale * image)
            return Curvature((first, second), (None, own), Hadamard(scale * loewner))

        total = np.einsum("cii,ci->c", image.real, logs)
        return Local(total, [(first, logs), (second, loewner * image)], curvature)


@dataclass(frozen=True)
class QuasiEntropy(Function):
    """tr[G^α O H^(1−α) O†]."""

    alpha: float
    overlap: Array | None

    def at(self, point: Argument) -> Local:
        f, g = Power(self.alpha), Power(1 - self.alpha)
        (values_g, vectors_g), (values_h, vectors_h) = (s.spectrum(point) for s in self.maps)
        first, second = self.maps[0].turned(vectors_g), self.maps[1].turned(vectors_h)
        overlap = dagger(vectors_g) @ (
            vectors_h if self.overlap is None else self.overlap @ vectors_h
        )
        partner_g = spectral(overlap, g(values_h))
        partner_h = spectral(dagger(overlap), f(values_g))
        loewner_g, loewner_h = f.loewner(values_g), g.loewner(values_h)

        def curvature(weights: Array) -> Curvature:
            scale = weights[:, None, None]
            own = (bend(f, values_g, scale * partner_g), bend(g, values_h, scale * partner_h))
            return Curvature((first, second), own, Transfer(scale * loewner_g, overlap, loewner_h))

        total = np.einsum("cii,ci->c", partner_g.real, f(values_g))
        slopes = [(first, loewner_g * partner_g), (second, loewner_h * partner_h)]
        return Local(total, slopes, curvature)


def bend(function: ScalarFunction, values: Array, partner: Array) -> Hadamard | Sylvester:
    """The Hessian of Y ↦ tr[C f(Y)] in the eigenbasis of Y."""
    tensor = function.second(values) * partner[:, None]
    return Hadamard(2 * tensor[:, 0].real) if values.shape[1] == 1 else Sylvester(tensor)
