"""The one place that decides a status, from the checker's findings alone.

`solve` and `verify` both come here with what a solution holds, so they cannot disagree.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from solver.balls import Arb, Arithmetic, Doubles, precision, rounded
from solver.certify.assess import (
    Assessment,
    assess,
    cone_error,
    data_scale,
    extent,
    function_values,
    objective,
    violations,
)
from solver.certify.bound import Certified, certify
from solver.certify.sizes import Cells
from solver.linalg.arrays import EPS, largest
from solver.program import Certificate, Cone, Program, Values
from solver.result import Status

_LARGEST_PROOF = 256  # the order of a variable; a proof takes some twenty products of this order
_MOST_ENTRIES = 2**21  # of a map's Kraus operators or of its image, each some 100 bytes in Arb
_UNASKED = 0.25  # of that order: below it, Arb steps in where rounding alone spoils the verdict
_CHEAP = 0.04  # and below this share, wherever the verdict falls short
_SENSITIVE = 10.0  # times the tolerance: an error beyond it earns a warning
_NEARLY = 1e3  # times the tolerance
# On a face of the cone, rounding the data can move the optimum by the square root of the rounding.
_FACE_ERROR = 1e-5
_DIGITS = 1e-4  # a small value is right to this, relative to itself, or there is a warning
_ZERO = 5e-12  # of the objective's unit: a smaller value counts as zero, which has no digits
_FAR = 1e12  # times the data's own scale: no feasible point within this counts as none at all
_RAY, _EXACT_RAY = 1e-7, 3e-14  # how far a ray may break the rules; and without a warning
_FAR_OUT = 1e120
NO_BOUND = (
    "There is no bound: the constraints do not bound the variables, and no multipliers were found "
    "that lie strictly inside the dual cone."
)
ROW_ERROR = "A constraint is met only to"
_NOT_ENCLOSED = "There is no bound: a function could not be enclosed at this point."
_WILD = (ArithmeticError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class Verdict:
    """In the program's sign. `error` estimates that of the value."""

    status: Status
    assessment: Assessment | None = None
    bound: float | None = None
    proved: bool = False
    error: float = math.inf
    allowance: float = 0.0  # about what rounding has cost the bound
    warnings: tuple[str, ...] = ()
    certified: Certified | None = None


def judge(program: Program, certificate: Certificate, tolerance: float) -> Verdict:
    """`optimal`, `near_optimal` or `numerical_error`, with the floating bound."""
    floating = judge_in(Doubles, program, certificate, tolerance)
    is_rounding = not floating.allowance <= floating.error / 10 or floating.assessment is None
    is_clean = floating.status == Status.OPTIMAL and set(floating.warnings) <= {NO_BOUND}
    if is_clean or too_large(program, _UNASKED if is_rounding else _CHEAP):
        return floating
    exact = judge_in(Arb, program, certificate, tolerance)
    return floating if exact.bound is None else replace(exact, proved=False)


def prove(
    program: Program, certificate: Certificate, tolerance: float, floating: Verdict
) -> Verdict:
    """The verdict in ball arithmetic, or else the floating one and why."""
    if reason := too_large(program):
        return _warned(floating, reason)
    exact = judge_in(Arb, program, certificate, tolerance)
    if exact.bound is not None:
        return exact
    if floating.bound is None:
        return floating
    return _warned(floating, "The bound is not proved: ball arithmetic could not confirm it.")


def too_large(program: Program, share: float = 1.0) -> str | None:
    """Why no proof is attempted, if none is."""
    order = max((block.order for block in program.blocks if block.cone == Cone.PSD), default=1)
    entries = max((image.entries for image in program.images), default=0)
    size = sum(block.size for block in program.blocks)
    entries = max(entries, size * (share < 1))  # an unasked check must be quick
    if order > share * _LARGEST_PROOF:
        reason = f"a variable has order {order}, and the limit is {_LARGEST_PROOF}"
    elif entries > share**2.5 * _MOST_ENTRIES:
        reason = f"a map has {entries:,} entries, and the limit is {_MOST_ENTRIES:,}"
    else:
        return None
    return f"No proof was attempted: {reason}. The check was made in floating point."


def _warned(verdict: Verdict, warning: str) -> Verdict:
    return replace(verdict, warnings=(*verdict.warnings, warning))


def judge_in(
    arithmetic: Arithmetic, program: Program, certificate: Certificate, tolerance: float
) -> Verdict:
    try:
        with precision(), np.errstate(all="ignore"):
            certified = certify(program, certificate, arithmetic)
            found = assess(program, certificate, certified)
    except _WILD:
        return Verdict(Status.NUMERICAL_ERROR)
    bound, proved = certified.bound, arithmetic is Arb and certified.bound is not None
    if not np.isfinite(list(vars(found).values())).all():
        return Verdict(Status.NUMERICAL_ERROR, None, bound, proved)
    error = math.inf if bound is None else abs(found.value - bound)
    if bound is None or certified.is_backed:
        error = min(error, abs(found.value - found.level) + found.spill)
    error = max(error, abs(found.drift))
    status, warnings = _status(found, error, tolerance)
    if bound is None:
        warnings.append(NO_BOUND if math.isfinite(certified.allowance) else _NOT_ENCLOSED)
    elif not warnings and status == Status.OPTIMAL and _is_weak(found, bound, tolerance):
        warnings.append(
            f"The bound is weak: it lies {abs(found.value - bound):.1e} from the value."
        )
    return Verdict(
        status, found, bound, proved, error, certified.allowance, tuple(warnings), certified
    )


def _is_weak(found: Assessment, bound: float, tolerance: float) -> bool:
    return bool(_status(found, abs(found.value - bound), tolerance) != (Status.OPTIMAL, []))


def _status(found: Assessment, error: float, tolerance: float) -> tuple[Status, list[str]]:
    value, residual = abs(found.value), max(found.primal, found.dual, found.gap)
    scale, warnings = max(1.0, value, found.size), []
    is_zero = max(value, abs(found.drift)) <= _ZERO * found.unit
    allowed = max(3 * tolerance, min(_NEARLY * tolerance, _FACE_ERROR))
    near = max(_FACE_ERROR, min(_NEARLY * tolerance, math.sqrt(tolerance)))
    if residual <= tolerance and error <= allowed * scale and found.row_error <= 100 * near:
        status = Status.OPTIMAL
    elif max(residual, error / scale / 10) <= near:
        status = Status.NEAR_OPTIMAL
    else:
        return Status.NUMERICAL_ERROR, []
    if found.row_error > near:
        warnings.append(
            f"{ROW_ERROR} {found.row_error:.0e} of its own terms, which are small "
            "beside the others. The value may be far off, or the problem infeasible."
        )
    elif not is_zero and error > max(_DIGITS, 1e4 * tolerance) * value and tolerance < _DIGITS:
        digits = max(0, math.floor(math.log10(max(value, error) / error)))
        warnings.append(
            f"Only {digits} digits of this small value hold: it may be off by {error:.1e}. Terms "
            "cancel in it, or the feasible set has almost no interior."
        )
    elif error > _SENSITIVE * tolerance * (scale if is_zero else max(1.0, value)):
        warnings.append(
            "The value is more sensitive to the residuals than the tolerance suggests: "
            f"it may be off by {error:.1e}. The feasible set has no interior, or almost none."
        )
    return status, warnings


def judge_infeasible(program: Program, certificate: Certificate, prove: bool) -> Verdict:
    """`infeasible` or `numerical_error`. `prove` also gives the rounding of doubles no say."""
    arithmetics: list[Arithmetic] = [Arb, Doubles] if prove else [Doubles, Arb]
    if too_large(program, 1.0 if prove else _UNASKED):
        arithmetics.remove(Arb)
    reach = 0.0
    for arithmetic in arithmetics:
        try:
            found = certify(program, certificate, arithmetic, weight=0.0)
        except _WILD:
            continue
        if (found.bound or 0.0) > 0:
            verdict = Verdict(Status.INFEASIBLE, proved=prove and arithmetic is Arb, error=0.0)
            if not prove or verdict.proved:
                return verdict
            reason = "Infeasibility is not proved: ball arithmetic could not confirm it."
            return _warned(verdict, too_large(program) or reason)
        reach = max(reach, _reach(program, found))
    if not reach > _FAR:
        return Verdict(Status.NUMERICAL_ERROR)
    warning = (
        "Infeasibility is shown only up to rounding, since the constraints do not bound the "
        f"variables: no feasible point lies within {reach:.0e} times the size of the data."
    )
    return Verdict(Status.INFEASIBLE, error=0.0, warnings=(warning,))


def _reach(program: Program, found: Certified) -> float:
    """0 ≥ level + Σ λ · tr Y, so a feasible Y is at least this many times the data's size."""
    deficits = {block: np.maximum(-floors, 0) for block, floors in found.floors.items()}
    scale = data_scale(program) or 1.0
    if (cells := Cells.of(program)) is None:
        deficit = sum(float(part.sum()) for part in deficits.values()) * scale
    else:
        deficit = float(cells.gather(deficits) @ cells.demanded(scale))
    reach = (found.level - found.allowance) / max(deficit, 1e-300)
    return min(reach, 1e300) if reach > 0 and np.isfinite(deficit) else 0.0


def judge_unbounded(program: Program, ray: Values) -> Verdict:
    """`unbounded` or `numerical_error`. Constants make a function grow faster or more slowly than
    linearly, so the objective's slope is taken far out along the ray."""
    try:
        with precision(), np.errstate(all="ignore"):
            miss = _miss(program, ray)
    except _WILD:
        miss = math.inf
    if not miss <= _RAY:
        return Verdict(Status.NUMERICAL_ERROR)
    warning = f"The ray meets the constraints only to {miss:.0e}; so would a huge optimum."
    return Verdict(Status.UNBOUNDED, error=0.0, warnings=(warning,) * (miss > _EXACT_RAY))


def _miss(program: Program, ray: Values) -> float:
    """How far a ray breaks the rules, beside the share of the objective's terms that it gains."""
    size, values = extent(ray), function_values(program, ray, {})
    gain = -_along(program, ray, _FAR_OUT / size) / _FAR_OUT * size
    if (cells := Cells.of(program)) is None:
        slope = 0.0 if program.cost is None else largest(program.cost.matrix.data)
        terms = size * max(slope, float(rounded(program.scale)) * bool(program.functions))
        miss = 100 * (violations(program, ray, values)[0] + EPS)  # one norm hides more
    else:
        terms = float(cells.cost @ cells.sizes(ray))
        miss = max(cells.row_error(ray, is_ray=True), cone_error(ray, values), EPS)
    return miss * max(1.0, terms / gain) if gain > 0 else math.inf


def _along(program: Program, ray: Values, length: float) -> float:
    point = {b: value * (math.sqrt(length) if b.has_factor else length) for b, value in ray.items()}
    return objective(program, point, function_values(replace(program, epigraphs={}), point, {}))
