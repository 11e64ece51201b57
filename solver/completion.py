"""What a certificate needs beside the solver's own multipliers, whose slacks are PSD only nearly.

Either a second set of multipliers bounds the traces, or a backup is found inside the dual cone.
All of it is guesswork for the checker to confirm.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.attempt import first_attempt
from solver.balls import Doubles
from solver.certify.bound import Certified, certify
from solver.cones.epigraph import Epigraph
from solver.cones.scaling import vector_of
from solver.errors import TooLargeError
from solver.formulate.formulation import Formulation
from solver.ipm.quality import dual_slack
from solver.ipm.settings import Settings
from solver.linalg.arrays import EPS, Array, largest
from solver.model import Model, Point
from solver.presolve.pipeline import Scope
from solver.program import Certificate, Cone, Program
from solver.program.functions.renyi import RenyiEntropy
from solver.result import Status

_TRACE_TOLERANCE = 1e-4  # the bound on the trace multiplies only a small violation
_INWARD = 1e3  # times the violation: the step along the projected identity
_PRICE = 1e-5  # of the objective: what a second solve gives up to end well inside the dual cone
UNBOUNDED_TRACE = (
    "The constraints do not bound the trace of X. None is implied: add the identity operator "
    "with value 1 if X is a state."
)


def side_settings(settings: Settings, tolerance: float) -> Settings:
    """A job's own limits must not cost it its bound."""
    return Settings(tolerance, memory=settings.memory, threads=settings.threads)


def feasible_set(program: Program) -> Program:
    """The rules alone. An epigraph keeps its place, as a variable that nothing holds up."""
    return replace(program, functions=(), cost=None, offset=0.0, epigraphs={})


def trace_multipliers(
    formulation: Formulation, settings: Settings
) -> tuple[list[Array] | None, list[str]]:
    """Multipliers for min −tr X, and a warning if there is no least value."""
    model, cost = formulation.model, -formulation.trace_cost()
    y = model.rows.multipliers(cost)
    fitted = formulation.multipliers(y)
    if largest(y @ model.A - cost) <= _TRACE_TOLERANCE / model.space.degree:
        return fitted, []
    formulation = Formulation(feasible_set(formulation.program))
    model = replace(formulation.model, c=-formulation.trace_cost())
    attempt = first_attempt(model, Scope(search=False), side_settings(settings, _TRACE_TOLERANCE))
    if attempt.outcome.status == Status.UNBOUNDED:
        return None, [UNBOUNDED_TRACE]
    return formulation.multipliers(attempt.point.y) if attempt.point.weight else fitted, []


def backups(
    formulation: Formulation, point: Point, found: Certified, scope: Scope, settings: Settings
) -> Iterator[Certificate]:
    """The cheapest first. `found` is what the checker said of the point itself."""
    model, weight = formulation.model, point.weight
    if not weight and (witness := _least_renyi_ratios(formulation, point, found)):
        yield witness
    floors = [floor for block, floor in found.floors.items() if block.cone != Cone.FREE]
    deficit = max([EPS * found.size, *(-floor.min(initial=0.0) for floor in floors)])
    direction = model.rows.multipliers(model.space.identity * ~model.is_epigraph)
    yield formulation.certificate(replace(point, y=point.y - _INWARD * deficit * direction))
    if weight and (moved := _with_larger_witness(model, point, direction)) is not None:
        yield formulation.certificate(moved)
    if not weight or not settings.max_iterations:
        return
    # Each block pays the same share, whatever its size, unless it is nearly zero.
    sizes = model.space.traces(vector_of(model.space, point.factors))
    sizes = np.maximum(sizes, _PRICE * sizes.mean())
    margins = _PRICE * (abs(found.level - model.offset) or 1.0) / (sizes * len(sizes))
    margins = np.clip(margins, 10 * _INWARD * EPS * found.size, _PRICE * found.size)
    margins[model.epigraph_blocks] = 0  # their multipliers weigh the tangents
    inward = replace(model, c=model.c - margins[model.space.block_of] * model.space.identity)
    try:
        attempt = first_attempt(inward, scope, replace(settings, tolerance=_PRICE * 1e-3))
    except TooLargeError:
        return
    if attempt.point.weight:
        yield formulation.certificate(attempt.point)


def _with_larger_witness(model: Model, point: Point, direction: Array) -> Point | None:
    """No multiplier reaches a block that is in no row. But a convex function falls less steeply
    at a larger point, which leaves that block some slack; `direction` then mends the others."""
    loose = ~model.epigraph_blocks
    loose[model.space.blocks_used(model.A)] = False
    if not (model.terms and loose.any()):
        return None
    factors = tuple(
        (factor.T * (1 + _PRICE * loose[group.first : group.first + group.count])).T
        for group, factor in zip(model.space.groups, point.factors, strict=True)
    )
    slack = dual_slack(model, Epigraph(model).at(factors), point.y, point.weight)
    step = 2 * max(-model.space.extremes(slack)[0].min(), _PRICE**2 * largest(slack))
    return replace(point, factors=factors, y=point.y - step * direction)


def _least_renyi_ratios(
    formulation: Formulation, point: Point, found: Certified
) -> Certificate | None:
    """On a ray nothing ties a Rényi cone's u/Q to the multipliers. The least ratio that leaves u
    a slack asks the least of the matrices."""
    certificate, factors = formulation.certificate(point), {}
    for block, functions in formulation.program.epigraphs.items():
        for function in functions:
            if isinstance(function, RenyiEntropy) and block in found.weights:
                spare = found.floors[function.scale] * (1 - function.alpha) / found.weights[block]
                factors[function.scale] = np.exp(1e-9 - np.minimum(spare, 100))
    moved = {block: value * factors.get(block, 1.0) for block, value in certificate.point.items()}
    return replace(certificate, point=moved) if factors else None


def checked(program: Program, certificate: Certificate, weight: float) -> Certified | None:
    try:
        return certify(program, certificate, Doubles, weight)
    except (ArithmeticError, np.linalg.LinAlgError):
        return None
