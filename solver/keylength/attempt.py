"""One solve of a run's program in floating point, which can be taken up again for more digits."""

import math
import time
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

from solver.errors import TooLargeError
from solver.keylength.accept import accept_set
from solver.keylength.costs import CORRECTION, costs
from solver.keylength.exact import nearest
from solver.keylength.fields import Run
from solver.keylength.formulate import formulate
from solver.keylength.path import Iterate, Path
from solver.keylength.search import Balance
from solver.result import Status

_PATIENCE = 4  # iterations without a better point, once μ is below the error that is left
_HALFWAY = 0.3
_ROUNDING = 1e-15  # a residual that still halves above this is progress too
_POLISH = 3  # steps in a row; each squares the error
_FEW_BITS = 1e-8  # of a key: an error this small is none, however short the key
_FOR_THREADS = 1e11  # flops: below it most products are small, and threads wait for each other
_BYTES = 120  # for each entry of the Hessian, with its factor and the work space


@dataclass(frozen=True)
class Goal:
    """`tolerance` is relative to the rate, and if `rough` it is asked of the value alone."""

    tolerance: float
    max_iterations: int
    deadline: float = math.inf
    memory: float = math.inf
    threads: Callable[[float], None] = lambda flops: None
    rough: bool = False


class Stated:
    """The game of a `run` that has no parameter left out. Rates are in bits a round.

    With `smooth` it varies smoothly with the parameters, for a search.
    """

    def __init__(self, run: Run, smooth: bool) -> None:
        self.run, self.smooth, self.round = run, smooth, run.round(nearest)
        accept = accept_set(run, self.round.probabilities, smooth).polytope()
        self.game, self.equations = formulate(self.round, accept, (run.order - 1) / run.order)
        self.scale = float(self.round.weight) / math.log(2)  # of the game's objective
        spent = costs(run, self.round.leak, smooth=True)
        self.leak = -float(spent[CORRECTION]) / (run.rounds or 1)
        self.cost = -sum(map(float, spent.values())) / (run.rounds or 1)


class Attempt(Stated):
    """Without `reduce`, no symmetry is looked for."""

    def __init__(self, run: Run, goal: Goal, smooth: bool = False, reduce: bool = True) -> None:
        super().__init__(run, smooth)
        game, self.pattern = self.game.reduced() if reduce else (self.game, self.game.whole())
        size = self.pattern.size + len(game.rhs)
        if (needed := _BYTES * size**2) > goal.memory:
            raise TooLargeError(
                f"the key length needs about {needed / 2**30:.1f} GiB for its {size:,} unknowns, "
                f"above the limit of {goal.memory / 2**30:.1f} GiB"
            )
        self.flops = float(size**3)
        goal.threads(self.flops if self.flops > _FOR_THREADS else 0.0)
        self._path = Path(game, self.pattern)
        self.best, self.iterations = self._path.iterate, 0
        self.stopped: Status | None = None
        self.halfway: Path | None = None  # where the value had its size, but none of its digits

    def resume(self, halfway: Path) -> None:
        """Save the first iterations, by those of a nearby problem."""
        self._path.resume(halfway)
        self.best = self._path.iterate

    @property
    def balance(self) -> Balance:
        """With the least gain that the errors allow, so that a failed solve is never preferred."""
        gain = self.best.value - self.best.rough_error
        return Balance(max(0.0, self.scale * gain), self.cost)

    def nearby(self, parameters: dict[str, Any]) -> Balance:
        other, best = Stated(self.run.model_copy(update=parameters), self.smooth), self.best
        gain = other.game.lagrangian(best.factor, best.scores, best.multipliers)
        return Balance(other.scale * gain, other.cost)

    def advance(self, goal: Goal, observe: Callable[[Iterate], None] = lambda _: None) -> None:
        """Until the goal or one of its limits is met, or no progress is made."""

        def error(point: Iterate) -> float:
            return point.rough_error if goal.rough else point.error

        stale, polished, self.stopped = 0, 0, None
        while error(self.best) > self._allowed(goal) and stale < _PATIENCE:
            point = self._path.iterate
            settled = stale > 0 or point.value_error <= self._allowed(goal) / 2
            polish = settled and point.deficit > point.value_error and polished < _POLISH
            if self.iterations >= goal.max_iterations:
                self.stopped = Status.ITERATION_LIMIT
            elif time.monotonic() > goal.deadline:
                self.stopped = Status.TIME_LIMIT
            if self.stopped or not self._path.step(polish):
                return
            is_closing = _ROUNDING < self._path.iterate.primal_residual < point.primal_residual / 2
            point, polished = self._path.iterate, polished + 1 if polish else 0
            if error(point) < error(self.best):
                self.best, stale = point, 0
            elif not (polish or is_closing) and point.mu * self.game.order < error(self.best) / 100:
                stale += 1
            if self.halfway is None and point.error < _HALFWAY * point.value:
                self.halfway = copy(self._path)
            self.iterations += 1
            observe(point)

    def _allowed(self, goal: Goal) -> float:
        gain = self.scale * self.best.value
        size = min(abs(gain), abs(gain - self.cost))
        wanted = max(goal.tolerance * size, _FEW_BITS / (self.run.rounds or math.inf))
        return max(wanted / self.scale, self.best.noise / 2)
