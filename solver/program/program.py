"""The program itself, and what a bound on it is computed from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from solver.balls import Data
from solver.linalg.arrays import Array
from solver.program.blocks import Block, Values
from solver.program.functions.tangent import Function
from solver.program.images import Image
from solver.program.rules import Form, Rule


@dataclass(frozen=True, eq=False)
class Program:
    """min scale · Σ functions + cost + offset, over blocks in their cones and within the rules.

    Each block t of `epigraphs` is at least the sum of its functions, in the order of its cone.
    """

    blocks: Sequence[Block]
    rules: Sequence[Rule]
    functions: Sequence[Function] = ()
    scale: Data = 1.0
    cost: Form | None = None  # of one row
    offset: Data = 0.0
    epigraphs: Mapping[Block, Sequence[Function]] = field(default_factory=dict)

    @cached_property
    def images(self) -> list[Image]:
        """Those that the functions and the rules hold."""
        functions = [*self.functions, *(f for own in self.epigraphs.values() for f in own)]
        fields = (item for holder in (*functions, *self.rules) for item in vars(holder).values())
        return [item for item in fields if isinstance(item, Image)]


@dataclass(frozen=True)
class Certificate:
    """A point, and multipliers for each rule. Any numbers of the right shapes give a true bound.

    `trace_multipliers` are a second set, which bounds the traces. Where they cannot be bounded,
    a `backup` takes their place: it is further from the optimum, and well inside the dual cone.
    """

    point: Values
    multipliers: Sequence[Array]
    trace_multipliers: Sequence[Array] | None = None
    backup: "Certificate | None" = None
