"""Real arithmetic for complex blocks when the data is real."""

from dataclasses import replace

import numpy as np

from solver.cones.terms import Compound, Product, Term, maps_of
from solver.linalg.arrays import Matrix, any_complex, row_norms
from solver.linalg.space import Kind
from solver.model import Model, Point
from solver.presolve.reduction import Reduction
from solver.presolve.substitution import Blueprint

_ROUNDING = 1e-14


def real_arithmetic(model: Model) -> Reduction | None:
    """If conjugation keeps the problem, then the real part of a solution is a solution."""
    space = model.space
    if not (space.kinds == Kind.COMPLEX).any():
        return None
    conjugate = np.arange(space.size)
    for group in space.groups:
        if group.kind == Kind.COMPLEX:
            stack = conjugate[group.span].reshape(group.count, group.order, group.order)
            conjugate[group.span] = stack.swapaxes(1, 2).ravel()

    def has_parity(rows: Matrix, sign: int) -> Matrix:
        return row_norms(rows - sign * rows[:, conjugate]) <= _ROUNDING * row_norms(rows)

    def is_real(term: Term) -> bool:
        images, parts = maps_of(term)
        arrays = [kraus for image in images for kraus in image.values()]
        if any_complex([*arrays, term.overlap if isinstance(term, Product) else None]):
            return False
        if isinstance(term, Compound) and not term.is_real:
            return False
        return all(has_parity(rows, 1).all() for rows in parts)

    if not (all(map(is_real, model.terms)) and has_parity(model.c[None], 1).all()):
        return None
    real = has_parity(model.A, 1)
    if not (real | (has_parity(model.A, -1) & (model.b == 0))).all():
        return None
    blueprint = Blueprint(space)
    blueprint.add_scalars(np.arange(space.scalars))
    for block in range(space.scalars, len(space.orders)):
        if space.kinds[block] == Kind.COMPLEX:
            blueprint.embed(block, np.eye(space.orders[block])[None], Kind.REAL)
        else:
            blueprint.keep(block)
    substitution, _ = blueprint.build()

    def restore(point: Point) -> Point:
        y = np.zeros(len(model.b))
        y[real] = point.y
        return replace(point, factors=substitution.factors(point), y=y)

    reduced = substitution.model(model, substitution.adjoint(model.A[real]), model.b[real])
    return Reduction(reduced, "real data: solved in real arithmetic", restore)
