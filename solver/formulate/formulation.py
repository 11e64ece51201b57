"""A program's model, and the way from the model's point back to the program's own terms."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from solver.balls import rounded
from solver.cones.epigraph import Epigraph, Evaluation
from solver.formulate.builder import Builder, map_rows, on
from solver.formulate.coordinates import add_group, builder_rows, to_program
from solver.formulate.terms import Writer, write
from solver.ipm.quality import dual_slack
from solver.linalg.arrays import Array, Matrix, largest, spectral
from solver.linalg.kraus import BlockMap
from solver.linalg.space import Group, Kind, kind_of
from solver.model import Model, Point
from solver.presolve.free import Elimination
from solver.program import Block, Certificate, Cone, Form, Image, Linear, MapRule, Program

_DEFINITE = 1e-13  # of a multiplier's norm: more than the checker allows for rounding
_HARMLESS = 5e-9  # of the slack: a bound is not worth a larger dual residual
_NEARLY_ONE = 1e-6
_MOST_PROJECTIONS = 30  # in turn on the cone and on the span of the rows


@dataclass
class _Dual:
    """Multipliers of the model. The `point` gives φ's gradient, where that matters."""

    model: Model
    y: Array
    weight: float
    point: Point | None

    @cached_property
    def evaluation(self) -> Evaluation:
        assert self.point is not None
        return Epigraph(self.model).at(self.point.factors)


_Reader = Callable[[_Dual], Array]  # of a rule's multiplier


class Formulation:
    """With `lift`, each divergence has the full cone of the paper's baseline.

    A free block is eliminated. It must come first, and the one rule must begin with an equation
    for each coordinate of the other blocks, which has coefficient one there and defines it.
    """

    def __init__(self, program: Program, lift: bool = False) -> None:
        self.program, builder = program, Builder()
        self._cones = [block for block in program.blocks if block.cone != Cone.FREE]
        self._groups: dict[Block, Group] = {}
        owners: dict[Block, int | BlockMap] = {}
        for block in self._cones:
            if block in program.epigraphs and block.cone == Cone.NONNEGATIVE:
                owners[block], self._groups[block] = builder.epigraph(block.size)
                continue
            group = self._groups[block] = add_group(builder, block)
            if block.is_epigraph:
                owners[block] = {group.first: np.eye(block.order)[None]}
        self._free: Elimination | None = None
        self._descent: Group | None = None
        offset = float(rounded(program.offset))
        if len(self._cones) < len(program.blocks):
            cost, self._readers = self._eliminate(builder)
            assert self._free is not None
            offset += self._free.offset
        else:
            cost = [] if program.cost is None else [self._rows(program.cost)]
            self._readers = [
                self._linear(builder, rule)
                if isinstance(rule, Linear)
                else self._map(builder, rule)
                for rule in program.rules
            ]
        writer = Writer(builder, self._groups, lift)
        for block, functions in program.epigraphs.items():
            for function in functions:
                write(function, writer, owners[block])
        scale = float(rounded(program.scale))
        for index, function in enumerate(program.functions):
            if lift or not index:
                owner, t = builder.epigraph()
                cost.append(scale * on(t))
            write(function, writer, owner)
        self._one = builder.scalar_one
        self.model, self._layout = builder.finish(cost + [scale * r for r in writer.linear], offset)

    def _rows(self, form: Form) -> Matrix:
        return builder_rows(form.matrix, to_program(form.blocks, self._groups))

    def _linear(self, builder: Builder, rule: Linear) -> _Reader:
        """A slack has the size of its row's largest entry, or of its interval if that is less, so
        that scaling a constraint changes nothing. An interval's other end is an equation on slacks.
        """
        lower, upper = rounded(rule.lower), rounded(rule.upper)
        from_below = np.abs(lower) <= np.abs(upper)
        rows, width = [self._rows(rule.form)], upper - lower
        unequal = np.flatnonzero(width > 0)
        if len(unequal):
            width, peaks = (
                width[unequal],
                abs(rule.form.matrix[unequal]).max(axis=1).toarray().ravel(),
            )
            sizes = np.minimum(width, np.where(peaks > 0, peaks, 1.0))
            slacks, count = builder.scalars(len(unequal)), len(unequal)
            entries = np.where(from_below[unequal], -sizes, sizes), (unequal, np.arange(count))
            rows.append(on(slacks, sp.coo_array(entries, shape=(len(lower), count))))
            if len(ends := np.flatnonzero(np.isfinite(width))):
                near = on(slacks, sp.eye_array(count, format="csr")[ends])
                builder.equate([near, on(builder.scalars(len(ends)))], (width / sizes)[ends])
        place = builder.equate(rows, np.where(from_below, lower, upper))
        return lambda dual: dual.y[place]

    def _map(self, builder: Builder, rule: MapRule) -> _Reader:
        source, order = self._groups[rule.plus.block], rule.plus.order
        if rule.equals is None:
            target, place = builder.constrain_psd(rule.plus.chain, source)
            return lambda dual: self._psd_multiplier(dual, rule.plus, target, place)
        target, rhs = Group(kind_of(rule.plus.block.is_complex, order), order), rounded(rule.equals)
        rows = []
        for sign, image in rule.signed:
            rows.append(sign * map_rows(image.chain, self._groups[image.block], target))
            rhs = rhs if image.chain.constant is None else rhs - sign * image.chain.constant
        if rule.within:  # the difference is P − N, with tr P + tr N ≤ within
            size = min(rule.within, 1.0)
            parts = [builder.add(target.kind, order) for _ in range(2)]
            rows += [-size * on(parts[0]), size * on(parts[1])]
            traces = [on(part, target.pack(np.eye(order)[None])[None]) for part in parts]
            builder.equate([*traces, on(builder.scalars(1))], np.array([rule.within / size]))
        place = builder.equate(rows, target.pack(rhs[None]))
        return lambda dual: target.unpack(dual.y[place])[0]

    def _psd_multiplier(self, dual: _Dual, image: Image, target: Group, place: slice) -> Array:
        """The block that equals the image may be an argument of φ too. The multiplier of its
        being PSD is then its dual slack, with the gradient taken where the checker takes it: at
        the image of X, which equals the block only to the tolerance."""
        if dual.point is None or not self._transposes:
            return target.unpack(dual.y[place])[0]
        space, factors = self.model.space, [stack.copy() for stack in dual.point.factors]
        own = Point(tuple(factors), dual.y).factor(space, int(self._layout.blocks[target.first]))
        whole = replace(image.chain, known=len(image.chain.steps))
        seen = whole.factor(self._value(image.block, dual.point, dual))
        own[...] = seen if seen.shape == own.shape else own
        slack = dual_slack(self.model, Epigraph(self.model).at(factors), dual.y, dual.weight)
        return target.unpack(slack[self._layout.coordinates[target.span]])[0]

    @cached_property
    def _transposes(self) -> bool:
        arguments = replace(self.program, rules=()).images
        return any(image.chain.split()[0].steps for image in arguments)

    def _eliminate(self, builder: Builder) -> tuple[list[Matrix], list[_Reader]]:
        (rule,), free, change = self.program.rules, self.program.blocks[0], self._change
        assert isinstance(rule, Linear) and self.program.cost is not None
        rows, count = rule.form.matrix[:, : free.size], change.shape[0]
        c, rhs = self.program.cost.matrix.toarray()[0], rule.lower
        found = self._free = Elimination(
            c, rows[count:], rhs[count:], rows[:count], rhs[:count], self._matrix_rows(rhs)
        )
        place = builder.equate([builder_rows(found.rows, change)], found.rhs)
        cost = [builder_rows(sp.csr_array(found.cost[None]), change)]
        if not self._cones or found.descent is not None:
            self._descent = builder.scalars(1)
            cost.append(on(self._descent) * (1.0 if found.descent is None else -1.0))
        return cost, [lambda d: -np.concatenate(found.multipliers(d.y[place], d.weight)[::-1])]

    @cached_property
    def _change(self) -> Matrix:
        return to_program(self._cones, self._groups)

    def _matrix_rows(self, h: Array) -> list[Array]:
        """The places of each matrix among the cones' coordinates, the likeliest to be the variable
        first: one with no constant part, a cone to itself before a function's argument, and then
        the smallest."""
        functions = [f for own in self.program.epigraphs.values() for f in own]
        read = set().union(*(function.blocks for function in functions))
        ranked, start = [], 0
        for block in self._cones:
            if block.order > 1 and block.cone != Cone.NONNEGATIVE:
                size = block.size // block.count
                rank = 2 if block.is_epigraph else int(block in read)
                rank += 2 * bool(block.is_epigraph or h[start : start + block.size].any())
                ranked += [(rank, size, start + size * i) for i in range(block.count)]
            start += block.size
        return [np.arange(start, start + size) for _, size, start in sorted(ranked)]

    def to_program(self) -> Matrix:
        """The matrix from the model's coordinates to those of the blocks that are not free."""
        return self._layout.rows(self._change)

    def trace_cost(self) -> Array:
        """The c of the sum of the traces of the program's own blocks, less its epigraphs."""
        cost = np.zeros(self.model.space.size)
        for block, group in self._groups.items():
            if not block.is_epigraph:
                own = self._layout.coordinates[group.span]
                cost[own] = self.model.space.identity[own]
        return cost

    def multipliers(self, y: Array) -> list[Array]:
        """For an objective that is zero, or linear."""
        return [read(_Dual(self.model, y, 0.0, None)) for read in self._readers]

    def certificate(self, point: Point) -> Certificate:
        dual = _Dual(self.model, self._with_definite_multipliers(point), point.weight, point)
        values = {block: self._value(block, point, dual) for block in self._cones}
        if self._one is not None and point.weight and not self.program.epigraphs:
            one = float(self._scalars(self._one, point)[0])  # the checker takes it to be exact
            if abs(one - 1) < _NEARLY_ONE:
                values = {b: v / (np.sqrt(one) if b.has_factor else one) for b, v in values.items()}
        if self._free is not None:
            s = np.concatenate([np.empty(0), *(b.coordinates(values[b]) for b in self._cones)])
            x = self._free.variables(s, point.weight)
            if self._descent is not None and self._free.descent is not None:
                x = x + self._free.descent * self._scalars(self._descent, point)[0]
            values[self.program.blocks[0]] = x
        return Certificate(values, [read(dual) for read in self._readers])

    def _with_definite_multipliers(self, point: Point) -> Array:
        """y, moved until the U of each matrix epigraph is PSD: no tangent holds without that."""
        model, y = self.model, point.y
        for _ in range(_MOST_PROJECTIONS if model.matrix_epigraphs else 0):
            slack, lift = point.weight * model.c - y @ model.A, np.zeros(model.space.size)
            for block in model.matrix_epigraphs:
                values, vectors = np.linalg.eigh(model.space.matrix(slack, block))
                if (deficit := _DEFINITE * values[-1] - values[0]) > 0:
                    wanted = values[0] + 3 * deficit
                    model.space.put(lift, block, spectral(vectors, np.maximum(wanted - values, 0)))
            if not lift.any():
                return y if y is point.y or self._is_nearly_feasible(point, y) else point.y
            y = y - model.rows.multipliers(lift)
        return point.y

    def _is_nearly_feasible(self, point: Point, y: Array) -> bool:
        slack = dual_slack(self.model, Epigraph(self.model).at(point.factors), y, point.weight)
        return bool(self.model.space.extremes(slack)[0].min() > -_HARMLESS * largest(slack))

    def _scalars(self, group: Group, point: Point) -> Array:
        if not group.size:
            return np.empty(0)
        return point.factors[0].ravel()[self._layout.coordinates[group.span]] ** 2

    def _value(self, block: Block, point: Point, dual: _Dual) -> Array:
        group, space = self._groups[block], self.model.space
        if block.is_epigraph:
            own = dual.evaluation.x[self._layout.coordinates[group.span]]
            return group.unpack(own)[0] if block.cone == Cone.PSD else own
        if block.cone == Cone.NONNEGATIVE:
            return self._scalars(group, point)
        numbers = self._layout.blocks[group.first : group.first + group.count].tolist()
        if len(numbers) == 1:
            return point.factor(space, numbers[0])
        index = next(i for i, own in enumerate(space.groups) if numbers[0] < own.first + own.count)
        stack = point.factors[index][np.subtract(numbers, space.groups[index].first)]
        return stack.ravel() if group.kind == Kind.LORENTZ else stack
