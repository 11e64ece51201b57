"""The entry point: a validated problem and its options in, a result out."""

import math
import os
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from qrep_base.log import LogRow
from solver.ipm.settings import Settings
from solver.keylength import run as counted
from solver.keylength.fields import Run
from solver.keylength.report import NO_KEY
from solver.options import Options
from solver.problems import KeyRate, Problem
from solver.protocols.dmcv import Dmcv
from solver.protocols.dmcv_digits import (
    BARELY_FITS,
    barely_fits,
    is_delicate,
    lacks_digits,
    with_more_digits,
)
from solver.protocols.rate import RateProtocol
from solver.result import Result, Status
from solver.run import run
from solver.threads import blas_threads

_DEFAULTS = Options()
_ROUNDING = 1e-12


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
        result = _result(problem, options, settings, report)
    if isinstance(problem, Dmcv) and result.bound is not None:
        result.warnings += problem.model_copy(update=result.parameters).cautions()
    return result.model_copy(update={"solve_seconds": time.monotonic() - start})


def _result(problem: Any, options: Options, settings: Settings, log: counted.Log) -> Result:
    if isinstance(problem, Run) and problem.is_counted:
        return counted.run(problem, options, settings, log)
    if isinstance(problem, Run) and problem.open_parameters():
        return _at_the_best(problem, options, settings, log)
    if isinstance(problem, Dmcv) and is_delicate(problem):
        options = options.model_copy(update={"prove": True})
    task = problem.task(options.formulation)
    result = run(task, options, settings, log)
    if isinstance(problem, Dmcv) and barely_fits(result, options):
        result = result.model_copy(update={"warnings": [*result.warnings, BARELY_FITS]})
    elif isinstance(problem, Dmcv) and lacks_digits(result):
        design = counted.designed(problem, settings, lambda row: None)
        result = with_more_digits(result, task, design, options)
    if isinstance(problem, KeyRate | RateProtocol) and _has_no_key(result):
        return result.model_copy(update={"warnings": [*result.warnings, NO_KEY]})
    return result


def _at_the_best(problem: Run, options: Options, settings: Settings, log: counted.Log) -> Result:
    """The limits and the log are the search's. Its best point is then solved to the end."""
    design = counted.designed(problem, settings, log)
    chosen = problem.model_copy(update=design.parameters | {"optimize": []})
    result = _result(chosen, options, replace(settings, deadline=math.inf), lambda row: None)
    update: dict[str, Any] = {
        "parameters": design.parameters,
        "iterations": max(0, design.rows - 1),
    }
    if design.limit and result.status in (Status.OPTIMAL, Status.NEAR_OPTIMAL):
        update |= {
            "status": design.limit,
            "warnings": [*result.warnings, counted.stopped(design.limit)],
        }
    return result.model_copy(update=update)


def _has_no_key(result: Result) -> bool:
    """A rate that only rounding has made negative is zero, which needs no words."""
    if result.status not in (Status.OPTIMAL, Status.NEAR_OPTIMAL) or not result.parts:
        return False
    leak, value = result.parts["error_correction"], result.value or 0.0
    return leak > 0 and value < -_ROUNDING * leak


def _physical_memory() -> float:
    if sys.platform == "win32":
        return math.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
