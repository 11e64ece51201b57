"""How large a job looks. It decides which waiting job gets a trial first, and nothing else."""

import math
from dataclasses import asdict, dataclass, field
from typing import Self

from solver.limits import Limits
from solver.options import Options

# Problems up to this order all look equally small.
SMALL_ORDER = 16


@dataclass(frozen=True)
class Gauge(Limits):
    """Limits that remember the largest size that was held against each."""

    largest: dict[str, int] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, limits: Limits) -> Self:
        return cls(**asdict(limits))

    def allow(self, name: str, size: int) -> bool:
        allowed = super().allow(name, size)
        if allowed:
            self.largest[name] = max(int(size), self.largest.get(name, 0))
        return allowed

    def bulk(self, options: Options) -> int:
        """0 for the smallest problems, and one more for each doubling of the order."""
        variables = self.largest.get("max_variables", 0)
        order = max(self.largest.get("max_dimension", 1), math.isqrt(variables))
        return (max(order - 1, 0) // SMALL_ORDER).bit_length() + (options.formulation == "lifted")
