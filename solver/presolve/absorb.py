"""Eliminate blocks that the equations define: constants, and positive images of other blocks.

Their log-det terms are redundant, and undefined where the image is singular. Absorbing the maps
into φ turns a lifted model into one with the paper's tailored barrier.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from solver.cones.epigraph import Epigraph
from solver.cones.terms import maps_of
from solver.ipm.quality import dual_slack
from solver.linalg.arrays import (
    Array,
    Matrix,
    dagger,
    dense,
    largest,
    row_norms,
    scale_rows,
    stack_rows,
    used_columns,
)
from solver.linalg.choi import kraus_operators
from solver.linalg.factor import psd_factor
from solver.linalg.kraus import BlockMap
from solver.linalg.space import Kind, Space
from solver.model import Model, Point
from solver.presolve.reduction import Reduction
from solver.presolve.substitution import Blueprint

_ROUNDING = 1e-12
_COPY = 1e-14
_LARGEST_MAP = 2**25  # entries of a map written out


@dataclass(frozen=True)
class _Definition:
    """A block that equals image(other blocks) + FF†, with F the `constant`."""

    image: BlockMap
    constant: Array


def absorb_block(model: Model, rng: np.random.Generator, constants_only: bool) -> Reduction | None:
    """All the constant matrix blocks if there are any, or else the largest that is an image."""
    space, blocks = model.space, model.matrix_variables[::-1]
    probe = rng.standard_normal(space.size)
    freedom = np.abs(probe - model.rows.project(probe))
    fixed = [block for block in blocks if freedom[space.block(block).span].max() < _ROUNDING]
    factors = {block: _psd(space.matrix(model.least_norm, block)) for block in fixed}
    if constants := {
        b: _Definition({}, factor) for b, factor in factors.items() if factor is not None
    }:
        return _eliminate(model, constants, "constant arguments substituted")
    for block in [] if constants_only else blocks:
        if (definition := _definition(model, block, rng)) is not None:
            return _eliminate(model, {block: definition}, "a linear map absorbed into its cone")
    return None


def _psd(matrix: Array) -> Array | None:
    factor = psd_factor(matrix)
    exact = largest(factor @ dagger(factor) - matrix) <= _ROUNDING * largest(matrix)
    return factor if exact else None


def _definition(model: Model, number: int, rng: np.random.Generator) -> _Definition | None:
    """Needs one equation for each entry of the block, in which no other entry of it appears."""
    space, block = model.space, model.space.block(number)
    if len(model.b) < block.size:
        return None
    rows, change = sp.csr_array(model.A), block.real_and_imaginary()
    own = sp.csr_array(rows[:, block.span] @ change)
    own.data[np.abs(own.data) < 1e-15 * np.repeat(row_norms(own), np.diff(own.indptr))] = 0
    own.eliminate_zeros()
    single = np.flatnonzero(np.diff(own.indptr) == 1)
    entry, first = np.unique(own.indices[own.indptr[single]], return_index=True)
    if len(entry) < block.size:
        return None
    chosen = single[first]
    scales = 1 / own.data[own.indptr[chosen]]
    outside = sp.diags_array((space.block_of != number).astype(float))
    linear = sp.csc_array(change @ scale_rows(sp.csr_array(rows[chosen] @ outside), -scales))
    constant = _psd(block.unpack(change @ (model.b[chosen] * scales))[0])
    inputs = space.blocks_used(sp.csr_array(linear))
    if (
        constant is None
        or model.epigraph_blocks[inputs].any()
        or (space.kinds[inputs] == Kind.LORENTZ).any()
    ):
        return None
    image = {}
    scalars = inputs[inputs < space.scalars]
    if len(scalars) * block.size > _LARGEST_MAP:
        return None
    for scalar, matrix in zip(scalars, block.unpack(linear[:, scalars].T.toarray()), strict=True):
        if (factor := _psd(matrix[0])) is None:
            return None
        image[int(scalar)] = factor.T[:, :, None]
    for source in map(space.block, inputs[inputs >= space.scalars].tolist()):
        part = linear[:, source.span]
        # A copy, as when X ⪰ 0 is stated beside an entropy of X, needs no Choi matrix.
        alike = (source.order, source.kind) == (block.order, block.kind)
        ratio = part[0, 0] if alike else 0.0
        if ratio > 0 and abs(part - ratio * sp.eye_array(block.size)).max() <= _COPY * ratio:
            image[source.first] = np.sqrt(ratio) * np.eye(block.order)[None]
            continue
        pure = rng.standard_normal((source.order, 2)) @ [1, 1j * (source.kind == Kind.COMPLEX)]
        trial = block.unpack(part @ source.pack(np.outer(pure, pure.conj())[None]))[0]
        if _psd(trial) is None or source.order * block.order**2 > _LARGEST_MAP:
            return None
        kraus = kraus_operators(part, block, source, rng)
        if kraus is None:
            return None
        image[source.first] = kraus
    return _Definition(image, constant)


def absorb_scalars(model: Model) -> Reduction | None:
    """Scalar arguments that appear in one equation, which makes them positive forms of the rest."""
    space = model.space
    read = np.zeros(space.size, dtype=bool)
    for term in model.terms:
        for part in maps_of(term)[1]:
            read |= used_columns(part)
    if not read[: space.scalars].any():
        return None
    rows = sp.csc_array(model.A)
    scalars = np.flatnonzero((read & (np.diff(rows.indptr) == 1))[: space.scalars])
    chosen, first = np.unique(rows.indices[rows.indptr[scalars]], return_index=True)
    scalars = scalars[first]
    scales = 1 / rows.data[rows.indptr[scalars]]
    forms = (
        scale_rows(sp.csr_array(model.A)[chosen], -scales)
        + sp.eye_array(space.size, format="csr")[scalars]
    )
    forms.data[np.abs(forms.data) < 1e-15] = 0
    forms.eliminate_zeros()
    constants = model.b[chosen] * scales
    valid = (
        (constants >= 0)
        & _nonnegative(space, forms)
        & (row_norms(forms[:, model.is_epigraph]) == 0)
    )
    if not valid.any():
        return None
    note = f"{valid.sum()} scalar arguments absorbed into their cones"
    return _eliminate(model, {}, note, (scalars[valid], forms[valid], constants[valid]))


def _nonnegative(space: Space, forms: Matrix) -> Array:
    """Which rows are nonnegative on the cone."""
    on_diagonal = space.identity > 0
    valid = row_norms(forms[:, on_diagonal].minimum(0)) == 0
    valid &= row_norms(forms[:, space.kinds[space.block_of] == Kind.LORENTZ]) == 0
    for index in np.flatnonzero(valid & (row_norms(forms[:, ~on_diagonal]) > 0)):
        form = dense(forms[[index]])[0]
        valid[index] = space.extremes(form)[0].min() >= -_ROUNDING * largest(form)
    return valid


def _eliminate(
    model: Model,
    blocks: dict[int, _Definition],
    note: str,
    scalars: tuple[Array, Matrix, Array] | None = None,
) -> Reduction:
    """Constants become multiples of a new scalar s with s = 1, which keeps φ homogeneous."""
    space = model.space
    gone, forms, constants = scalars or (np.arange(0), sp.csr_array((0, space.size)), np.zeros(0))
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
    alive = np.maximum(row_norms(rows), np.abs(b) / size) * model.row_scales > 100 * _ROUNDING
    b = np.where(np.abs(b) * model.row_scales < 1e-15 * size, 0.0, b) if affine else b
    reduced = substitution.model(
        model, stack_rows([rows[alive], one]), np.append(b[alive], np.ones(one.shape[0]))
    )

    def restore(point: Point) -> Point:
        """The blocks that stay keep their dual slack, and the eliminated ones get next to none."""
        factors = substitution.factors(point)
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
        return replace(point, factors=factors, y=model.rows.multipliers(target))

    return Reduction(reduced, note, restore)
