"""The child process that measures qrep. Its time is the result's own `solve_seconds`.

It also measures earlier versions, so it uses only what every version of `solver` has.
"""

import math
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import solver
from benchmarks import blas, handover, machine
from benchmarks.process import serve
from benchmarks.records import Run
from solver import formats
from solver.options import Formulation, Options
from solver.problems import Problem, parse_problem

MEMORY_SHARE = 0.75  # of the machine's: a case that needs more is refused, not left to swap


def prepare(
    source: Path, cap: float, threads: int, formulation: Formulation, measure: str | None = None
) -> Callable[[], Run]:
    """`measure` asks for more than the time: "memory", "blas" or "proof"."""
    if source.suffix == handover.SUFFIX:
        problem = parse_problem(handover.read(source))
    else:
        problem = formats.read(source.read_bytes()).problem

    options = Options.model_validate(
        {"formulation": formulation} | ({"prove": True} if measure == "proof" else {})
    )

    def solve() -> Run:
        return _solve(problem, options, threads)

    if measure == "memory":
        return lambda: _traced(solve)
    if measure == "blas":
        return lambda: blas.sampled(solve, threads)
    return solve


def _solve(problem: Problem, options: Options, threads: int) -> Run:
    memory = int(MEMORY_SHARE * machine.memory_bytes())
    log: list[Any] = []
    result = solver.solve(
        problem, options, callback=log.append, memory_limit=memory, threads=threads
    )
    steps = np.diff([row.seconds for row in log])
    steps = steps[steps > 0]  # a second attempt may start its clock again
    median = float(np.median(steps)) if len(steps) else None
    return replace(run_of(result), threads=threads, iteration_seconds=median)


def run_of(result: Any) -> Run:
    """From the solver's result or the client's."""
    nats = math.log(2) if result.unit == "bits" else 1.0
    return Run(
        status=str(result.status),
        seconds=result.solve_seconds,
        value=None if result.value is None else nats * result.value,
        bound=None if result.bound is None else nats * result.bound,
        iterations=result.iterations,
        solver=f"qrep {version('qrep-server')}",
        strategy=result.structure.strategy,
        blocks=" + ".join(f"{count}×{n}" for n, count in sorted(result.structure.blocks)[::-1]),
        flops_per_iteration=result.structure.flops_per_iteration,
        proved=bool(getattr(result, "proved", False)),
    )


def _traced(solve: Callable[[], Run]) -> Run:
    """The solve's own allocations, free of the interpreter's. Tracing spoils the time."""
    tracemalloc.start()
    try:
        return replace(solve(), allocated_bytes=tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()


if __name__ == "__main__":
    serve(prepare)
