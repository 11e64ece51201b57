"""The operator perspective P(X, Y) = X^½ g(X^−½ Y X^−½) X^½, and its trace.

P commutes with congruences, so all is done in a basis where X = I and Y = Λ is diagonal. There, for
changes A of X and B of Y, and with E = B − ΛA,

    P = g(Λ),    dP = ĝ ∘ A + g[λ_i, λ_j] ∘ B,    d²P_ij = 2 Σ_k g[λ_i, λ_k, λ_j] E_ik conj(E_jk),

where ĝ_ij = g(λ_i) − λ_i g[λ_i, λ_j]. The last holds for g = 1/(x + s), and so for every operator
convex g. A direction in which X or Y always vanishes carries no part of P, and enters d²P through
the Schur complement of the other argument.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.cones.curvature import Curvature, Sylvester
from solver.cones.functions import Derivative, Function, Local, OperatorFunction, OperatorLocal
from solver.cones.images import Argument, KrausStack, Stack
from solver.cones.pair import Pair
from solver.cones.terms import Support, Term
from solver.linalg.arrays import Array, dagger
from solver.linalg.divided import LOG, Power, ScalarFunction
from solver.linalg.kraus import image_order
from solver.linalg.pencil import Pencil, diagonalise
from solver.linalg.space import Space


def generator(power: float | None) -> tuple[float, ScalarFunction]:
    """The sign and the function that make the convex g: −log x without a `power`, or else ±x^p."""
    return (-1.0, LOG) if power is None else (-1.0 if 0 < power < 1 else 1.0, Power(power))


@dataclass(frozen=True)
class Perspective(Pair):
    """weight · P(X, Y), or its trace for a scalar owner."""

    power: float | None = None

    @property
    def outer(self) -> int | None:
        if self.power is None or self.power < 0:
            return 1
        return 0 if self.power > 1 else None

    def function(self, space: Space) -> Function | OperatorFunction | None:
        if self.vanishes:
            return None
        first, second, *target = self.stacks(space)
        return _Matrix((first, second), self, *target) if target else _Trace((first, second), self)

    def on_supports(self, support: Support) -> Iterator[Term]:
        if self.vanishes:
            return
        term = self.within(
            self.joint_span if self.outer is None else self.spans[self.outer], support
        )
        if term is not None and sum(term.nullities) < image_order(term.spans[0]):
            yield term


@dataclass(frozen=True)
class _PencilCurvature(Curvature):
    """All four kernels share one tensor, which a product need apply only once, to E."""

    def kernels(self, images: list[Array]) -> list[Array]:
        plain, mixed = self.own[1], self.mixed
        assert isinstance(plain, Sylvester) and isinstance(mixed, Sylvester) and mixed.sides
        minus_values = mixed.sides[0][:, :, None]
        half = plain.half(images[1] + minus_values * images[0])
        return [part + dagger(part) for part in (minus_values * half, half)]


class Expansion:
    """P and its derivatives in the basis of a pencil, times a weight."""

    def __init__(self, pencil: Pencil, power: float | None, weight: float = 1.0) -> None:
        sign, self._g = generator(power)
        self.pencil, self._scale = pencil, sign * weight
        self._values = values = pencil.values[pencil.regular]
        self._loewner = self._g.loewner(values)
        low = np.minimum.outer(values, values)  # the larger one would cancel
        self._conjugate = self._g(low) - low * self._loewner

    def _padded(self, array: Array) -> Array:
        """Zero in the directions where an argument vanishes."""
        regular, order = self.pencil.regular, len(self.pencil.values)
        whole = np.zeros((order,) * array.ndim)
        whole[(regular,) * array.ndim] = self._scale * array
        return whole[None]

    @cached_property
    def value(self) -> Array:
        return self._padded(self._g(self._values))

    @cached_property
    def weights(self) -> tuple[Array, Array]:
        """What multiplies A and B in dP."""
        return self._padded(self._conjugate), self._padded(self._loewner)

    def curvature(self, maps: Sequence[Stack], partner: Array) -> Curvature:
        """Of tr[C P], for C of shape (1, n, n) and the maps in this basis."""
        regular, values = self.pencil.regular, self.pencil.values[None]
        tensor, order = self._g.second(self._values[None]), values.size
        if len(self._values) < order:
            whole = np.zeros((1, order, order, order))
            inner = whole[0, :, regular, regular]
            inner[: regular.start] = -self._conjugate / np.outer(self._values, self._values)
            inner[regular] = tensor[0]
            inner[regular.stop :] = -self._loewner
            tensor = whole
        core = tensor * (self._scale * partner)[:, None]
        own = Sylvester(core, (values, values)), Sylvester(core)
        return _PencilCurvature(tuple(maps), own, Sylvester(core, (-values, np.ones_like(values))))


def _expand(
    maps: Sequence[Stack], term: Perspective, point: Argument, weight: float
) -> tuple[Expansion, list[Stack]]:
    first, second = maps
    assert isinstance(first, KrausStack) and isinstance(second, KrausStack)
    pencil = diagonalise(first.factor(point)[0], second.factor(point)[0], term.nullities)
    return Expansion(pencil, term.power, weight), [m.turned(pencil.basis[None]) for m in maps]


_BLOCKS = ((0, 0, True), (1, 1, True), (1, 0, True))


@dataclass(frozen=True)
class _Trace(Function):
    term: Perspective
    blocks = _BLOCKS

    def at(self, point: Argument) -> Local:
        expansion, maps = _expand(self.maps, self.term, point, 1.0)
        factor = expansion.pencil.factor[None]
        partner = dagger(factor) @ factor
        return Local(
            np.einsum("cii,ci->c", partner.real, expansion.value),
            [(stack, w * partner) for stack, w in zip(maps, expansion.weights, strict=True)],
            lambda weights: expansion.curvature(maps, weights[:, None, None] * partner),
        )


@dataclass(frozen=True)
class _Matrix(OperatorFunction):
    term: Perspective
    target: KrausStack
    blocks = _BLOCKS

    def at(self, point: Argument, weight: float) -> OperatorLocal:
        expansion, maps = _expand(self.maps, self.term, point, weight)
        target = self.target.turned(expansion.pencil.factor[None])
        derivative = Derivative(target, list(zip(maps, expansion.weights, strict=True)))
        return OperatorLocal(expansion.value, derivative, lambda c: expansion.curvature(maps, c))
