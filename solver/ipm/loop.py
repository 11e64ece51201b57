"""The main loop."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qrep_base.log import LogRow
from solver.cones.epigraph import Epigraph
from solver.errors import Interrupt
from solver.ipm.embedding import Embedding, Iterate
from solver.ipm.planner import Planner
from solver.ipm.settings import Settings
from solver.ipm.step import Step, take_step
from solver.ipm.stopping import Judge
from solver.model import Model, Point
from solver.result import Status

_SMALL_MODEL = 500  # coordinates: below this, Python calls cost more than arithmetic


@dataclass(frozen=True)
class Outcome:
    status: Status
    point: Point
    iterations: int
    strategy: str
    flops: float
    is_inside: bool = False  # whether y is dual feasible


Observer = Callable[[LogRow, Iterate], bool | None]  # true to stop at this iterate


def iterate(model: Model, settings: Settings, observe: Observer = lambda *_: None) -> Outcome:
    """Solve a model whose rows are independent."""
    return next(outcomes(model, settings, observe))


def outcomes(model: Model, settings: Settings, observe: Observer) -> Iterator[Outcome]:
    """The outcome, and then, for as long as the caller asks, finer optima."""
    merge = model.space.size < _SMALL_MODEL and settings.strategy is None
    with settings.interruptible():
        embedding = Embedding(model, Epigraph(model, merge))
        planner, judge = Planner(embedding, settings), Judge(embedding, settings.tolerance)
        start = embedding.start()
    step, count = Step(start, start.residual), 0

    def outcome(status: Status) -> Outcome:
        point = judge.answer(step.iterate, status)
        return Outcome(status, point, count, *planner.summary(), judge.is_inside)

    while True:
        point = step.iterate
        if observe(judge.record(point, count, step.length), point):
            yield replace(outcome(Status.OPTIMAL), point=embedding.point(point, 1))
            return
        status = judge.verdict(point)
        if status == Status.OPTIMAL and judge.can_refine:
            yield outcome(status)
            judge.refine()
            status = None
        if judge.is_met:
            planner.economise()
        if (status := status or _limit(settings, count)) is None:
            try:
                with settings.interruptible():
                    step = planner.attempt(point, partial(take_step, last=step, aim=judge.aim))
            except np.linalg.LinAlgError:
                status = judge.stalled()
            except Interrupt:
                status = Status.TIME_LIMIT
        if status is not None:
            yield outcome(status)
            return
        planner.review(step.length)
        count += 1


def _limit(settings: Settings, count: int) -> Status | None:
    if count >= settings.max_iterations:
        return Status.ITERATION_LIMIT
    return Status.TIME_LIMIT if time.monotonic() >= settings.deadline else None
