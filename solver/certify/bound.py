"""A lower bound on a program's optimum, from any witness and any multipliers.

The rules' inequalities and the functions' tangents add up to

    objective(Y) ≥ level + Σ ⟨S, Y⟩ ≥ level + Σ λ · tr Y      for every feasible Y,

where λ is below the spectrum of the slack S of a block. If some λ is negative, a multiple of a
second such inequality mends it: that of the trace multipliers, whose objective is zero, or that of
the backup.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.balls import Arithmetic, Ball, precision
from solver.certify.free import correction
from solver.certify.relax import Slopes, relax
from solver.linalg.arrays import Array, largest
from solver.program import Block, Certificate, Cone, Program, Values
from solver.program.functions.tangent import Function


@dataclass(frozen=True)
class Certified:
    """`enclosure` lies below the optimum; it is None if the certificate proves nothing.

    The rest describes the certificate, in floating point.
    """

    enclosure: Ball | None
    level: float  # the dual objective
    floors: dict[Block, Array]  # λ; for a free block, minus the size of the slope that is left
    size: float  # of the largest slope that went into a slack
    values: dict[Block | None, Array]  # at the witness: of each epigraph's φ, and the objective's
    weights: dict[Block, Array]  # the multipliers of the epigraphs
    correction: float  # the most that a multiplier had to move for a free block's sake
    is_backed: bool = False  # the bound needs the backup
    allowance: float = 0.0  # an estimate of what rounding has cost the bound

    @property
    def bound(self) -> float | None:
        found = np.nan if self.enclosure is None else float(self.enclosure.low)
        return found if np.isfinite(found) else None


def certify(
    program: Program, certificate: Certificate, arithmetic: Arithmetic, weight: float = 1.0
) -> Certified:
    """With `weight` 0 the objective is zero, so that a positive bound proves infeasibility.

    Raises ArithmeticError or LinAlgError for numbers that are too wild to work with.
    """
    point, backup = certificate.point, certificate.backup
    with precision(), np.errstate(all="ignore"):
        own = _Lagrangian(program, point, certificate.multipliers, arithmetic, weight)
        certified = own.certified()
        if own.is_sound and (own.cone_floors >= 0).all():
            return replace(certified, enclosure=own.level)
        if certificate.trace_multipliers is not None:
            other = _Lagrangian(program, point, certificate.trace_multipliers, arithmetic, 0.0)
            if (found := _mended(own, other, 0.0)) is not None:
                return replace(certified, enclosure=found[0], allowance=found[1])
        if backup is not None:
            other = _Lagrangian(program, backup.point, backup.multipliers, arithmetic, weight)
            if (found := _mended(own, other, 1.0)) is not None:
                return replace(certified, enclosure=found[0], allowance=found[1], is_backed=True)
            if other.is_sound and (other.cone_floors >= 0).all():
                return replace(certified, enclosure=other.level, is_backed=True)
        return certified


def _mended(own: "_Lagrangian", other: "_Lagrangian", weight: float) -> tuple[Ball, float] | None:
    """The level of own + share · other, with its allowance. `weight` is the other's objective's."""
    floors, gains = own.cone_floors, other.cone_floors
    if not (own.is_sound and other.is_sound):
        return None
    share = own.level.of(np.max(-floors / gains, where=floors < 0, initial=0.0) * (1 + 1e-14))
    if not (share.mid > 0 and ((share * gains + floors).low >= 0).all()):
        return None
    level = (own.level + other.level * share) / (share * weight + 1)
    cost = abs(float((own.level - level).mid))
    return level, float(level.radius) + cost * min(1.0, own.spread / -floors.min())


class _Lagrangian:
    """weight · objective(Y) ≥ level + Σ ⟨slacks, Y⟩ for every feasible Y, if it `is_sound`."""

    def __init__(
        self,
        program: Program,
        witness: Values,
        multipliers: Sequence[Array],
        arithmetic: Arithmetic,
        weight: float,
    ) -> None:
        self._witness, self._size, self.is_sound = witness, 0.0, True
        self._correction = 0.0
        self._values: dict[Block | None, Array] = {}
        self._weights: dict[Block, Array] = {}
        self._floors: dict[Block, Array] = {}
        self.level, self._slacks = arithmetic.of(program.offset) * weight, dict[Block, Ball]()
        if weight and program.cost is not None:
            self._add(list(program.cost.combine(arithmetic.of([weight])).items()))
        for rule, multiplier in zip(program.rules, multipliers, strict=False):
            if multiplier.any():
                self._subtract(*relax(rule, multiplier, arithmetic))
        for block in program.blocks:
            if block.cone == Cone.FREE and block in self._slacks:
                self._clear(program, block)
        for block, functions in program.epigraphs.items():
            if (multiplier_of_t := self._slacks.pop(block, None)) is not None:
                self._epigraph(block, functions, multiplier_of_t)
        if weight:
            self._tangents(
                None, program.functions, arithmetic.of(program.scale).reshape(1) * weight
            )
        cones = [b for b in program.blocks if b.cone != Cone.FREE and not b.is_epigraph]
        for block in cones:
            slack = self._slacks.get(block)
            zeros = np.zeros(len(block.traces(witness[block])))
            self._floors[block] = zeros if slack is None else block.floors(slack)
        self.cone_floors = np.concatenate([np.empty(0), *(self._floors[b] for b in cones)])
        self.is_sound &= bool(np.isfinite(self.cone_floors).all())

    def _add(self, slopes: Slopes) -> None:
        for block, slope in slopes:
            self._size = max(self._size, largest(slope.mid) * (block.cone != Cone.FREE))
            self._slacks[block] = self._slacks[block] + slope if block in self._slacks else slope

    def _subtract(self, slopes: Slopes, level: Ball) -> None:
        self._add([(block, -slope) for block, slope in slopes])
        self.level = self.level + level

    def _clear(self, program: Program, block: Block) -> None:
        slope = self._slacks[block]
        self._floors[block] = np.zeros(block.size)
        if (found := correction(program, block, slope)) is None:
            self.is_sound, self._floors[block] = False, -np.abs(slope.mid)
        else:
            rule, delta = found
            slopes = rule.form.combine(delta)
            self._subtract(list(slopes.items()), delta.inner(rule.lower))
            moves = (largest(moved.mid) for own, moved in slopes.items() if own is not block)
            self._correction = max(moves, default=0.0)
        del self._slacks[block]

    def _epigraph(self, block: Block, functions: Sequence[Function], weight: Ball) -> None:
        """⟨u, t⟩ ≥ ⟨u, φ(Y)⟩ for u in the cone."""
        self._floors[block], self._weights[block] = block.floors(weight), weight.mid
        self.is_sound &= bool((self._floors[block] >= 0).all())
        if weight.magnitude.any():
            self._tangents(block, functions, weight)

    def _tangents(self, owner: Block | None, functions: Sequence[Function], weight: Ball) -> None:
        self._values[owner] = np.zeros(weight.shape)
        for function in functions:
            tangent = function.tangent(self._witness, weight)
            self._values[owner] = self._values[owner] + tangent.value
            self._add(tangent.slopes)
            self.level = self.level + tangent.constant

    @property
    def spread(self) -> float:
        """About what the slacks' radii take from their floors."""
        radii = (
            s.radius.sum(axis=-1) if len(s.shape) > 1 else s.radius for s in self._slacks.values()
        )
        return 4 * max(map(largest, radii), default=0.0)

    def certified(self) -> Certified:
        return Certified(
            None,
            float(self.level.mid),
            self._floors,
            self._size,
            self._values,
            self._weights,
            self._correction,
            allowance=float(self.level.radius),
        )
