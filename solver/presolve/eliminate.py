"""Substitute the blocks and scalars that `absorb` has found to be defined by the others."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from solver.cones.epigraph import Epigraph
from solver.ipm.quality import dual_slack
from solver.linalg.arrays import (
    Array,
    Matrix,
    as_sparse,
    compact,
    dagger,
    dense,
    largest,
    row_norms,
    scale_columns,
    selection,
    stack_rows,
)
from solver.linalg.kraus import BlockMap
from solver.model import Model, Point
from solver.presolve.constants import substituted_terms
from solver.presolve.reduction import Reduction
from solver.presolve.substitution import Blueprint, Substitution
from solver.presolve.supports import support

_VANISHED = 1e-10  # what is left of a defining row
# For the factor of a singular constant, if its kernel is spanned by coordinates and if it is not.
_EXACT_PADDING, _PADDING = 1e-18, 1e-11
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
    one = selection(number[len(stay) :], carried.new.size)
    images = {}
    for block, definition in blocks.items():
        images[block] = {new_number[source]: kraus for source, kraus in definition.image.items()}
        if definition.constant.size:
            images[block][int(number[-1])] = definition.constant.T[:, :, None]
    substitution = replace(carried, images=images)
    if len(gone):
        defined = carried.adjoint(forms)
        if affine:
            defined = defined + selection(one.indices.repeat(len(gone)), one.shape[1], constants)
        scattered = selection(gone, space.scalars).T @ defined
        substitution = replace(substitution, scalars=as_sparse(carried.scalars + scattered))

    rows, b = compact(substitution.adjoint(model.A)), model.b
    if affine:  # move s to the right-hand side, so that the defining rows vanish
        unit = dense(one)[0]
        rows, b = as_sparse(scale_columns(rows, 1 - unit)).copy(), b - rows @ unit
        rows.eliminate_zeros()
    size = max(1.0, largest(model.least_norm))
    alive = np.maximum(row_norms(rows), np.abs(b) / size) * model.row_scales > _VANISHED
    b = np.where(np.abs(b) * model.row_scales < 1e-15 * size, 0.0, b) if affine else b
    rows, b = (
        stack_rows([rows[alive], one] if affine else [rows[alive]]),
        np.append(b[alive], np.ones(one.shape[0])),
    )
    fixed = {block: own.constant for block, own in blocks.items() if not own.image}
    reduced = substitution.model(replace(model, terms=()), rows, b).with_terms(
        substituted_terms(model.terms, substitution, fixed, number[len(stay) :])
    )
    back = _WayBack(model, reduced, substitution, carried, blocks, scalars, alive)
    return Reduction(reduced, note, back.restore)


@dataclass(frozen=True)
class _WayBack:
    """`carried` is the substitution of the blocks that stay, and `alive` masks the rows that do."""

    model: Model
    reduced: Model
    substitution: Substitution
    carried: Substitution
    blocks: dict[int, Definition]
    scalars: Scalars
    alive: Array

    def restore(self, point: Point) -> Point:
        """The rows that stay keep their multipliers, and the defining rows take the rest."""
        model, space, factors = self.model, self.model.space, self._factors(point)
        y = np.zeros(len(model.b))
        y[self.alive] = point.y[: self.alive.sum()]
        eliminated = np.isin(space.block_of, [*self.scalars.blocks, *self.blocks])
        rest = dual_slack(model, Epigraph(model).at(factors), y, point.weight) * eliminated
        for block in self.blocks:  # slack outside an image's support is free, and absorbs rounding
            if (kernel := self._kernel(block)).size:
                size = 1 + largest(dagger(kernel) @ space.matrix(rest, block) @ kernel)
                space.put(rest, block, -size * kernel @ dagger(kernel))
        rest -= self._share(point, space.identity * eliminated) * space.identity * eliminated
        for own, pins in self._pinned:  # least squares would spread their rounding over all rows
            if not len(own):
                continue
            y += (rest[own] - _MARGIN * np.abs(rest[own]) * space.identity[own]) @ pins
            rest[own] = 0
        if rest.any():
            y += model.rows.multipliers(
                rest - self.carried.apply(self.substitution.adjoint(rest[None]))[0]
            )
        return replace(point, factors=factors, y=y)

    @cached_property
    def _pinned(self) -> list[tuple[Array, Matrix]]:
        """The coordinates that rows fix one by one, and the matrix from b to them."""
        alone, space = row_norms(self.scalars.forms) == 0, self.model.space
        pins = self.scalars.pins if alone.all() else self.scalars.pins[alone]
        return [(self.scalars.blocks[alone], pins)] + [
            (space.coordinates(np.array([block])), own.pins)
            for block, own in self.blocks.items()
            if own.pins is not None
        ]

    def _kernel(self, block: int) -> Array:
        own = self.blocks[block]
        if own.image:
            basis = support({**own.image, -1: own.constant[None]})
        else:
            basis = own.constant if own.constant.shape[1] < len(own.constant) else None
        if basis is None:
            return np.empty((0, 0))
        if (unused := ~basis.any(axis=1)).sum() + basis.shape[1] == len(basis):
            return np.eye(len(basis))[:, unused]
        return np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]

    def _factors(self, point: Point) -> tuple[Array, ...]:
        """A constant gets less padding than any variable. If it is a second argument, the slope
        of the first is then steep enough to keep that within the constant's support."""
        model, factors = self.model, self.substitution.factors(point)
        own, pins = self._pinned[0]
        if point.weight and len(own):
            factors[0][own, 0, 0] = np.sqrt(
                np.where(pins @ model.b > 0, pins @ model.b, _EXACT_PADDING**2)
            )
        for block, definition in self.blocks.items() if point.weight else ():
            if not definition.image and (kernel := self._kernel(block)).size:
                is_exact = np.count_nonzero(kernel) == kernel.shape[1]
                padding = (_EXACT_PADDING if is_exact else _PADDING) * (
                    largest(definition.constant) or 1.0
                )
                Point(factors, point.y).factor(model.space, block)[:] = np.hstack(
                    [definition.constant, padding * kernel]
                )
        return factors

    def _share(self, point: Point, eliminated: Array) -> float:
        """A slack for the eliminated blocks that costs no other more than half of its own, so
        that rounding leaves none negative."""
        reduced, variables = self.reduced, ~self.reduced.epigraph_blocks
        slack = dual_slack(reduced, Epigraph(reduced).at(point.factors), point.y, point.weight)
        lowest = reduced.space.extremes(slack)[0][variables]
        loads = reduced.space.extremes(self.substitution.adjoint(eliminated[None])[0])[1][variables]
        return max(0.0, float(np.min(lowest[loads > 0] / loads[loads > 0], initial=1.0)) / 2)
