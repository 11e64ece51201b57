"""Entanglement-based protocols in a prime dimension, from their error rate."""

import math
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from solver.keylength.fields import AS_INTEGER, described
from solver.protocols.unbiased_bases import UnbiasedBases
from solver.spec.budget import Budget
from solver.spec.faults import at, unexpected

_AtLeastTwo = Annotated[int, Field(ge=2), AS_INTEGER]


class Mub(UnbiasedBases):
    """Qudits measured in mutually unbiased bases. The asymptotic rate per sifted signal."""

    model_config = ConfigDict(title="Mutually unbiased bases")

    name: Literal["mub"] = "mub"
    dimension: _AtLeastTwo = described("Dimension", "d, a prime.", example=3)
    bases: _AtLeastTwo | None = described("Bases", "At most, and if left out, d + 1.", None)

    @property
    def shape(self) -> tuple[int, int]:
        return self.dimension, self.bases or self.dimension + 1

    def check(self, budget: Budget) -> None:
        super().check(budget)
        dim, count = self.shape
        with at("dimension"):
            budget.check_order(dim * dim, "the dimension of the joint state")
            if not all(dim % factor for factor in range(2, math.isqrt(dim) + 1)):
                raise unexpected(dim, "a prime")
        if count > dim + 1:
            raise unexpected(self.bases, f"at most {dim + 1} bases in dimension {dim}", "/bases")
        with at("dimension"):
            budget.charge(count * dim**4)
