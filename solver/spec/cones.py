"""The cones of a conic problem. Each knows its `size`, its length in the vector h − Gx.

A matrix in a cone is stored as `svec.py` describes. Logarithms are natural.
"""

from typing import Annotated, Literal, get_args

from pydantic import Field

from solver.errors import InputError
from solver.spec.base import Spec, by_type, list_of, read_by
from solver.spec.budget import Budget
from solver.spec.channels import Channel, check_degrading_channel
from solver.spec.faults import pointer_to, unexpected
from solver.spec.key_map import check_key_map, variable_dim
from solver.spec.maps import ConstantStep, Map, Subsystems, check_arguments
from solver.spec.matrices import Blocks, Matrices
from solver.spec.orders import SANDWICHED, Generator, RenyiOrder, check_sandwiched
from solver.spec.scalars import Alpha, Flag, Length, Order
from solver.spec.svec import svec_size


class NonnegativeCone(Spec):
    """x ≥ 0."""

    type: Literal["nonnegative"] = "nonnegative"
    dim: Length

    @property
    def size(self) -> int:
        return self.dim


class SecondOrderCone(Spec):
    """(t, x) with t ≥ ‖x‖."""

    type: Literal["second_order"] = "second_order"
    dim: Length = Field(description="The whole length, t included.")

    @property
    def size(self) -> int:
        return self.dim


class ClassicalEntropyCone(Spec):
    """(t, u, x) with t ≥ Σ x log(x/u)."""

    type: Literal["classical_entropy"] = "classical_entropy"
    dim: Length = Field(description="The length of x.")

    @property
    def size(self) -> int:
        return 2 + self.dim


class ClassicalRelativeEntropyCone(Spec):
    """(t, x, y) with t ≥ Σ x log(x/y)."""

    type: Literal["classical_relative_entropy"] = "classical_relative_entropy"
    dim: Length = Field(description="The length of x, and of y.")

    @property
    def size(self) -> int:
        return 1 + 2 * self.dim


class MatrixCone(Spec):
    """A cone that holds matrices."""

    complex: Flag = Field(default=False, description="Hermitian matrices, or real symmetric ones.")


class PsdCone(MatrixCone):
    """X ⪰ 0."""

    type: Literal["psd"] = "psd"
    dim: Order

    @property
    def size(self) -> int:
        return svec_size(self.dim, self.complex)


class QuantumEntropyCone(MatrixCone):
    """(t, u, X) with t ≥ tr X log(X/u)."""

    type: Literal["quantum_entropy"] = "quantum_entropy"
    dim: Order

    @property
    def size(self) -> int:
        return 2 + svec_size(self.dim, self.complex)


class QuantumRelativeEntropyCone(MatrixCone):
    """(t, X, Y) with t ≥ S(X‖Y)."""

    type: Literal["quantum_relative_entropy"] = "quantum_relative_entropy"
    dim: Order

    @property
    def size(self) -> int:
        return 1 + 2 * svec_size(self.dim, self.complex)


class ConditionalEntropyCone(MatrixCone, Subsystems):
    """(t, X) with t ≥ S(X with `systems` traced out) − S(X)."""

    type: Literal["conditional_entropy"] = "conditional_entropy"

    @property
    def size(self) -> int:
        return 1 + svec_size(self.dim, self.complex)


class KeyRateCone(MatrixCone):
    """(t, X) with t ≥ S(G(X)‖Z(G(X)))."""

    type: Literal["key_rate"] = "key_rate"
    dim: Order = Field(
        default=0,  # until `check` has found it
        description="Of X. Optional when `kraus` or the projectors give it.",
        json_schema_extra=lambda schema: schema.__delitem__("default"),
    )
    kraus: Matrices | None = Field(default=None, description="Of G. The default is the identity.")
    key_map: Blocks = Field(description="Z: a number of equal blocks, or projectors.")

    @property
    def size(self) -> int:
        return 1 + svec_size(self.dim, self.complex)

    def check(self, budget: Budget) -> None:
        dim = variable_dim(self.kraus, self.key_map, [self.dim or None])
        if self.dim not in (0, dim):
            raise unexpected(self.dim, f"{dim}, the dimension that the maps take", "/dim")
        self.dim = dim
        check_key_map(self.kraus, self.key_map, dim)


class RateDistortionCone(MatrixCone):
    """(t, y, Z) with t ≥ H(w) − H(y) − S(Z), where w_i = Z_ii + Σ_j y_ij.

    y holds y_ij for j ≠ i, row by row.
    """

    type: Literal["rate_distortion"] = "rate_distortion"
    dim: Order = Field(description="n: Z is n×n, and y has n² − n entries.")

    @property
    def size(self) -> int:
        return 1 + self.dim * (self.dim - 1) + svec_size(self.dim, self.complex)


class ChannelCone(MatrixCone):
    """A cone of (t, X), where X is the input of a channel N with complement N_c."""

    channel: Channel

    @property
    def dim(self) -> int:
        return self.channel.input_dim

    @property
    def size(self) -> int:
        return 1 + svec_size(self.dim, self.complex)


class MutualInformationCone(ChannelCone):
    """(t, X) with t ≥ S(N_c(X)) + S(tr X) − S(X) − S(N(X))."""

    type: Literal["mutual_information"] = "mutual_information"


class CoherentInformationCone(ChannelCone):
    """(t, X) with t ≥ S(N_c(X)) − S(N(X)), for a degradable channel N."""

    type: Literal["coherent_information"] = "coherent_information"
    degrading_channel: Channel | None = None

    def check(self, budget: Budget) -> None:
        check_degrading_channel(self.channel, self.degrading_channel)


def _check_maps(first: Map, second: Map, dim: int, budget: Budget) -> None:
    """The arguments of a cone are images of X under positive linear maps."""
    for name, steps in (("first", first), ("second", second)):
        for index, step in enumerate(steps):
            if isinstance(step, ConstantStep):
                detail = "found a constant, expected a linear step: the set must be a cone"
                raise InputError(detail, pointer_to(name, index))
    check_arguments(first, second, dim, [], budget)


class RelativeEntropyCone(MatrixCone):
    """(t, X) with t ≥ S(first(X)‖second(X))."""

    type: Literal["relative_entropy"] = "relative_entropy"
    dim: Order
    first: Map
    second: Map

    @property
    def size(self) -> int:
        return 1 + svec_size(self.dim, self.complex)

    def check(self, budget: Budget) -> None:
        _check_maps(self.first, self.second, self.dim, budget)


class QuasiEntropyCone(MatrixCone):
    """(t, X, Y) with t ≥ ±tr[X^α Y^(1−α)], with minus for α in [0, 1].

    With maps it is a cone of (t, X), and they give the two arguments.
    """

    type: Literal["quasi_entropy"] = "quasi_entropy"
    dim: Order
    first: Map | None = None
    second: Map | None = None
    alpha: Alpha
    sandwiched: Flag = Field(default=False, description=SANDWICHED)

    @property
    def size(self) -> int:
        return 1 + (2 if self.first is None else 1) * svec_size(self.dim, self.complex)

    def check(self, budget: Budget) -> None:
        check_sandwiched(self.alpha, self.sandwiched)
        if self.first is not None and self.second is not None:
            _check_maps(self.first, self.second, self.dim, budget)
        elif self.first is not None or self.second is not None:
            given, missing = ("second", "first") if self.first is None else ("first", "second")
            raise InputError(
                f'the field "{missing}" is required with "{given}"; leave out both for a cone of '
                "(t, X, Y)",
                f"/{missing}",
            )


class RenyiEntropyCone(MatrixCone):
    """(t, u, X, Y) with t ≥ u D_α(X/u‖Y/u), where D_α = log(tr[X^α Y^(1−α)]) / (α − 1)."""

    type: Literal["renyi_entropy"] = "renyi_entropy"
    dim: Order
    alpha: RenyiOrder
    sandwiched: Flag = Field(default=False, description=SANDWICHED)

    @property
    def size(self) -> int:
        return 2 + 2 * svec_size(self.dim, self.complex)

    def check(self, budget: Budget) -> None:
        check_sandwiched(self.alpha, self.sandwiched)


class OperatorPerspectiveCone(MatrixCone):
    """(T, X, Y) with T ⪰ P = X^½ g(X^−½ Y X^−½) X^½, or with `trace` (t, X, Y) with t ≥ tr P."""

    type: Literal["operator_perspective"] = "operator_perspective"
    dim: Order
    function: Generator = Field(
        description='g is −log for "log", −x^p for a p in (0, 1), x^p for one in [−1, 0) or (1, 2].'
    )
    trace: Flag = False

    @property
    def power(self) -> float | None:
        """None for the logarithm."""
        return None if isinstance(self.function, str) else self.function

    @property
    def size(self) -> int:
        matrix = svec_size(self.dim, self.complex)
        return (1 if self.trace else matrix) + 2 * matrix


Cone = (
    NonnegativeCone
    | SecondOrderCone
    | PsdCone
    | ClassicalEntropyCone
    | ClassicalRelativeEntropyCone
    | QuantumEntropyCone
    | QuantumRelativeEntropyCone
    | ConditionalEntropyCone
    | KeyRateCone
    | RateDistortionCone
    | MutualInformationCone
    | CoherentInformationCone
    | RelativeEntropyCone
    | QuasiEntropyCone
    | RenyiEntropyCone
    | OperatorPerspectiveCone
)
read_cone = by_type(get_args(Cone))
Cones = Annotated[list[Annotated[Cone, Field(discriminator="type")]], read_by(list_of(read_cone))]
