"""The entanglement-based six-state protocol, from its error rates."""

from typing import Literal

from pydantic import ConfigDict

from solver.protocols.unbiased_bases import UnbiasedBases, basis_error
from solver.spec.scalars import Fraction


class SixState(UnbiasedBases):
    """Qubits measured in Z, X and Y. The asymptotic rate per sifted signal."""

    model_config = ConfigDict(title="Six-state protocol")
    by_basis = ("qz", "qx", "qy")

    name: Literal["six_state"] = "six_state"
    qz: Fraction | None = basis_error("Z", " The key comes from Z.")
    qx: Fraction | None = basis_error("X")
    qy: Fraction | None = basis_error("Y")

    @property
    def shape(self) -> tuple[int, int]:
        return 2, 3
