"""More digits for an asymptotic rate of DMCV.

At high loss the rate is a difference of 1e-7 between two entropies near 2, and without noise the
constraints leave almost no interior. The iteration of key lengths keeps its digits there, on the
symmetric form of the problem. Its point is carried back, and judged on the problem as stated.
"""

import math

import numpy as np

from solver.keylength.attempt import Attempt
from solver.keylength.design import Design
from solver.options import Options
from solver.program import Certificate
from solver.protocols.dmcv import STATES, Dmcv
from solver.protocols.heterodyne import PHASES
from solver.result import Residuals, Result, Status
from solver.tasks.task import Task
from solver.tasks.translate import unit_scale
from solver.verdict import judge, prove

BARELY_FITS = (
    "The statistics barely fit within the cutoff, so the value is uncertain: raise `cutoff`."
)

_LITTLE_NOISE = 1e-7  # at Bob's, in shot-noise units
_BEYOND = 10.0  # times the tolerance
_FOURIER = PHASES[np.outer(range(STATES), range(STATES)) % STATES] / 2


def is_delicate(problem: Dmcv) -> bool:
    """With so little noise the multipliers are too large for a bound in doubles."""
    return float(problem.transmittance()) * problem.excess_noise < _LITTLE_NOISE


def barely_fits(result: Result, options: Options) -> bool:
    """A bound lies above the value only if the constraints are infeasible within rounding."""
    if result.bound is None or result.value is None:
        return False
    return result.bound - result.value > _BEYOND * options.tolerance


def lacks_digits(result: Result) -> bool:
    if result.status != Status.OPTIMAL:
        return result.status in (Status.NEAR_OPTIMAL, Status.NUMERICAL_ERROR)
    has_warning = any("digits" in warning for warning in result.warnings)
    return has_warning or result.bound is None


def with_more_digits(result: Result, task: Task, design: Design, options: Options) -> Result:
    """`result` stays if it is the better one."""
    design.refine()
    solution = task.solution(_certificate(task, design.attempt))
    checked = task.program, task.certificate(solution), options.tolerance
    verdict = prove(*checked, judge(*checked)) if options.prove else judge(*checked)
    found, bound = verdict.assessment, verdict.bound
    if verdict.status != Status.OPTIMAL or found is None or bound is None:
        return result
    if result.status == Status.OPTIMAL and verdict.warnings and bound < (result.bound or bound):
        return result
    notes = [*result.structure.reductions, "solved again in its symmetric form, for more digits"]
    update = {
        "status": verdict.status,
        "value": found.value,
        "bound": bound,
        "proved": verdict.proved,
        "residuals": Residuals(primal=found.primal, dual=found.dual, gap=found.gap),
        "structure": result.structure.model_copy(update={"reductions": notes}),
        "warnings": list(verdict.warnings),
        "parts": task.parts(found.value),
        "solution": solution,
    }
    return result.model_copy(update=update)


def _certificate(task: Task, attempt: Attempt) -> Certificate:
    """From Alice's Fourier basis and the mean moments, to the constraints of `Dmcv.setup`."""
    best, (block,) = attempt.best, task.program.blocks
    marginal, (first, second, number) = attempt.equations.multipliers(best.multipliers)
    marginal = _FOURIER @ (marginal + best.scores[0] * np.eye(STATES)) @ _FOURIER.conj().T
    first, ones = first / math.sqrt(2), np.ones(STATES)
    by_state = (
        first * PHASES.real,
        first * PHASES.imag,
        number * ones,
        second / 2 * (PHASES**2).real,
    )
    moments, unit = np.ravel(by_state, order="F"), unit_scale(task.unit)
    factor = np.kron(_FOURIER, np.eye(block.order // STATES)) @ best.factor
    return Certificate(
        {block: factor}, [unit * marginal, unit * moments], [-np.eye(STATES), 0 * moments]
    )
