"""Eliminate blocks that the equations define: constants, and positive images of other blocks.

Their log-det terms are redundant, and undefined where the image is singular. Absorbing the maps
into φ turns a lifted model into one with the paper's tailored barrier.
"""

import numpy as np
import scipy.sparse as sp

from solver.cones.terms import maps_of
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
    scale_rows,
    selection,
    used_columns,
)
from solver.linalg.choi import kraus_operators
from solver.linalg.factor import psd_factor
from solver.linalg.space import Kind, Space
from solver.model import Model
from solver.presolve.constants import graded_factor, is_delicate
from solver.presolve.eliminate import Definition, Scalars, eliminate
from solver.presolve.reduction import Reduction

_ROUNDING = 1e-12
_COPY = 1e-14
_LARGEST_MAP = 2**25  # entries of a map written out


def absorb_block(model: Model, rng: np.random.Generator, constants_only: bool) -> Reduction | None:
    """All the constant matrix blocks if there are any, or else the largest that is an image."""
    space, blocks = model.space, model.matrix_variables[::-1]
    probe = rng.standard_normal(space.size)
    freedom = np.abs(probe - model.rows.project(probe))
    fixed = [block for block in blocks if freedom[space.block(block).span].max() < _ROUNDING]
    if constants := {b: found for b in fixed if (found := _constant(model, b, rng)) is not None}:
        return eliminate(model, constants, "constant arguments substituted")
    for block in [] if constants_only else blocks:
        if (definition := _definition(model, block, rng)) is not None:
            return eliminate(model, {block: definition}, "a linear map absorbed into its cone")
    return None


def _constant(model: Model, block: int, rng: np.random.Generator) -> Definition | None:
    """Solving the equations rounds small eigenvalues away, so it is better to read them off."""
    matrix = model.space.matrix(model.least_norm, block)
    stated = _definition(model, block, rng) if is_delicate(np.linalg.eigvalsh(matrix)) else None
    if stated is not None and not stated.image:
        return stated
    factor = _psd(matrix)
    return None if factor is None else Definition({}, factor)


def _psd(matrix: Array) -> Array | None:
    factor = psd_factor(matrix)
    exact = largest(factor @ dagger(factor) - matrix) <= _ROUNDING * largest(matrix)
    return factor if exact else None


def _definition(model: Model, number: int, rng: np.random.Generator) -> Definition | None:
    """Needs one equation for each entry of the block, in which no other entry of it appears."""
    space, block = model.space, model.space.block(number)
    if len(model.b) < block.size:
        return None
    rows, change = model.A, block.real_and_imaginary()
    own = as_sparse(rows[:, block.span] @ change)
    own.data[np.abs(own.data) < 1e-15 * np.repeat(row_norms(own), np.diff(own.indptr))] = 0
    own.eliminate_zeros()
    single = np.flatnonzero(np.diff(own.indptr) == 1)
    entry, first = np.unique(own.indices[own.indptr[single]], return_index=True)
    if len(entry) < block.size:
        return None
    chosen = single[first]
    scales = 1 / own.data[own.indptr[chosen]]
    outside = scale_columns(rows[chosen], space.block_of != number)
    linear = change @ scale_rows(outside, -scales)
    inputs, linear = space.blocks_used(linear), sp.csc_array(linear)
    pins = change @ _pins(model, chosen, scales)
    offset = block.unpack(pins @ model.b)[0]
    constant = None if len(inputs) else graded_factor(offset)
    if (
        (constant := _psd(offset) if constant is None else constant) is None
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
    return Definition(image, constant, None if image else pins)


def _pins(model: Model, rows: Array, scales: Array) -> Matrix:
    return selection(rows, len(model.b), scales)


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
    forms = as_sparse(scale_rows(model.A[chosen], -scales))
    forms.data[np.isin(forms.indices, scalars) | ((forms.data < 0) & (forms.data > -1e-15))] = 0
    forms.eliminate_zeros()
    constants = model.b[chosen] * scales
    own = compact(forms)
    valid = (
        (constants >= 0) & _nonnegative(space, own) & (row_norms(own[:, model.is_epigraph]) == 0)
    )
    if not valid.any():
        return None
    note = f"{valid.sum()} scalar arguments absorbed into their cones"
    pins = _pins(model, chosen[valid], scales[valid])
    return eliminate(model, {}, note, Scalars(scalars[valid], forms[valid], pins))


def _nonnegative(space: Space, forms: Matrix) -> Array:
    """Which rows are nonnegative on the cone."""
    on_diagonal = space.identity > 0
    diagonal = forms[:, on_diagonal]
    valid = row_norms(abs(diagonal) - diagonal) == 0
    valid &= row_norms(forms[:, space.kinds[space.block_of] == Kind.LORENTZ]) == 0
    for index in np.flatnonzero(valid & (row_norms(forms[:, ~on_diagonal]) > 0)):
        form = dense(forms[[index]])[0]
        valid[index] = space.extremes(form)[0].min() >= -_ROUNDING * largest(form)
    return valid
