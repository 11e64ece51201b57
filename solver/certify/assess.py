"""How good a point is for a program: its value, and how far it breaks the rules."""

from dataclasses import dataclass

import numpy as np

from solver.balls import Doubles, rounded
from solver.certify.bound import Certified
from solver.certify.relax import usable
from solver.certify.sizes import Cells
from solver.linalg.arrays import EPS, TINY, Array, dagger, hermitian_part, largest
from solver.program import Block, Certificate, Cone, Linear, MapRule, Program, Values

_LARGE, _UNLIKELY = 1e3, 1e-3
_ZERO_ROW = 1e-6  # stands for its norm, so that 0 = 1e-14 is rounding and 0 = 1e-12 is not
_NOISE, _MOST_NOISE = 64 * EPS, 1e-8  # of the largest slope; of the largest cost


@dataclass(frozen=True)
class Assessment:
    """`primal`, `dual` and `gap` are relative backward errors. The others are in the objective's
    unit: `drift` is what the multipliers say that mending the point would add to the value, and
    `spill` what the slacks' negative parts would take from the level at a point of this size."""

    value: float
    level: float
    primal: float
    dual: float
    gap: float
    drift: float
    spill: float
    row_error: float  # the worst violation of a row beside its own terms
    size: float  # of the objective's linear terms, which may cancel
    unit: float  # of the objective, at other points of this size


def assess(program: Program, certificate: Certificate, certified: Certified) -> Assessment:
    point = certificate.point
    values = function_values(program, point, certified.values)
    value = objective(program, point, values) + float(rounded(program.offset))
    primal, drift, dual_terms = violations(program, point, values, certificate, certified)
    deficits = {block: np.maximum(-floors, 0) for block, floors in certified.floors.items()}
    # Where the optimum is not attained the point is huge, and the slack zero up to rounding.
    slopes = 0.0 if program.cost is None else largest(program.cost.matrix.data)
    noise = min(_NOISE * certified.size, _MOST_NOISE * slopes)
    spill = sum(
        float(np.maximum(deficit - noise, 0) @ np.abs(block.traces(point[block])))
        for block, deficit in deficits.items()
    )
    cells = Cells.of(program)
    if cells is not None and certified.bound is None:  # the point may be far smaller than the data
        beyond = np.maximum(cells.gather(deficits) - noise, 0)
        spill += _UNLIKELY * float(beyond @ cells.demanded(0.0))
    size, reach = abs(float(rounded(program.offset))), float(bool(program.functions))
    if (cost := program.cost) is not None:
        size += float((abs(cost.matrix) @ np.abs(cost.coordinates(point)))[0])
        reach += cost.norms[0] * max(extent(point), data_scale(program) or 1.0)
    levels = [certified.level, *([] if certified.bound is None else [certified.bound])]
    dual = max([certified.correction, *map(largest, deficits.values())])
    return Assessment(
        value,
        certified.level,
        primal,
        dual=dual / max(1.0, certified.size),
        gap=min(abs(value - level) for level in levels) / max(1.0, abs(value), dual_terms),
        drift=drift,
        spill=spill,
        row_error=_row_error(program, point) if cells is None else cells.row_error(point),
        size=size,
        unit=min(reach or 1.0, max(1.0, size)),
    )


def _row_error(program: Program, point: Values) -> float:
    """For one matrix, whose size is that which the rules ask for, however large the point is."""
    demand = data_scale(program)
    is_large, errors = 0 < _LARGE * demand < extent(point), [0.0]
    for rule in program.rules:
        if isinstance(rule, MapRule):
            errors.append(_graded_error(rule, point, is_large) / (demand or 1.0))
        elif is_large:
            terms = abs(rule.form.matrix) @ np.abs(rule.form.coordinates(point))
            sizes = terms + np.where(rule.form.norms > 0, rule.form.norms, _ZERO_ROW) * demand
            errors.append(largest(_linear_excess(rule, point, is_ray=False) / sizes))
    return max(errors)


def _graded_error(rule: MapRule, point: Values, always: bool) -> float:
    """A violation beside the size of the map at each entry, if those sizes differ much."""
    gains = np.abs(rule.plus.chain.apply(np.eye(rule.plus.block.order)).diagonal())
    gains = np.where(gains > EPS**1.5 * gains.max(), gains, gains.max() or 1.0)
    if not always and gains.min() * _LARGE > gains.max():
        return 0.0
    sizes = np.sqrt(np.outer(gains, gains))
    if rule.equals is not None:
        return largest(_map_excess(rule, point, is_ray=False) / sizes)
    factor = point[rule.plus.block]
    return largest(_positive_part(-rule.plus.chain.apply(factor @ dagger(factor)) / sizes))


def function_values(
    program: Program, point: Values, known: dict[Block | None, Array]
) -> dict[Block | None, Array]:
    found = dict(known)
    for owner, functions in [(None, program.functions), *program.epigraphs.items()]:
        if owner not in found:
            weight = Doubles.of(np.zeros(1 if owner is None else point[owner].shape))
            parts = [function.tangent(point, weight).value for function in functions]
            found[owner] = np.sum([weight.mid + part for part in [0.0, *parts]], axis=0)
    return found


def objective(program: Program, point: Values, values: dict[Block | None, Array]) -> float:
    """Without the offset."""
    linear = 0.0 if program.cost is None else program.cost.at(point)[0]
    return float(rounded(program.scale) * values[None][0] + linear)


def extent(point: Values) -> float:
    """The largest entry of a point."""
    sizes = (
        largest(np.linalg.norm(value, axis=-1)) ** 2 if block.has_factor else largest(value)
        for block, value in point.items()
    )
    return max(sizes, default=0.0)


def data_scale(program: Program) -> float:
    """The size of a point that the rules' right-hand sides ask for."""
    sizes = [0.0]
    for rule in program.rules:
        if isinstance(rule, Linear):
            demand = np.maximum(rounded(rule.lower), -rounded(rule.upper))
            sizes.append(np.max(demand / rule.form.norms, where=rule.form.norms > 0, initial=0.0))
        elif rule.equals is not None:
            sizes.append(largest(rounded(rule.equals)) / _gain(rule))
    return float(max(sizes))


def violations(
    program: Program,
    point: Values,
    values: dict[Block | None, Array],
    certificate: Certificate | None = None,
    certified: Certified | None = None,
) -> tuple[float, float, float]:
    """The largest relative violation, their weighted sum, and the size of the dual's terms.

    Without a certificate the point is a ray, for which the rules have no right-hand sides.
    """
    worst, drift, terms = [0.0], 0.0, 0.0
    for index, rule in enumerate(program.rules):
        excess = (_linear_excess if isinstance(rule, Linear) else _map_excess)(
            rule,  # type: ignore[arg-type]
            point,
            is_ray=certificate is None,
        )
        size = _gain(rule) if isinstance(rule, MapRule) else rule.form.norms
        size = np.where(size > 0, size, _ZERO_ROW)
        worst.append(largest(excess / size))
        if certificate is not None:
            y = certificate.multipliers[index]
            if isinstance(rule, Linear):
                y = usable(rule, y)
                limits = np.where(y > 0, rounded(rule.lower), rounded(rule.upper))
                terms += float(np.abs(y) @ np.abs(np.where(y == 0, 0, limits)))
            elif rule.equals is not None:
                terms += float(np.vdot(np.abs(y), np.abs(rounded(rule.equals))))
            drift -= float(np.vdot(y, excess).real)
    for block in program.blocks:
        excess = _cone_excess(block, point[block], values.get(block))
        worst.append(largest(excess))
        if certified is not None and block in certified.weights:
            drift += float(np.vdot(certified.weights[block], excess).real)
    demand = data_scale(program) if certificate is not None else 0.0
    size = max(extent(point), demand or float(certificate is not None))
    return float(np.max(worst)) / max(size, TINY), drift, terms


def _linear_excess(rule: Linear, point: Values, is_ray: bool) -> Array:
    lower, upper = rounded(rule.lower), rounded(rule.upper)
    if is_ray:
        lower, upper = (np.where(np.isinf(limit), limit, 0.0) for limit in (lower, upper))
    found = rule.form.at(point)
    return found - np.clip(found, lower, upper)


def _map_excess(rule: MapRule, point: Values, is_ray: bool) -> Array:
    image = np.zeros((rule.plus.order,) * 2)
    for sign, part in rule.signed:
        if not (is_ray and part.is_constant):
            factor = point[part.block]
            image = image + sign * part.chain.apply(factor @ dagger(factor))
    if rule.equals is None:
        return -_positive_part(-image)
    if is_ray:
        return image
    difference = image - rounded(rule.equals)
    if not rule.within:
        return difference
    norm = np.abs(np.linalg.eigvalsh(hermitian_part(difference))).sum()
    return difference * max(0.0, 1 - rule.within / max(norm, TINY))


def _gain(rule: MapRule) -> float:
    """The size of a rule's map."""
    chain = rule.plus.chain
    return largest(chain.apply(np.eye(rule.plus.block.order))) or 1.0


def cone_error(point: Values, values: dict[Block | None, Array]) -> float:
    """How far any block is outside its cone, beside its own size."""
    errors = [0.0]
    for block, value in point.items():
        if (excess := _cone_excess(block, value, values.get(block))).size:
            size = largest(value) if block.cone == Cone.PSD else np.abs(block.traces(value))
            # A function of arguments that are zero is not quite zero, as they are floored.
            errors.append(largest(excess / (size + EPS**2 * extent(point))))
    return float(np.max(errors))


def _cone_excess(block: Block, value: Array, functions: Array | None) -> Array:
    """What would have to be added to the block."""
    if block.has_factor or block.cone == Cone.FREE:
        return np.zeros(0)
    slack = value if functions is None else value - functions
    if block.cone == Cone.PSD:
        return _positive_part(-slack)
    return np.maximum(-block.floors(Doubles.of(slack)), 0)


def _positive_part(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(hermitian_part(matrix))
    return (vectors * np.maximum(values, 0)) @ dagger(vectors)
