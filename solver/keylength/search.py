"""Choosing a problem's open parameters for the best rate, by a quasi-Newton method.

A trial is one solve. The slopes at it cost no more: they are those of the Lagrangian at its saddle
point. Where there is no key the rate leads astray, to sending nothing at the least cost, so the
search first raises the ratio of gain to cost.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.optimize import minimize

from solver.keylength.fields import Tunable
from solver.keylength.knobs import Knob
from solver.linalg.arrays import Array

_ENOUGH_KEY = 1.2  # gain over cost, from which the rate itself is a safe guide
# The relative progress of a step, and the relative slope, at which a climb ends.
_ROUGH, _FINE = (1e-3, 1e-3), (1e-6, 1e-4)
_MEMORY = 50  # steps that shape the Hessian: in effect all


class Balance(NamedTuple):
    """The entropy, and what is spent of it, per round."""

    gain: float
    cost: float

    @property
    def rate(self) -> float:
        return self.gain - self.cost


class Trial(Protocol):
    @property
    def balance(self) -> Balance: ...

    def nearby(self, parameters: dict[str, Any]) -> Balance:
        """To first order."""


T = TypeVar("T", bound=Trial)


class _Enough(Exception):
    """Ends a climb from within."""


@dataclass(frozen=True)
class _Visit(Generic[T]):
    parameters: dict[str, Any]
    trial: T


class Search(Generic[T]):
    """`attempt` solves at the given parameters. Whatever it raises ends the search."""

    def __init__(self, problem: Tunable, attempt: Callable[[dict[str, Any]], T]) -> None:
        self._start, self._attempt = problem.open_parameters(), attempt
        self._usual = self._start | problem.usual_parameters()
        self._others, self._cautious = problem.other_starts(), problem.cautious_starts()
        self._knobs = {name: problem.knob(name) for name in self._start}
        self._sizes = [np.size(value) for value in self._start.values()]
        self._limits = np.repeat([knob.limits for knob in self._knobs.values()], self._sizes, 0)
        self._best: _Visit[T]

    def run(self) -> None:
        """Climb a little from each start, and then from the best place to the top."""
        start = self._best = _Visit(self._start, self._attempt(self._start))
        if list(self._start) == ["alpha"]:  # no choice of it sends less
            self._climb(start, _rate, _FINE)
            return
        if self._usual != self._start:
            start = max(start, self._visit(self._usual), key=_closeness)
        for other in self._cautious:
            if start.trial.balance.rate <= 0:
                start = max(start, self._visit(start.parameters | other), key=_closeness)
        nearest = self._to_key(start)
        for other in self._others:
            nearest = max(
                nearest, self._to_key(self._visit(nearest.parameters | other)), key=_closeness
            )
        reached = 0.0  # a climb is scaled for its start, so one that has come far is made again
        while self._best.trial.balance.rate > 2 * reached:
            reached = self._best.trial.balance.rate
            self._climb(self._best, _rate, _FINE)

    def _to_key(self, start: _Visit[T]) -> _Visit[T]:
        if start.trial.balance.rate <= 0:
            start = self._climb(start, _margin, _ROUGH, math.log(_ENOUGH_KEY))
        has_rivals = bool(self._others) and start.trial.balance.rate > 0
        return self._climb(start, _rate, _ROUGH) if has_rivals else start

    def _visit(self, parameters: dict[str, Any]) -> _Visit[T]:
        visit = _Visit(parameters, self._attempt(parameters))
        if visit.trial.balance.rate > self._best.trial.balance.rate:
            self._best = visit
        return visit

    def _parameters(self, x: Array) -> dict[str, Any]:
        return {name: knob.value(part, self._start[name]) for name, knob, part in self._split(x)}

    def _split(self, x: Array) -> Iterator[tuple[str, Knob, Array]]:
        parts = np.split(np.clip(x, *self._limits.T), np.cumsum(self._sizes)[:-1])
        return zip(self._knobs, self._knobs.values(), parts, strict=True)

    def _slopes(self, trial: T, x: Array, merit: Callable[[Balance], float]) -> Array:
        steps = np.concatenate([knob.steps(part) for _, knob, part in self._split(x)])
        steps = np.where(x + steps <= self._limits[:, 1], steps, -steps)
        here = trial.nearby(self._parameters(x))
        moved = (trial.nearby(self._parameters(x + step)) for step in np.diag(steps))
        shift = trial.balance.gain - here.gain  # the Lagrangian lies a little above the bound
        merits = [merit(Balance(gain + shift, cost)) for gain, cost in (here, *moved)]
        return (np.array(merits[1:]) - merits[0]) / steps

    def _climb(
        self,
        start: _Visit[T],
        merit: Callable[[Balance], float],
        tolerances: tuple[float, float],
        enough: float = math.inf,
    ) -> _Visit[T]:
        """Up asinh(merit/scale): a logarithm, which a step to a negative rate does not break."""
        knobs = self._knobs.items()
        origin = np.concatenate([knob.coordinates(start.parameters[name]) for name, knob in knobs])
        scale = abs(merit(start.trial.balance)) / 2 or 1.0

        highest = [start]

        def descent(visit: _Visit[T], x: Array) -> tuple[float, Array]:
            highest[0] = max(highest[0], visit, key=lambda other: merit(other.trial.balance))
            trial = visit.trial
            height = merit(trial.balance)
            if height >= enough:
                raise _Enough
            slopes = np.nan_to_num(self._slopes(trial, x, merit))
            return -math.asinh(height / scale), -slopes / math.hypot(height, scale)

        def objective(u: Array) -> tuple[float, Array]:
            x = origin + unit * u
            value, slopes = descent(self._visit(self._parameters(x)), x) if u.any() else first
            return value, unit * slopes

        try:
            if not _same(start.parameters, self._parameters(origin)):  # it lies beyond the limits
                start = self._visit(self._parameters(origin))
            first = descent(start, origin)
            # L-BFGS-B's first step is the slope itself, and so has length ½ here.
            unit = (2 * float(np.linalg.norm(first[1])) + 1e-9) ** -0.5
            options = {"ftol": tolerances[0], "gtol": tolerances[1] * unit, "maxcor": _MEMORY}
            bounds = (self._limits - origin[:, None]) / unit
            minimize(
                objective, 0 * origin, jac=True, method="L-BFGS-B", bounds=bounds, options=options
            )
        except _Enough:
            pass
        return highest[0]


def _rate(balance: Balance) -> float:
    return balance.rate


def _margin(balance: Balance) -> float:
    """log(gain/cost), continued to where either is zero."""
    floor = 1e-12 * (balance.gain + balance.cost) + 1e-300
    return math.log((max(balance.gain, 0.0) + floor) / (balance.cost + floor))


def _closeness(visit: _Visit[Any]) -> tuple[float, float]:
    """Orders by the rate where there is key, and else by how near it is."""
    return max(0.0, visit.trial.balance.rate), _margin(visit.trial.balance)


def _same(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return all(np.allclose(one[name], other[name], rtol=1e-12, atol=0) for name in one)
