"""One round of a protocol, as the security analysis sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from flint import arb

from solver.linalg.arrays import Array


class Key(NamedTuple):
    """Rounds of a class that give key. Parts that Eve can tell apart are a `Key` each."""

    owner: int
    kraus: Array
    key_map: int | Sequence[Array]


@dataclass(frozen=True)
class Round:
    """Arrays hold doubles or Arb's numbers, as the `Cast` that was asked for gives them."""

    operators: Array  # Γ + G†(I) of each class; their expectations add up to 1
    probabilities: Array  # of each class, in an honest run
    keys: Sequence[Key]
    rules: Sequence[Any]  # what holds of the state by construction
    leak: arb = field(default_factory=arb)  # nats a round that error correction should disclose
    # An asymptotic rate is this times the entropy, less the leak. Tests then cost nothing, so the
    # classes can be stated with any basis probability.
    weight: arb = field(default_factory=lambda: arb(1))
    uncertain: bool = False  # the numbers were typed, and stand for others within their rounding
