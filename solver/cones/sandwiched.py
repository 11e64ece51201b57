"""The sandwiched quasi-entropy tr[(Y^γ X Y^γ)^α], with γ = (1 − α)/2α.

With H = Y^2γ it is tr g(XH) for g = x^α, which treats X and H alike. Let X = FF†, H = GG†, and let
G†F = U σ W† with μ = σ². For changes seen as A = U†G† dX GU and B = W†F† dH FW, the derivative is
Σ g'(μ_i) (A + B)_ii, and the second derivative

    Σ g'[μ_i, μ_j] (|A_ij|² + |B_ij|²) + 2 (x g')[μ_i, μ_j] A_ij conj(B_ij) / (σ_i σ_j).

The chain rule through H = Y^2γ does the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.cones.curvature import Curvature, Hadamard, OwnKernel, Transfer
from solver.cones.functions import Function, Local, bend
from solver.cones.images import Argument
from solver.cones.pair import Pair
from solver.cones.terms import Support, Term
from solver.linalg.arrays import TINY, Array, dagger, spectral
from solver.linalg.divided import Power
from solver.linalg.factor import svd
from solver.linalg.space import Space

_FLOOR = 1e-40  # relative, for a singular value of a product of two factors


@dataclass(frozen=True)
class Sandwiched(Pair):
    """weight · tr[(Y^γ X Y^γ)^α], for α in [½, 2]."""

    alpha: float

    @property
    def outer(self) -> int | None:
        return 1 if self.alpha > 1 else None

    def function(self, space: Space) -> Function | None:
        if self.vanishes:
            return None
        return _Sandwiched(self.stacks(space), self.alpha, self.nullities[0])

    def on_supports(self, support: Support) -> Iterator[Term]:
        if not self.vanishes and (term := self.within(self.spans[1], support)):
            yield term


@dataclass(frozen=True)
class _ThroughPower:
    """The Hessian in Y: that of the power itself, and that in H between the power's derivatives."""

    power: OwnKernel
    into: Transfer  # from dY to B
    weights: Array

    def __call__(self, matrices: Array) -> Array:
        return self.power(matrices) + self.into.transpose(self.weights * self.into(matrices))

    @property
    def transpose(self) -> "_ThroughPower":
        return self

    def diagonal(self) -> Array:
        squares = np.abs(self.into.overlap) ** 2
        through = squares.swapaxes(1, 2) @ self.weights @ squares
        return self.power.diagonal() + through * self.into.inner**2


@dataclass(frozen=True)
class _Sandwiched(Function):
    alpha: float
    nullity: int
    blocks = ((0, 0, False), (1, 1, True), (1, 0, True))

    def at(self, point: Argument) -> Local:
        alpha, power = self.alpha, Power((1 - self.alpha) / self.alpha)
        (values_x, vectors_x), (values_y, vectors_y) = (s.spectrum(point) for s in self.maps)
        f = dagger(vectors_y) @ (vectors_x * np.sqrt(values_x)[:, None])[..., self.nullity :]
        g = np.sqrt(power(values_y))[:, :, None]
        # Graded from its top left corner, a matrix keeps the digits of its small singular values.
        rows = slice(None, None, 1 if alpha > 1 else -1)
        u, sigma, w = svd((g * f)[:, rows, ::-1])
        sigma = np.maximum(sigma, np.maximum(_FLOOR * sigma[:, :1], np.sqrt(TINY)))
        mu, into_b = sigma**2, w @ dagger(f[..., ::-1])
        first = self.maps[0].turned(vectors_y @ (g * u[:, rows]))
        second = self.maps[1].turned(vectors_y)
        slope, loewner = Power(alpha).derivative(mu), power.loewner(values_y)
        partner = spectral(dagger(into_b), slope)

        def curvature(weights: Array) -> Curvature:
            scale = weights[:, None, None]
            own = scale * alpha * Power(alpha - 1).loewner(mu)
            mixed = scale * alpha * Power(alpha).loewner(mu) / (sigma[:, :, None] * sigma[:, None])
            in_y = _ThroughPower(
                bend(power, values_y, scale * partner), Transfer(np.ones(1), into_b, loewner), own
            )
            return Curvature(
                (first, second), (Hadamard(own), in_y), Transfer(mixed, into_b, loewner)
            )

        return Local(
            (mu**alpha).sum(axis=1), [(first, slope), (second, loewner * partner)], curvature
        )
