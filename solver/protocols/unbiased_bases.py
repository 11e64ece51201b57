"""Entanglement-based protocols that measure in mutually unbiased bases.

BB84 is the case of two bases in dimension 2, and the six-state protocol that of three.
"""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np
from flint import arb

from solver.errors import InputError
from solver.keylength.exact import entropy, rounded
from solver.keylength.fields import described
from solver.protocols import protocol
from solver.protocols.protocol import Inefficiency, RateProtocol, Setup
from solver.spec.budget import Budget
from solver.spec.faults import pointer_to
from solver.spec.scalars import Fraction


def basis(dim: int, index: int) -> np.ndarray:
    """Its vectors as columns: the computational basis, then Fourier's times quadratic phases.

    For a prime dimension d, those of index 0 to d are mutually unbiased. For qubits: Z, X, Y.
    """
    if index == 0:
        return np.eye(dim)
    j = np.arange(dim)[:, None]
    if dim == 2:
        return 1j ** ((index - 1) * j + 2 * j * j.T) / math.sqrt(2)
    return np.exp(2j * np.pi * (((index - 1) * j * j + j * j.T) % dim) / dim) / math.sqrt(dim)


def error_operator(dim: int, index: int) -> np.ndarray:
    """The projector on unequal outcomes, when Alice measures in a basis and Bob in its conjugate.

    Σ_k |b_k⟩⟨b_k| ⊗ conj(|b_k⟩⟨b_k|) has entries of modulus 0, 1/d or 1 only. The zeros are made
    exact, so that the matrix is sparse and a real operator is seen to be real.
    """
    vectors = basis(dim, index)
    pairs = (vectors[:, None, :] * vectors.conj()[None, :, :]).reshape(dim * dim, dim)
    equal = pairs @ pairs.conj().T
    parts = equal.view(float)
    parts[np.abs(parts) < dim * np.finfo(float).eps] = 0
    return np.eye(dim * dim) - equal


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
    efficiency: Fraction | None = protocol.efficiency_field()
    inefficiency: Inefficiency | None = protocol.inefficiency_field()

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The dimension, and the number of bases."""

    def check(self, budget: Budget) -> None:
        super().check(budget)
        protocol.check_correction(self.efficiency, self.inefficiency)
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
        constraints = [{"operator": np.eye(dim * dim), "value": 1.0}]
        constraints += [
            {"operator": error_operator(dim, index), "value": rounded(rate)}
            for index, rate in enumerate(rates)
        ]
        equivocation = entropy([rates[0], 1 - rates[0]]) + rates[0] * arb(dim - 1).log()
        leak = protocol.leak(arb(dim).log(), equivocation, self.efficiency, self.inefficiency)
        return Setup({"key_map": dim, "constraints": constraints}, leak)
