"""Substitute the blocks and scalars that `absorb` has found to be defined by the others."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from solver.cones.epigraph import Epigraph
from solver.ipm.quality import dual_slack
from solver.linalg.arrays import Array, Matrix, dagger, dense, largest, row_norms, stack_rows
from solver.linalg.kraus import BlockMap
from solver.model import Model, Point
from solver.presolve.constants import substituted_terms
from solver.presolve.reduction import Reduction
from solver.presolve.substitution import Blueprint

_VANISHED = 1e-10  # what is left of a defining row
_MARGIN = 1e-13  # of a constant's multiplier, which is huge where the constant is tiny


@dataclass(frozen=True)
class Definition:
    """A block that equals image(other blocks) + FF†, with F the `constant`.

    Where rows state a constant entry by entry, `pins` takes b to its coordinates.
    """

    image: BlockMap
    constant: Array
    pins: Matrix | None = None


@dataclass(frozen=True)
class Scalars:
    """Scalars that equal forms · x + pins · b."""

    blocks: Array
    forms: Matrix
    pins: Matrix


def eliminate(
    model: Model,
    blocks: dict[int, Definition],
    note: str,
    scalars: Scalars | None = None,
) -> Reduction:
    """Constants become multiples of a new scalar s with s = 1, which keeps φ homogeneous."""
    space = model.space
    scalars = scalars or Scalars(
        np.arange(0), sp.csr_array((0, space.size)), sp.csr_array((0, len(model.b)))
    )
    gone, forms, constants = scalars.blocks, scalars.forms, scalars.pins @ model.b
    stay = np.setdiff1d(np.arange(len(space.orders)), [*gone, *blocks])
    blueprint = Blueprint(space)
    blueprint.add_scalars(stay[stay < space.scalars])
    for block in stay[stay >= space.scalars].tolist():
        blueprint.keep(block)
    affine = constants.any() or any(definition.constant.size for definition in blocks.values())
    if affine:
        blueprint.add(1)
    carried, number = blueprint.build()
    new_number = dict(zip(stay.tolist(), number.tolist(), strict=False))
    one = sp.eye_array(carried.new.size, format="csr")[number[len(stay) :]]
    images = {}
    for block, definition in blocks.items():
        images[block] = {new_number[source]: kraus for source, kraus in definition.image.items()}
        if definition.constant.size:
            images[block][int(number[-1])] = definition.constant.T[:, :, None]
    defined = carried.adjoint(forms)
    defined = defined + sp.csr_array(constants[:, None]) @ one if affine else defined
    scatter = sp.eye_array(space.scalars, format="csc")[:, gone]
    substitution = replace(
        carried, scalars=sp.csr_array(carried.scalars + scatter @ defined), images=images
    )

    rows, b = sp.csr_array(substitution.adjoint(model.A)), model.b
    if affine:  # move s to the right-hand side, so that the defining rows vanish
        shift = dense(rows @ one.T)[:, 0]
        rows, b = rows - sp.csr_array(shift[:, None]) @ one, b - shift
    size = max(1.0, largest(model.least_norm))
    alive = np.maximum(row_norms(rows), np.abs(b) / size) * model.row_scales > _VANISHED
    b = np.where(np.abs(b) * model.row_scales < 1e-15 * size, 0.0, b) if affine else b
    rows, b = stack_rows([rows[alive], one]), np.append(b[alive], np.ones(one.shape[0]))
    fixed = {block: own.constant for block, own in blocks.items() if not own.image}
    reduced = substitution.model(replace(model, terms=()), rows, b).with_terms(
        substituted_terms(model.terms, substitution, fixed, number[len(stay) :])
    )
    alone = (row_norms(forms) == 0) & (constants > 0)
    pinned = [(gone[alone], scalars.pins[alone])] + [
        (space.coordinates(np.array([block])), own.pins)
        for block, own in blocks.items()
        if own.pins is not None
    ]

    def restore(point: Point) -> Point:
        """The blocks that stay keep their dual slack, and the eliminated ones get next to none."""
        factors = substitution.factors(point)
        if alone.any():  # they need no padding, which would bury a tiny one
            root = point.factors[0][number[-1]]
            factors[0][gone[alone]] = np.sqrt(constants[alone])[:, None, None] * root
        slack = dual_slack(reduced, Epigraph(reduced).at(point.factors), point.y, point.weight)
        # Half of the least slack is passed on, so that rounding leaves no block a negative one.
        lowest = reduced.space.extremes(slack)[0][~reduced.epigraph_blocks]
        eliminated = space.identity * np.isin(space.block_of, [*gone, *blocks])
        price = substitution.adjoint(eliminated[None])[0]
        loads = reduced.space.extremes(price)[1][~reduced.epigraph_blocks]
        share = max(0.0, np.min(lowest[loads > 0] / loads[loads > 0], initial=1.0) / 2)
        slack = carried.apply((slack - share * price)[None])[0] + share * eliminated
        gradient = Epigraph(model).at(factors).gradient(model.positive_multipliers(slack))
        target = point.weight * model.c + gradient - slack
        for block, definition in blocks.items():
            if not definition.image:  # slack on a constant's kernel is free, and absorbs rounding
                span = np.linalg.qr(definition.constant)[0]
                space.put(target, block, span @ dagger(span) - np.eye(len(span)))
        y = np.zeros(len(model.b))
        for own, pins in pinned:  # least squares would spread their rounding over all the rows
            y += (target[own] - _MARGIN * np.abs(target[own]) * space.identity[own]) @ pins
            target[own] = 0
        return replace(point, factors=factors, y=y + model.rows.multipliers(target))

    return Reduction(reduced, note, restore)
