"""Facial reduction of the maps: each image lies within the support of the identity's image."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from solver.cones.terms import Compound, Entropy, Product, ScalarEntropies, ScalarProducts, Term
from solver.linalg.arrays import Array, Matrix, dagger, row_norms, stack_rows
from solver.linalg.factor import column_space
from solver.linalg.kraus import (
    BlockMap,
    compress,
    image_order,
    map_norm,
    side_by_side,
    tidy,
    trace_row,
)
from solver.linalg.space import Space
from solver.model import Model, Point
from solver.presolve.reduction import Reduction

# A part of a Kraus operator this small beside the rest moves the image's spectrum by its square.
NOISE = 1e-7
_ROUNDING = 1e-14
LEAK = 1e-6  # the same measure, for what one argument has outside the other's support


@dataclass
class Cut:
    """How small a part of a Kraus operator is cut off, and whether more than rounding has been."""

    noise: float = NOISE
    is_doubtful: bool = False


# The terms call `support` back, so the threshold cannot be handed down to it.
_CUT: ContextVar[Cut | None] = ContextVar("cut", default=None)


@contextmanager
def cutting(exactly: bool) -> Iterator[Cut]:
    """Within this block, supports are taken to rounding or to `NOISE`."""
    token = _CUT.set(cut := Cut(_ROUNDING if exactly else NOISE))
    try:
        yield cut
    finally:
        _CUT.reset(token)


def _tidy(image: BlockMap) -> BlockMap:
    def count(own: BlockMap) -> int:
        return sum(map(len, own.values()))

    cut = _CUT.get() or Cut()
    tidied = tidy(image, cut.noise)
    if count(tidied) < count(image) and not cut.is_doubtful:
        cut.is_doubtful = count(tidied) < count(tidy(image, _ROUNDING))
    return tidied


def support(image: BlockMap) -> Array | None:
    """An orthonormal basis of the images' support; None if it is everything."""
    wide = np.hstack([side_by_side(kraus) for kraus in image.values()])
    if wide.shape[1] >= len(wide):
        values = np.linalg.eigvalsh(wide @ dagger(wide))
        if values[0] > 1e-10 * values[-1]:
            return None
    cut = _CUT.get() or Cut()
    basis, roots = column_space(wide, _ROUNDING)
    kept = roots > cut.noise * roots.max(initial=0.0)
    cut.is_doubtful |= not kept.all()
    basis = basis[:, kept]
    return None if basis.shape[1] == len(basis) else basis


def _within(image: BlockMap, basis: Array | None) -> BlockMap:
    return image if basis is None else compress(image, basis[None])


def on_supports(model: Model) -> Iterator[Term]:
    """The terms with nonsingular images, less those that vanish."""
    return terms_on_supports(model.terms)


def terms_on_supports(terms: Iterable[Term]) -> Iterator[Term]:
    for term in terms:
        if isinstance(term, Compound):
            tidied = term.mapped(lambda image: _tidy(image), lambda rows: rows)
            yield from tidied.on_supports(support)
        elif isinstance(term, Entropy):
            if image := _tidy(term.image):
                yield replace(term, image=_within(image, support(image)))
        elif isinstance(term, Product):
            first, second = _tidy(term.first), _tidy(term.second)
            if (
                first
                and second
                and (reduced := reduce_product(replace(term, first=first, second=second))).first
            ):
                yield reduced
        elif isinstance(term, ScalarEntropies):
            keep = row_norms(term.rows) > 0
            yield ScalarEntropies(term.owner[keep], term.weight[keep], term.rows[keep])
        elif (keep := (row_norms(term.first) > 0) & (row_norms(term.second) > 0)).any():
            rows = term.first[keep], term.second[keep]
            yield ScalarProducts(term.owner[keep], term.weight[keep], *rows, term.alpha)


def reduce_product(term: Product) -> Product:
    second = support(term.second)
    if term.alpha is None:
        return replace(term, first=_within(term.first, second), second=_within(term.second, second))
    first, overlap = support(term.first), term.overlap
    if first is not None or second is not None:
        overlap = np.eye(image_order(term.first)) if overlap is None else overlap
        overlap = overlap if first is None else dagger(first) @ overlap
        overlap = overlap if second is None else overlap @ second
    return replace(
        term, first=_within(term.first, first), second=_within(term.second, second), overlap=overlap
    )


def _arguments(term: Product | ScalarProducts) -> tuple[int, int] | None:
    """Which argument must lie within which for the term to be finite: 0 is `first`."""
    if term.alpha is None or term.alpha > 1:
        return 0, 1
    return (1, 0) if term.alpha < 0 else None


def _leaks(model: Model) -> Iterator[Matrix]:
    """Rows, nonnegative on the cone, that vanish wherever the terms are finite."""
    for term in model.terms:
        for pair in term.inclusions if isinstance(term, Compound) else ():
            yield from _leak(model.space, *pair)
        if not isinstance(term, Product | ScalarProducts) or not (order := _arguments(term)):
            continue
        inner, outer = ((term.first, term.second)[index] for index in order)
        if isinstance(term, ScalarProducts):
            yield inner[(row_norms(outer) == 0) & (row_norms(inner) > 0)]
            continue
        overlap = term.overlap if order == (0, 1) or term.overlap is None else dagger(term.overlap)
        yield from _leak(model.space, inner, outer, overlap)


def _leak(
    space: Space, inner: BlockMap, outer: BlockMap, overlap: Array | None = None
) -> Iterator[Matrix]:
    """The row of what one image has outside the support of another, unless that is nothing."""
    if not inner:
        return
    outside = np.eye(image_order(inner))
    if outer := _tidy(outer):
        basis = support(outer)
        basis = np.eye(image_order(outer)) if basis is None else basis
        basis = basis if overlap is None else overlap @ basis
        values, vectors = np.linalg.eigh(outside - basis @ dagger(basis))
        outside = vectors[:, values > LEAK]
    if outside.size and map_norm(leak := compress(inner, outside[None])) > LEAK * map_norm(inner):
        yield sp.csr_array(trace_row(space, leak)[None])


def finite_domain(model: Model) -> Reduction | None:
    """Add the equations without which a relative entropy would be infinite."""
    leaks = [rows for rows in _leaks(model) if rows.shape[0]]
    if not leaks:
        return None
    rows = stack_rows([model.A, *leaks])
    reduced = replace(model, A=rows, b=np.pad(model.b, (0, rows.shape[0] - len(model.b))))

    def restore(point: Point) -> Point:
        return replace(point, y=point.y[: len(model.b)])

    return Reduction(reduced, INFINITE_ELSEWHERE, restore)


INFINITE_ELSEWHERE = "restricted to where the relative entropy is finite"
