"""Heterodyne detection of a mode with few photons, enclosed in Arb.

A detector of efficiency η and electronic noise ν turns the ideal outcome β into y = √η β + ζ, with
E|ζ|² = 1 − η + ν. The operator of y is then a displaced thermal state of n̄ = (1 − η + ν)/η photons.
Over the outcomes with |y| ≥ Δ and |arg y| ≤ u it adds up to

    ⟨m|R|n⟩ = sin((m − n)u)/(π(m − n)) · √(m! n!) (1 + n̄)^(−(m+n)/2)
              · Σ_j n̄^j Γ((m + n)/2 − j + 1, Δ²/(1 + ν)) / (j! (m − j)! (n − j)!).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb

from solver.keylength.exact import BITS, enclosed, precise
from solver.linalg.arrays import Array

QUADRANTS = 4
PHASES = np.array([1, 1j, -1, -1j])  # iᵏ, exactly


@dataclass(frozen=True)
class Region:
    """The outcomes with |y| ≥ `radius` in the quadrant about 0, `margin` from its edges."""

    radius: float
    margin: float = 0.0

    def angular(self, count: int) -> list[arb]:
        """sin(du)/(πd) for d from 0."""
        turns = 0.25 - self.margin / arb.pi()
        return [turns] + [(d * turns).sin_pi() / (d * arb.pi()) for d in range(1, count)]

    def radial(self, variance: arb, count: int) -> list[arb]:
        """Γ(s/2 + 1, radius²/variance) for s from 0."""
        root = self.radius / variance.sqrt()
        term = (-root * root).exp()
        values = [arb.pi().sqrt() * root.erfc(), term]  # from s = −1
        for s in range(1, count):
            term *= root
            values.append(values[-2] * s / 2 + term)
        return values[1:]

    def chances(self, mean: arb, variance: arb) -> list[arb]:
        """That y, Gaussian about a real mean, lies in this region turned by 0 to 3 right angles.

        y/√variance is an ideal detector's outcome on a coherent state. Cutting that state off,
        where a weight τ is left, moves an expectation by 2√τ at most.
        """
        amplitude = mean / variance.sqrt()
        size = float(amplitude)
        count = math.ceil(size * size + 16 * size + 36)
        terms = [(-amplitude * amplitude / 2).exp()]  # ⟨m|state⟩/√m!
        for m in range(1, count):
            terms.append(terms[-1] * amplitude / m)
        radial, by_distance = self.radial(variance, 2 * count), []
        for d, angular in enumerate(self.angular(count)):
            total = sum(terms[m] * terms[m + d] * radial[2 * m + d] for m in range(count - d))
            by_distance.append((2 if d else 1) * angular * total)
        left = (amplitude * amplitude).gamma_lower(count, regularized=1)
        error = arb(0, 2 * left.abs_upper().sqrt().upper())
        cosines = PHASES[np.outer(range(QUADRANTS), range(count)) % QUADRANTS].real
        return list(cosines @ np.array(by_distance) + error)


@dataclass(frozen=True)
class Detector:
    efficiency: float
    noise: float
    cutoff: int

    def operator(self, region: Region) -> Array:
        size = self.cutoff + 1
        variance = 1 + arb(self.noise)
        thermal, spread = variance / self.efficiency - 1, (self.efficiency / variance).sqrt()
        radial, angular = region.radial(variance, 2 * size), region.angular(size)
        inverse = [1 / arb.fac_ui(m) for m in range(size)]
        powers = [thermal**j * inverse[j] for j in range(1 if thermal.is_zero() else size)]
        scales = [spread**m / inverse[m].sqrt() for m in range(size)]
        matrix = np.empty((size, size), object)
        for m in range(size):
            for n in range(m + 1):
                total = sum(
                    power * inverse[m - j] * inverse[n - j] * radial[m + n - 2 * j]
                    for j, power in enumerate(powers[: n + 1])
                )
                matrix[m, n] = matrix[n, m] = angular[m - n] * scales[m] * scales[n] * total
        return matrix


@lru_cache(maxsize=16)
def operator(detector: Detector, region: Region) -> Array:
    """R, which is real."""
    with precise():
        return detector.operator(region)


@lru_cache(maxsize=16)
def root(detector: Detector, region: Region) -> Array:
    """The triangular C with CᵀC = R.

    R has eigenvalues far below rounding, so a root of its doubles would be good to 1e-8 only.
    """
    bits = BITS + 12 * detector.cutoff
    while True:
        with precise(bits):
            rest = detector.operator(region)
            factor = np.full(rest.shape, arb(0))
            for m in range(len(rest)):
                factor[m, m:] = row = rest[0] / rest[0, 0].sqrt()
                rest = rest[1:, 1:] - np.outer(row[1:], row[1:])
            if all(entry.is_finite() and entry.rad() < 2.0**-BITS for entry in factor.flat):
                return factor
        bits *= 2


def turned(matrix: Any, quadrant: int) -> Any:
    """An operator, or its root, for the region turned by so many right angles."""
    shifts = np.subtract.outer(range(len(matrix)), range(len(matrix)))
    phases = enclosed(PHASES) if getattr(matrix, "dtype", None) == object else PHASES  # noqa: E721
    return matrix * phases[quadrant * shifts % QUADRANTS]
