"""A lower bound on a program's optimum, from any witness and any multipliers.

The rules' inequalities and the functions' tangents add up to

    objective(Y) ≥ level + Σ ⟨S, Y⟩ ≥ level + Σ λ · tr Y      for every feasible Y,

where λ is below the spectrum of the slack S of a block. If some λ is negative, a multiple of the
same inequality for the trace multipliers, 0 ≥ level' + Σ λ' · tr Y, is added to mend it.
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
    floors: dict[Block, Array]  # λ; for a free block, minus the size of its slope
    size: float  # of the largest slope that went into a slack
    values: dict[Block | None, Array]  # at the witness: of each epigraph's φ, and the objective's
    weights: dict[Block, Array]  # the multipliers of the epigraphs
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
    witness = certificate.point
    with precision(), np.errstate(all="ignore"):
        found = _Lagrangian(program, witness, certificate.multipliers, arithmetic, weight)
        certified = found.certified()
        floors = found.cone_floors
        if certified.enclosure is None or (floors >= 0).all():
            return certified
        if certificate.trace_multipliers is None:
            return replace(certified, enclosure=None)
        trace = _Lagrangian(program, witness, certificate.trace_multipliers, arithmetic, 0.0)
        gains = trace.cone_floors
        share = np.max(-floors / gains, where=floors < 0, initial=0.0) * (1 + 1e-15)
        mended = (arithmetic.of(gains) * share + floors).low
        if not (trace.is_sound and share > 0 and (mended >= 0).all()):
            return replace(certified, enclosure=None)
        spread = found.spread * abs(float(trace.level.mid)) / gains[floors < 0].min()
        return replace(
            certified,
            enclosure=found.level + trace.level * share,
            allowance=certified.allowance + spread,
        )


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
            self._size = max(self._size, largest(slope.mid))
            self._slacks[block] = self._slacks[block] + slope if block in self._slacks else slope

    def _subtract(self, slopes: Slopes, level: Ball) -> None:
        self._add([(block, -slope) for block, slope in slopes])
        self.level = self.level + level

    def _clear(self, program: Program, block: Block) -> None:
        slope = self._slacks[block]
        self._floors[block] = -np.abs(slope.mid)
        if (found := correction(program, block, slope)) is None:
            self.is_sound = False
        else:
            rule, delta = found
            self._subtract(list(rule.form.combine(delta).items()), delta.inner(rule.lower))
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
        radii = (np.atleast_2d(s.radius.T).sum(axis=0) for s in self._slacks.values())
        return 4 * max(map(largest, radii), default=0.0)

    def certified(self) -> Certified:
        return Certified(
            self.level if self.is_sound else None,
            float(self.level.mid),
            self._floors,
            self._size,
            self._values,
            self._weights,
            float(self.level.radius),
        )
