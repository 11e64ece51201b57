"""What a function gives the checker, and the witnesses at which tangents are taken."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from solver.balls import Arithmetic, Ball, Doubles
from solver.balls.spectra import polar
from solver.linalg.arrays import TINY, Array, dagger
from solver.linalg.factor import narrow, svd
from solver.program.blocks import Block, Values
from solver.program.images import Image

FLOOR = 1e-16  # of the largest singular value: one below it is rounding, and must not be zero
_SMALLEST = 1e-140  # its square is still a normal double


@dataclass(frozen=True)
class Tangent:
    """⟨weight, φ(Y)⟩ ≥ Σ ⟨slope, Y⟩ + constant for every Y in the cones.

    `value` is φ at the witness, in floating point. It is reported, and proves nothing.
    """

    value: Array | float
    slopes: list[tuple[Block, Ball]] = field(default_factory=list)
    constant: Ball | float = 0.0


class Function(Protocol):
    @property
    def blocks(self) -> set[Block]:
        """Those that it reads."""

    def tangent(self, witness: Values, weight: Ball) -> Tangent:
        """True for any witness, and tight at it. `weight` gives the arithmetic, and is in the cone:
        a vector with an entry for each value, or for a matrix value a matrix."""


def floating_spectrum(factor: Array, thin: bool = False) -> tuple[Array, Array]:
    """Eigenvectors and positive eigenvalues near those of FF†; if `thin`, one for each column."""
    if not thin:
        factor = np.pad(factor, ((0, 0), (0, max(0, len(factor) - factor.shape[1]))))
    vectors, roots, _ = svd(narrow(factor))
    return vectors, np.maximum(roots, max(FLOOR * roots.max(initial=0.0), _SMALLEST)) ** 2


def support_guess(image: Image) -> Array:
    """The doubles of the basis of an image's support. They are the same in both arithmetics, so
    that both take the same witness."""
    return (image.widest.support(Doubles) or image.widest.eigenbasis(Doubles))[0].mid


@dataclass(frozen=True)
class Spectrum:
    """The witness basis · diag(values) · basis† of an image: an exact isometry, and doubles > 0.

    The basis spans the image's support, or more. For a constant, `constant` is the matrix itself
    in this basis. Unless the basis is complete, `space` is one of the same span that does not
    depend on the witness.
    """

    image: Image
    basis: Ball
    values: Array
    constant: Ball | None = None
    space: Ball | None = None

    @classmethod
    def of(
        cls, image: Image, witness: Values, arithmetic: Arithmetic, on_support: bool = True
    ) -> "Spectrum":
        """Without `on_support`, the basis of a variable image is complete."""
        support = image.widest.support(arithmetic) if on_support or image.is_constant else None
        if image.is_constant:
            basis, inner = support or image.widest.eigenbasis(arithmetic)
            if support is None:
                inner = basis.H @ image.widest.positive_part(arithmetic) @ basis
            diagonal = inner.diag()
            values = np.maximum(diagonal.mid.real, 100 * diagonal.radius + TINY)
            return cls(image, basis, values, inner, basis if len(values) < image.order else None)
        factor = image.factor(witness)
        if support is None or support[0].shape[1] == image.order:
            vectors, values = floating_spectrum(factor)
            return cls(image, polar(arithmetic.of(vectors)), values)
        vectors, values = floating_spectrum(dagger(support_guess(image)) @ factor)
        return cls(image, support[0] @ polar(arithmetic.of(vectors)), values, None, support[0])

    def pull(self, slope: Ball) -> Tangent:
        """The linear function of the image that has this slope in this basis."""
        if self.constant is not None:
            return Tangent(0.0, constant=slope.inner(self.constant))
        if not len(self.values):
            return Tangent(0.0)
        return Tangent(0.0, [(self.image.block, self.image.pull(slope.settled(), self.basis))])


def total(value: Array | float, *parts: Tangent) -> Tangent:
    slopes = [slope for part in parts for slope in part.slopes]
    return Tangent(value, slopes, sum((part.constant for part in parts), start=0.0))
