"""Keeps the cheapest Newton strategy that fits in memory and still works."""

import statistics
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from solver.errors import TooLargeError
from solver.ipm.embedding import Embedding, Iterate
from solver.ipm.newton import Linearisation
from solver.ipm.settings import Settings
from solver.newton.cost import Plan, plans
from solver.newton.low_rank import LowRank
from solver.newton.matrix_free import ConjugateGradients
from solver.newton.refine import INACCURATE
from solver.newton.system import Strategy

T = TypeVar("T")

# Near the end the errors are those of rounding, which a far dearer strategy would hardly lower.
_DEARER, _NOTICEABLE, _BEARABLE = 20.0, 2e9, 3.0  # times the flops, flops, and the error
_BY_QR = 4.0  # where another strategy has lost its accuracy, `dense` needs QR
_SHORT_STEP, _PATIENCE, _EXACT_SCALING_PRODUCTS = 0.6, 3, 200
_AFFORDABLE = 2e11  # flops: a fallback may cost this, or a hundred times the strategy it replaces


class Planner:
    def __init__(self, embedding: Embedding, settings: Settings) -> None:
        self._embedding, self._settings = embedding, settings
        ranked = plans(embedding.model, embedding.epigraph, embedding.rows)
        self._plans = [plan for plan in ranked if settings.strategy in (None, plan.kind)]
        self._strategy: Strategy | None = None
        self._steps: list[tuple[str, float]] = []  # each one's strategy and estimated flops
        self._flops, self._short_steps = 0.0, 0

    def summary(self) -> tuple[str, float]:
        """The strategies that took a step, and the mean of those steps' estimated flops."""
        if not self._steps:
            return "none", self._flops
        names, flops = zip(*self._steps, strict=True)
        return " then ".join(dict.fromkeys(names)), statistics.fmean(flops)

    def attempt(self, point: Iterate, step: Callable[[Linearisation], T]) -> T:
        """Take the step with the current strategy, or failing that with the next."""
        while True:
            strategy = self._strategy or self._next()
            try:
                newton = Linearisation(self._embedding, point, strategy)
                if self._plans and newton.solve.error > self._most_error():
                    raise np.linalg.LinAlgError("the Newton system was solved inaccurately")
                result = step(newton)
            except np.linalg.LinAlgError:
                if not self._plans:
                    raise
                self._strategy = None
            else:
                self._steps.append((strategy.name, self._flops))
                return result

    def _most_error(self) -> float:
        return _BEARABLE if self._is_dear(self._plans[0]) else INACCURATE

    def _is_dear(self, plan: Plan) -> bool:
        flops = plan.flops * (_BY_QR if plan.kind == "dense" else 1)
        return flops > max(_DEARER * self._flops, _NOTICEABLE)

    def economise(self) -> None:
        """Once the tolerance is met, further digits are not worth a far dearer factorisation."""
        if self._strategy is not None and not isinstance(self._strategy, ConjugateGradients):
            self._plans = [plan for plan in self._plans if not self._is_dear(plan)]

    def review(self, length: float) -> None:
        """The eigenbasis scaling suits a φ that is strongly convex. Where short steps show that
        it is not, the exact scaling takes over, with the low-rank solve as its preconditioner."""
        self._short_steps += length < _SHORT_STEP
        strategy = self._strategy
        if (
            self._short_steps >= _PATIENCE
            and isinstance(strategy, LowRank)
            and strategy.is_spectral
        ):
            self._strategy = ConjugateGradients(strategy, _EXACT_SCALING_PRODUCTS)

    def _next(self) -> Strategy:
        memory = self._settings.memory
        fitting = [plan for plan in self._plans if plan.memory <= memory]
        if not fitting:
            raise TooLargeError(
                f"after presolve the problem has {self._embedding.model.space.size} variables and "
                f"{len(self._embedding.model.b)} equations, and needs about "
                f"{min(plan.memory for plan in self._plans) / 2**30:.3g} GiB of memory; "
                f"the limit is {memory / 2**30:.3g} GiB"
            )
        plan, *others = fitting
        ceiling = max(_AFFORDABLE, 100 * plan.flops)
        # An iterative solve is only ever a first try, and always keeps a factorisation behind it.
        others = [other for other in others if other.kind != "matrix_free"]
        iterative = plan.kind in ("matrix_free", "truncated_low_rank")
        self._plans = [other for other in others if other.flops <= ceiling or iterative]
        self._flops = plan.flops
        self._settings.threads(plan.flops)
        self._strategy = plan.build()
        return self._strategy
