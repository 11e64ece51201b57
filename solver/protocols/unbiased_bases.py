"""Entanglement-based protocols that measure in mutually unbiased bases.

BB84 is the case of two bases in dimension 2, and the six-state protocol that of three.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from flint import acb, arb

from solver.errors import InputError
from solver.keylength.exact import entropy, nearest
from solver.keylength.fields import described
from solver.linalg.arrays import Array
from solver.protocols import rate
from solver.protocols.protocol import Inefficiency
from solver.protocols.rate import RateProtocol, Setup, rounding_of
from solver.spec.budget import Budget
from solver.spec.faults import pointer_to
from solver.spec.scalars import Fraction


def error_operator(dim: int, index: int) -> Array:
    """The projector on unequal outcomes, when Alice measures in a basis and Bob in its conjugate.

    Basis 0 is the computational one. Vector k of basis b + 1 has the entries ω^(bj² + jk)/√d, with
    ω = e^(2πi/d), or for a qubit i^(bj + 2jk)/√2. For a prime d, bases 0 to d are unbiased.
    The sum over k leaves one phase over d, or zero, in each entry, which is rounded only once.
    """
    alice, bob = np.divmod(np.arange(dim * dim), dim)
    if index == 0:
        return np.diag(1.0 * (alice != bob))
    turns = 4 if dim == 2 else dim
    phases = np.array([acb(arb(2 * k) / turns).exp_pi_i() for k in range(turns)])
    power, shift = (index - 1) * (alice**2 - bob**2), (alice - bob) % dim
    entries = nearest(-phases / dim)[np.subtract.outer(power, power) % turns]
    matrix = np.where(shift[:, None] == shift, entries, 0)
    np.fill_diagonal(matrix, (dim - 1) / dim)
    return nearest(matrix)


def basis_error(basis: str, note: str = "") -> float | None:
    return described(
        f"Error rate in {basis}",
        f"With the other bases', in place of `qber`.{note}",
        None,
        advanced=True,
        excludes=["qber", "visibility"],
    )


class UnbiasedBases(RateProtocol):
    """The key is Alice's outcome in the first basis; Bob's errors are uniform over the others."""

    by_basis: ClassVar[tuple[str, ...]] = ()  # the fields that give one basis's error rate each

    qber: Fraction | None = described(
        "Error rate", "The same in every basis.", None, example=0.05, excludes=["visibility"]
    )
    visibility: Fraction | None = described(
        "Visibility",
        "v, in place of `qber`, which is (1 − v)(1 − 1/d).",
        None,
        advanced=True,
        excludes=["qber"],
    )
    efficiency: Fraction | None = rate.efficiency_field()
    inefficiency: Inefficiency | None = rate.inefficiency_field()

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The dimension, and the number of bases."""

    def check(self, budget: Budget) -> None:
        super().check(budget)
        rate.check_correction(self.efficiency, self.inefficiency)
        ways = [way for way in (("qber",), ("visibility",), self.by_basis) if way]
        names = ("qber", *sorted(self.by_basis), "visibility")
        given = [name for name in names if getattr(self, name) is not None]
        if set(given) not in map(set, ways):
            raise InputError(
                f"expected the error rates as one of: {'; '.join(map(' and '.join, ways))}. "
                f"Found {' and '.join(given) or 'none'}",
                pointer_to(given[-1] if given else "qber"),
            )

    def _error_rates(self) -> list[arb]:
        dim, count = self.shape
        if self.qber is not None:
            return [arb(self.qber)] * count
        if self.visibility is not None:
            return [(1 - arb(self.visibility)) * (dim - 1) / dim] * count
        return [arb(getattr(self, name)) for name in self.by_basis]

    def setup(self) -> Setup:
        dim, rates = self.shape[0], self._error_rates()
        operators = [error_operator(dim, index) for index in range(len(rates))]
        values = [
            value + rounding_of(operator) if index and dim > 2 else value  # the others are exact
            for index, (operator, value) in enumerate(zip(operators, rates, strict=True))
        ]
        equivocation = entropy([rates[0], 1 - rates[0]]) + rates[0] * arb(dim - 1).log()
        leak = rate.leak(arb(dim).log(), equivocation, self.efficiency, self.inefficiency)
        return Setup(dim, [np.eye(dim * dim), *operators], [arb(1), *values], leak)
