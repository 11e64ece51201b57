"""The limits and resources of one solve."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from solver.interrupts import interruptible

DEFAULT_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Settings:
    tolerance: float = DEFAULT_TOLERANCE
    max_iterations: int = 200
    deadline: float = math.inf  # on the clock of `time.monotonic`
    memory: float = math.inf  # bytes
    strategy: str | None = None  # a `Plan.kind`, to overrule the cost model
    threads: Callable[[float], None] = lambda flops: None  # told what an iteration will cost

    def interruptible(self) -> AbstractContextManager[None]:
        """Work without a deadline of its own, such as that for a bound, is never cut short."""
        return interruptible() if math.isfinite(self.deadline) else nullcontext()
