"""Entanglement-based BB84, from its error rates."""

from typing import Literal

from pydantic import ConfigDict

from solver.protocols.unbiased_bases import UnbiasedBases, basis_error
from solver.spec.scalars import Fraction


class Bb84(UnbiasedBases):
    """Qubits measured in Z and X. The asymptotic rate per sifted signal."""

    model_config = ConfigDict(title="BB84 from error rates")
    by_basis = ("qz", "qx")

    name: Literal["bb84"] = "bb84"
    qz: Fraction | None = basis_error("Z", " The key comes from Z.")
    qx: Fraction | None = basis_error("X")

    @property
    def shape(self) -> tuple[int, int]:
        return 2, 2
