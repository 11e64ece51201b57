"""One round of a protocol, as the security analysis sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from flint import arb

from solver.balls import Data, Derived
from solver.linalg.arrays import Array
from solver.linalg.maps import Chain, Kraus, partial_trace
from solver.program import Block, Image, MapRule, Rule
from solver.program.images import DerivedKraus
from solver.tasks.named import Place


class Key(NamedTuple):
    """Rounds of a class that give key. Parts that Eve can tell apart are a `Key` each."""

    owner: int
    kraus: Kraus
    key_map: int | Sequence[Array]

    @classmethod
    def of(cls, owner: int, kraus: Derived, key_map: int) -> "Key":
        return cls(owner, DerivedKraus.of(kraus), key_map)


@dataclass(frozen=True)
class Round:
    """The rules must fix the trace of the state, which is the `block`."""

    block: Block
    operators: Array  # Γ + G†(I) of each class, in the `Cast`; their expectations add up to 1
    probabilities: Array  # of each class in an honest run, in Arb
    keys: Sequence[Key]
    rules: Sequence[Rule]
    leak: arb = field(default_factory=arb)  # nats a round that error correction should disclose
    # An asymptotic rate is this times the entropy, less the leak. Tests then cost nothing, so the
    # classes can be stated with any basis probability.
    weight: arb = field(default_factory=lambda: arb(1))
    listed: Sequence[Place] = ()  # the user's constraints among the rules
    is_typed: bool = False  # the numbers stand for true ones within their rounding


def alices_marginal(block: Block, marginal: Data, order: int) -> MapRule:
    """Her system, of this order, comes first."""
    trace_out_bob = partial_trace([order, block.order // order], [1])
    return MapRule(Image(block, Chain((trace_out_bob,))), marginal)
