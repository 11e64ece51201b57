"""Random data, and hardships that leave the optimum where it is."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from benchmarks.trust.exact import Array, dagger, lift, rounded

T = TypeVar("T")
Constraint = dict[str, Any]


class Draw:
    """One case's source of randomness. About half of all cases have complex data."""

    def __init__(self, seed: Sequence[int]) -> None:
        self.rng = np.random.default_rng(seed)
        self.is_complex = self.chance(0.5)

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def choice(self, *items: T) -> T:
        return items[self.rng.integers(len(items))]

    def integer(self, low: int, high: int) -> int:
        return int(self.rng.integers(low, high + 1))

    def uniform(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def decades(self, low: float, high: float) -> float:
        return 10 ** self.uniform(low, high)

    def scale(self, probability: float = 0.3) -> float:
        """One, or now and then up to eight decades away from it."""
        return self.choice(1e-8, 1e8, self.decades(-8, 8)) if self.chance(probability) else 1.0

    def matrix(self, rows: int, columns: int) -> Array:
        real, imaginary = self.rng.standard_normal((2, rows, columns))
        return real + 1j * imaginary if self.is_complex else real

    def hermitian(self, order: int) -> Array:
        return rounded(self.matrix(order, order))

    def unitary(self, order: int) -> Array:
        return np.linalg.qr(self.matrix(order, order))[0]

    def basis(self, order: int) -> Array:
        """The standard one, or a random one."""
        return self.unitary(order) if self.chance(0.5) else np.eye(order)

    def spectrum(self, order: int, decades: float) -> Array:
        """Descending over as many decades, with sum one."""
        exponents = np.append(0, np.sort(np.append(self.rng.random(max(order - 2, 0)), 1)))
        values = 10 ** (-decades * exponents[:order])
        return values / values.sum()

    def state(self, order: int, decades: float) -> Array:
        """In high precision, so that it is positive definite whatever its spectrum."""
        factor = lift(self.unitary(order) * np.sqrt(self.spectrum(order, decades)))
        return factor @ dagger(factor)

    def observed(self, operator: Array, value: float, slope: float = 0.0) -> Constraint:
        """⟨operator, X⟩ = value, or an inequality or a narrow interval with the same optimum.

        `slope` has the sign of the constraint's multiplier.
        """
        width = self.decades(-12, -1) * (abs(value) or 1.0)
        lower, upper = value - width * (slope <= 0), value + width * (slope >= 0)
        side = {"lower": lower} if slope > 0 else {"upper": upper}
        bounds = self.choice({"value": value}, side, {"lower": lower, "upper": upper})
        return {"operator": operator, **bounds}

    def disguised(self, constraints: list[Constraint]) -> list[Constraint]:
        """Shuffled, some repeated, and in a third of the cases each on a scale of its own."""
        repeated = [*constraints, *(c for c in constraints if self.chance(0.1))]
        share = self.choice(0.0, 0.0, 0.6)
        scales = [self.scale(share) for _ in repeated]
        return [
            {name: part * scales[index] for name, part in repeated[index].items()}
            for index in self.rng.permutation(len(repeated))
        ]

    def options(self) -> dict[str, Any]:
        """Mostly the defaults."""
        tight = {"tolerance": self.choice(1e-10, 1e-11, 1e-12, 1e-14)}
        loose = {"tolerance": self.choice(1e-3, 1e-6)}
        stopped = {"max_iterations": self.integer(0, 6)}
        plain = {"formulation": self.choice("tailored", "lifted")}
        unusual: list[dict[str, Any]] = [tight, tight, loose, stopped, plain]
        chosen = self.choice(*unusual)
        return chosen if self.chance(0.3) else {}


def turned(basis: Array, matrix: Array) -> Array:
    return rounded(basis @ matrix @ dagger(basis))
