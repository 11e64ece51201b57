"""The limits and resources of one solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass

DEFAULT_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Settings:
    tolerance: float = DEFAULT_TOLERANCE
    max_iterations: int = 200
    deadline: float = math.inf  # on the clock of `time.monotonic`
    memory: float = math.inf  # bytes
    strategy: str | None = None  # a `Plan.kind`, to overrule the cost model
    threads: Callable[[float], None] = lambda flops: None  # told what an iteration will cost
