"""The entry point: a validated problem and its options in, a result out."""

import math
import os
import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qrep_base.log import LogRow
from solver.ipm.settings import Settings
from solver.options import Options
from solver.problems import Problem
from solver.result import Result
from solver.run import run
from solver.threads import blas_threads

_DEFAULTS = Options()


def solve(
    problem: Problem,
    options: Options = _DEFAULTS,
    *,
    callback: Callable[[LogRow], None] | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
) -> Result:
    """Solve a validated problem, with at most `threads` BLAS threads (default: every core).

    Raises InputError for a fault that only a solve can find, and TooLargeError if the presolved
    problem needs more than `memory_limit` bytes (default: the machine's memory).
    """
    start = time.monotonic()

    def report(row: LogRow) -> None:
        if callback is not None:
            callback(replace(row, seconds=time.monotonic() - start))

    with blas_threads(threads) as adjust, np.errstate(all="ignore"):
        deadline = start + (options.time_limit or math.inf)
        memory = memory_limit or _physical_memory()
        settings = Settings(
            options.tolerance, options.max_iterations, deadline, memory, threads=adjust
        )
        result = run(problem.task(options.formulation), options, settings, report)
    return result.model_copy(update={"solve_seconds": time.monotonic() - start})


def _physical_memory() -> float:
    if sys.platform == "win32":
        return math.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
