"""Puts a model together from blocks, equations and terms, in any order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from solver.cones.images import KrausStack
from solver.cones.terms import Term, stacked
from solver.errors import TooLargeError
from solver.linalg.arrays import (
    Array,
    Matrix,
    as_sparse,
    compact,
    dagger,
    entries_of,
    selection,
    stack_rows,
)
from solver.linalg.factor import psd_factor
from solver.linalg.kraus import BlockMap, compress, image_order
from solver.linalg.maps import Chain, Mixture
from solver.linalg.space import Group, Kind, Space, kind_of
from solver.model import Model
from solver.presolve.supports import support

_WIDE = 2**31 - 1  # rows are written before the number of coordinates is known
_LARGEST_LIFT = 2**27  # entries of a map written out


@dataclass(frozen=True)
class Layout:
    """Where the builder's blocks and coordinates are in the model."""

    blocks: Array
    coordinates: Array

    def rows(self, rows: Matrix) -> Matrix:
        parts = rows.data, self.coordinates[rows.indices], rows.indptr
        return sp.csr_array(parts, shape=(rows.shape[0], len(self.coordinates))).sorted_indices()

    def map(self, image: BlockMap) -> BlockMap:
        return {int(self.blocks[block]): kraus for block, kraus in image.items()}


def placed(rows: Matrix, start: int = 0) -> Matrix:
    """Rows on the builder's coordinates from `start` on."""
    rows = as_sparse(rows)
    return sp.csr_array((rows.data, rows.indices + start, rows.indptr), (rows.shape[0], _WIDE))


def on(group: Group, rows: Matrix | None = None) -> Matrix:
    """Rows on a group's own coordinates, by default the identity."""
    if rows is not None:
        return placed(rows, group.start)
    return selection(np.arange(group.size) + group.start, _WIDE)


def total(parts: Sequence[Matrix]) -> Matrix:
    """The sum of rows; scipy's own would allocate their full nominal width."""
    data, row, col = map(np.concatenate, zip(*map(entries_of, parts), strict=True))
    return sp.csr_array((data, (row, col)), shape=parts[0].shape)


def map_rows(chain: Chain, source: Group, target: Group) -> Matrix:
    """The linear part of a chain, from a block (or from scalars, as a diagonal) to coordinates."""
    if chain.constant is not None:
        return sp.csr_array((target.size, _WIDE))
    return on(
        source, (target.basis().conj().T @ chain.superoperator(source.order) @ source.basis()).real
    )


class Builder:
    def __init__(self) -> None:
        self._groups: list[Group] = []
        self._epigraphs: list[int] = []
        self._rows: list[tuple[Matrix, Array]] = []
        self._terms: list[Term] = []
        self._blocks = self._size = self._equations = 0
        self.scalar_one: Group | None = None
        self._images: list[tuple[Group, Chain, Group]] = []

    def add(self, kind: Kind, order: int, count: int = 1) -> Group:
        group = Group(kind, order, count, self._blocks, self._size)
        self._groups.append(group)
        self._blocks, self._size = self._blocks + count, self._size + group.size
        return group

    def scalars(self, count: int) -> Group:
        return self.add(Kind.REAL, 1, count)

    def matrix(self, order: int, is_complex: bool) -> Group:
        return self.add(kind_of(is_complex, order), order)

    def epigraph(self, count: int = 1) -> tuple[int, Group]:
        """New scalars t with t ≥ φ: the owner for the first φ's terms, and the t themselves."""
        group = self.scalars(count)
        self._epigraphs += range(group.first, group.first + count)
        return len(self._epigraphs) - count, group

    def one(self) -> Group:
        """A scalar that equals one. Constants are multiples of it, which keeps φ homogeneous."""
        if self.scalar_one is None:
            self.scalar_one = self.scalars(1)
            self.equate([on(self.scalar_one)], np.ones(1))
        return self.scalar_one

    def equate(self, parts: Sequence[Matrix], b: Array) -> slice:
        """Add the equations Σ parts = b, and give their place among all the equations."""
        self._rows.append((total(parts), b))
        self._equations += len(b)
        return slice(self._equations - len(b), self._equations)

    def constrain_psd(self, chain: Chain, source: Group) -> tuple[Group, slice]:
        """A new block that equals chain(source), and the equations that say so."""
        image = chain.apply(np.zeros((source.order, source.order)))
        target = self.matrix(len(image), source.kind == Kind.COMPLEX or chain.is_complex)
        self._images.append((source, chain, target))
        return target, self.equate(
            [map_rows(chain, source, target), -on(target)], -target.pack(image[None])
        )

    def term(self, term: Term) -> None:
        self._terms.append(term)

    def image(self, chain: Chain, source: Group) -> BlockMap:
        """A positive chain as a completely positive map, through a new block if it transposes."""
        if chain.constant is not None:
            factor = psd_factor(chain.constant)
            return {self.one().first: factor.T[:, :, None]} if factor.size else {}
        head, tail = chain.split()
        if head.steps:
            known = [t for s, c, t in self._images if s is source and c.same_steps(head)]
            source = known[0] if known else self.constrain_psd(head, source)[0]
        if tail.steps and isinstance(tail.steps[0], Mixture):
            rest = Chain(tail.steps[1:])
            factors = enumerate(tail.steps[0].factors, source.first)
            return {block: rest.after(factor.T[:, :, None]) for block, factor in factors}
        return {source.first: tail.after(np.eye(source.order)[None])}

    def trace(self, image: BlockMap, operator: Array | None = None) -> Matrix:
        """The row of X ↦ ⟨operator, image(X)⟩, by default of the trace."""
        rows = [sp.csr_array((1, _WIDE))]
        for number, kraus in image.items():
            group = next(g for g in reversed(self._groups) if g.first <= number)
            start = group.start + (number - group.first) * group.block_size
            block = Group(group.kind, group.order, start=start)
            pulled = (dagger(kraus) @ (kraus if operator is None else operator @ kraus)).sum(axis=0)
            rows.append(on(block, block.pack(pulled[None])[None]))
        return total(rows)

    def lifted(self, chain: Chain, source: Group) -> BlockMap:
        """The same map through a block of its own, on its support: the paper's baseline."""
        image = self.image(chain, source)
        if not image or (chain.constant is None and not chain.steps):
            return image
        basis = support(image)
        basis = np.eye(image_order(image)) if basis is None else basis
        orders, kinds = self._shapes()
        stack = KrausStack.of(Space(orders, kinds), [compress(image, basis[None])])
        if (entries := stack.image.size * len(stack.coordinates)) > _LARGEST_LIFT:
            raise TooLargeError(
                f"the lifted formulation needs {entries * 8 / 2**30:.3g} GiB of memory for one of "
                'its maps; use "auto" or "tailored"',
                "/options/formulation",
            )
        target = self.add(stack.image.kind, stack.image.order)
        rows = sp.coo_array(stack.columns().T)
        mapped = sp.csr_array(
            (rows.data, (rows.row, stack.coordinates[rows.col])), (target.size, _WIDE)
        )
        self.equate([mapped, -on(target)], np.zeros(target.size))
        return {target.first: basis[None]}

    def _shapes(self) -> tuple[Array, Array]:
        counts = [group.count for group in self._groups]
        orders = np.repeat([group.order for group in self._groups], counts)
        return orders.astype(np.intp), np.repeat(
            [int(g.kind) for g in self._groups], counts
        ).astype(np.intp)

    def finish(self, cost: Sequence[Matrix], offset: float = 0.0) -> tuple[Model, Layout]:
        """`cost` holds single rows, which add up to c."""
        orders, kinds = self._shapes()
        is_epigraph = np.isin(np.arange(self._blocks), self._epigraphs)
        ranking = np.argsort(~is_epigraph, kind="stable")
        space, numbers = Space.sorted(orders[ranking], kinds[ranking])
        blocks = numbers[np.argsort(ranking)]
        layout = Layout(blocks, space.coordinates(blocks))
        c = np.zeros(space.size)
        for row in cost:
            np.add.at(c, layout.coordinates[row.indices], row.data)
        rows = stack_rows([rows for rows, _ in self._rows] or [sp.csr_array((0, _WIDE))])
        rows.eliminate_zeros()
        b = np.concatenate([np.empty(0), *(b for _, b in self._rows)])
        terms = tuple(term.mapped(layout.map, layout.rows) for term in stacked(self._terms))
        return Model(
            space, len(self._epigraphs), terms, c, compact(layout.rows(rows)), b, offset
        ), layout
