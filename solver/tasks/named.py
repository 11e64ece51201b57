"""The task of a problem in one matrix X, whose multipliers are listed one for each constraint."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from solver.linalg.arrays import Array, dagger, hermitian_part
from solver.linalg.factor import psd_factor
from solver.program import Certificate, Linear, Program, Rule, Values
from solver.tasks.task import Solution, Task, array_of

Place = tuple[int, int | None]  # a rule's number, and the row if it is `Linear`


def places_of(rules: Sequence[Rule], first: int = 0) -> list[Place]:
    """Rule by rule, and row by row."""
    return [
        (number, row)
        for number, rule in enumerate(rules, first)
        for row in (range(rule.form.matrix.shape[0]) if isinstance(rule, Linear) else [None])
    ]


class NamedTask(Task):
    """X is the program's first block: a matrix, or the diagonal of one. Any other is an epigraph
    that the rules hold at zero. `listed` are the places of the user's `constraints`; the
    multipliers of the other rules follow theirs."""

    def __init__(
        self,
        program: Program,
        unit: str | None,
        lifted: Program | None = None,
        listed: Sequence[Place] = (),
        sign: float = 1.0,
    ) -> None:
        self.program, self.unit, self.lifted, self.sign = program, unit, lifted, sign
        self._block, self._listed = program.blocks[0], list(listed)
        own = set(listed)
        self._places = self._listed + [p for p in places_of(program.rules) if p not in own]

    def name_of(self, rule: int, row: int) -> str | None:
        place = rule, row if isinstance(self.program.rules[rule], Linear) else None
        return f"/constraints/{self._listed.index(place)}" if place in self._listed else None

    def _factor(self, point: Values) -> Array:
        value = point[self._block]
        return value if self._block.has_factor else np.diag(np.sqrt(value))

    def _point(self, factor: Array) -> Values:
        value = factor if self._block.has_factor else np.linalg.norm(factor, axis=1) ** 2
        return {block: np.zeros(1) for block in self.program.epigraphs} | {self._block: value}

    def write(self, certificate: Certificate) -> Solution:
        trace = certificate.trace_multipliers
        return {
            "factor": self._factor(certificate.point),
            "multipliers": self._list(certificate.multipliers),
            "trace_multipliers": None if trace is None else self._list(trace),
        }

    def read(self, solution: Solution) -> Certificate:
        factor = array_of(solution["factor"], self._block.order, -1)
        if not 0 < factor.shape[1] <= 4 * len(factor):
            raise ValueError(f"the factor has {factor.shape[1]} columns")
        trace = solution.get("trace_multipliers")
        if trace is not None:
            trace = self._unlist(trace)
            for number, rule in enumerate(self.program.rules):
                if isinstance(rule, Linear) and rule.form.blocks[0].is_epigraph:
                    trace[number] *= 0
        return Certificate(self._point(factor), self._unlist(solution["multipliers"]), trace)

    def _list(self, multipliers: Sequence[Array]) -> list[Any]:
        return [
            multipliers[rule] if row is None else float(multipliers[rule][row])
            for rule, row in self._places
            if rule < len(multipliers)
        ]

    def _unlist(self, items: Sequence[Any]) -> list[Array]:
        """Those of the added rules may be missing, and then are zero."""
        if not isinstance(items, list) or len(items) < len(self._listed):
            raise ValueError(f"expected {len(self._places)} multipliers")
        found = [
            np.zeros(r.form.matrix.shape[0] if isinstance(r, Linear) else (r.plus.order,) * 2)
            for r in self.program.rules
        ]
        for (rule, row), item in zip(self._places, items, strict=False):
            if row is None:
                found[rule] = array_of(item, *found[rule].shape)
            else:
                found[rule][row] = array_of(item, real=True)
        return found

    def extras(self, certificate: Certificate) -> Solution:
        factor = self._factor(certificate.point)
        state = hermitian_part(factor @ dagger(factor))
        diagonal = {} if self._block.has_factor else {"probabilities": state.diagonal().copy()}
        return {"state": state, **diagonal}

    def write_ray(self, ray: Values) -> Solution:
        state = self.extras(Certificate(ray, []))["state"]
        return {"direction": state / np.trace(state).real}

    def read_ray(self, solution: Solution) -> Values:
        order = self._block.order
        factor = psd_factor(hermitian_part(array_of(solution["direction"], order, order)))
        return self._point(np.pad(factor, ((0, 0), (0, order - factor.shape[1]))))
