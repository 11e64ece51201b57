"""Dependent equations, and epigraph variables that only the objective sees."""

from dataclasses import replace

import numpy as np

from solver.cones.epigraph import Epigraph
from solver.cones.scaling import factors_of, vector_of
from solver.cones.terms import ScalarEntropies, ScalarProducts, Term
from solver.linalg.arrays import EPS, compact, dense, largest, row_norms, stack_rows, used_columns
from solver.linalg.rowspace import row_space
from solver.model import Model, Point
from solver.presolve.reduction import Reduction
from solver.presolve.substitution import Blueprint

_CONSISTENT = 1e-8  # right-hand sides that agree to this were meant to be equal
_WEAK = 1e-4  # a unit row this close to the span of the others is nearly dependent
_NOISE = 10 * EPS  # times the size of the combination that gives a dependent row
_FELT = 1e-4  # a relative mismatch in what a row adds to the others
_SUSPECTS = 3


def empty_row(model: Model) -> Point | None:
    """The ray of an equation 0 = b, however small b is."""
    y = np.where(row_norms(model.A) == 0, np.sign(model.b), 0.0)
    if not y.any():
        return None
    return Point(factors_of(model.space, model.space.identity), y / (y @ model.b), weight=0.0)


def contradiction(model: Model) -> Point | None:
    """A ray y with Aᵀy = 0 and b·y > 0, if a dependent row disagrees with the others."""
    mismatch = (model.b - model.A @ model.least_norm) * model.row_scales
    mismatch[model.rows.rows] = 0
    if largest(mismatch) <= _CONSISTENT * max(1.0, largest(model.least_norm)):
        return None
    y = np.zeros(len(model.b))
    worst = np.abs(mismatch).argmax()
    y[worst] = model.row_scales[worst] / mismatch[worst]
    y -= model.rows.multipliers(y @ model.A)
    return Point(factors_of(model.space, model.space.identity), y, weight=0.0)


def separate_rows(model: Model, rng: np.random.Generator) -> Reduction | None:
    """Replace each nearly dependent row by what it adds to the others."""
    probe = rng.standard_normal(len(model.b))
    if not largest(model.rows.least_norm(probe / model.row_scales)) > 1 / _WEAK:
        return None
    kept = model.rows.rows
    rows, b = model.A[kept], model.b[kept]
    span = row_space(rows, _WEAK)
    weak = np.setdiff1d(np.arange(len(kept)), span.rows)
    if not len(weak):
        return None
    mix = np.array([span.multipliers(row) for row in dense(rows[weak])])
    reduced = replace(
        model,
        A=compact(stack_rows([rows[span.rows], dense(rows[weak]) - mix @ rows])),
        b=np.append(b[span.rows], b[weak] - mix @ b),
    )

    def restore(point: Point) -> Point:
        y = np.zeros(len(model.b))
        y[kept[np.append(span.rows, weak)]] = point.y
        y[kept] -= point.y[span.rank :] @ mix
        return replace(point, y=y)

    return Reduction(reduced, f"{len(weak)} nearly dependent equations separated", restore)


def dropped_row_warnings(model: Model, point: Point) -> list[str]:
    """Of a row that was dropped as dependent but is not quite, if the point contradicts the rest
    of it. That rest may be no more than an error in the data's last digits, so it is not used."""
    span = model.rows
    if span.rank == len(model.b):
        return []
    x = vector_of(model.space, point.factors)
    if used_columns(model.A)[model.is_epigraph].any():
        x = Epigraph(model).at(point.factors).x
    x = x + span.least_norm(model.b - model.A @ x)
    mismatch = np.abs(model.A @ x - model.b) * model.row_scales
    mismatch[span.rows] = 0
    for index in np.argsort(-mismatch)[:_SUSPECTS]:
        if not mismatch[index] > _NOISE * largest(x):
            break
        row = dense(model.A[[index]])[0] * model.row_scales[index]
        mix = span.multipliers(row)
        rest = row - mix @ model.A
        distance = float(np.linalg.norm(rest - span.project(rest)))
        noise = _NOISE * float(np.linalg.norm(mix / model.row_scales))
        if distance > noise and mismatch[index] > max(noise, _FELT * distance) * largest(x):
            return [
                f"An equation was dropped, since it differs by only {distance:.0e} from a "
                "combination of the others. If that difference is meant, the value may be far "
                "from the optimum: state the difference as an equation of its own."
            ]
    return []


def independent_rows(model: Model) -> Reduction:
    """Keep independent rows only, each of norm one."""
    rows = model.rows
    dropped = len(model.b) - rows.rank

    def restore(point: Point) -> Point:
        y = np.zeros(len(model.b))
        y[rows.rows] = point.y * rows.scales
        return replace(point, y=y)

    reduced = replace(model, A=rows.unit, b=model.b[rows.rows] * rows.scales)
    vars(reduced)["rows"] = rows.of_unit_rows()
    return Reduction(
        reduced, f"{dropped} dependent equations removed" if dropped else None, restore
    )


def merge_objective(model: Model) -> Reduction | None:
    """Σ c_j t_j with t_j ≥ φ_j is one t ≥ Σ c_j φ_j, so that terms of different cones can meet."""
    merged = model.in_objective_only
    if merged.sum() < 2:
        return None
    k, first = model.epigraphs, int(merged.argmax())
    stays = ~merged | (np.arange(k) == first)
    owners = np.where(merged, first, np.cumsum(stays) - 1)
    shares = np.where(merged, model.c[:k] / model.c[first], 1.0)
    blueprint = Blueprint(model.space)
    blueprint.add_scalars(np.append(np.flatnonzero(stays), np.arange(k, model.space.scalars)))
    for block in range(model.space.scalars, len(model.space.orders)):
        blueprint.keep(block)
    substitution, _ = blueprint.build()

    def reassigned(term: Term) -> Term:
        if isinstance(term.owner, dict):
            return term
        owner, weight = owners[term.owner], term.weight * shares[term.owner]
        if isinstance(term, ScalarEntropies | ScalarProducts):
            return replace(term, owner=owner, weight=weight)
        return replace(term, owner=int(owner), weight=float(weight))

    reduced = substitution.model(model, substitution.adjoint(model.A), model.b)
    reduced = replace(
        reduced, epigraphs=int(stays.sum()), terms=tuple(map(reassigned, reduced.terms))
    )
    return Reduction(
        reduced,
        f"{merged.sum()} cones of the objective merged into one",
        lambda point: replace(point, factors=substitution.factors(point)),
    )
