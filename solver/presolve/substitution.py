"""x = E(x'): old blocks as completely positive images of new ones, the form of most reductions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from solver.cones.scaling import outer_sums, vector_of
from solver.cones.terms import Term
from solver.linalg.algebra import Component
from solver.linalg.arrays import Array, Matrix, as_sparse, compact, dagger, dense, entries_of
from solver.linalg.compression import Places, by_entries, compressions
from solver.linalg.factor import narrow, psd_factor, svd
from solver.linalg.kraus import BlockMap, add_maps, compose, map_norm, side_by_side, tidy
from solver.linalg.maps import Kraus
from solver.linalg.space import Group, Kind, Space, entries, kind_of
from solver.model import Model, Point
from solver.newton.flops import ENTRY

# The singular values of a restored factor are raised to this, so that gradients exist on a face of
# the cone. It changes X by its square, far below rounding, and keeps seven digits in the factor.
_PADDING = 1e-9
_CHUNK = 2**20
_SMALL = 20_000  # entries: a smaller matrix is quicker dense
_EXPLICIT = 200_000
_LARGE_ORDER = 128  # below it, the calls for each sparse row cost more than a dense product


@dataclass(frozen=True)
class Substitution:
    """Each old matrix block is `kept` as a new one, is an image in `images`, or is zero.

    `scalars` gives the old scalars from the new coordinates, and is nonnegative on the cone. On the
    epigraphs, which stay among themselves, E is an isometry.
    """

    old: Space
    new: Space
    scalars: Matrix
    images: dict[int, BlockMap]
    kept: dict[int, int] = field(default_factory=dict)

    @cached_property
    def _split(self) -> tuple[Matrix, list[tuple[Group, Group, Array]]]:
        """The part of E that is cheap as a sparse matrix, and the other (old, new, Kraus)."""
        parts = [(0, 0, entries_of(self.scalars))]
        for old, new in self.kept.items():
            own = np.arange(self.old.sizes[old])
            parts.append(
                (self.old.starts[old], self.new.starts[new], (np.ones(len(own)), own, own))
            )
        others, explicit = [], []
        for old, image in self.images.items():
            target = self.old.block(old)
            for new, kraus in image.items():
                source = self.new.block(new)
                if self._is_explicit:
                    explicit.append((target, source, _columns(target, source, kraus)))
                elif target.order > 16 and np.count_nonzero(kraus) <= source.order > 1:
                    matrix = target.basis().conj().T @ Kraus(kraus).superoperator() @ source.basis()
                    parts.append((target.start, source.start, entries_of(matrix.real)))
                else:
                    others.append((target, source, kraus))
        data = np.concatenate([part[0] for _, _, part in parts])
        row = np.concatenate([part[1] + start for start, _, part in parts])
        col = np.concatenate([part[2] + start for _, start, part in parts])
        if self._is_small or self._is_explicit:
            matrix = np.zeros((self.old.size, self.new.size))
            np.add.at(matrix, (row, col), data)
            for target, source, whole in explicit:
                matrix[target.span, source.span] += whole.T
            return matrix, others
        return sp.csr_array((data, (row, col)), shape=(self.old.size, self.new.size)), others

    @property
    def _is_small(self) -> bool:
        return self.old.size * self.new.size <= _SMALL

    @property
    def _is_explicit(self) -> bool:
        """Whether the images are written out too, as pays for a small and much smaller space."""
        return 2 * self.new.size <= self.old.size and self.old.size * self.new.size <= _EXPLICIT

    @cached_property
    def _transpose(self) -> Matrix:
        return self._split[0].T

    @cached_property
    def _wide(self) -> dict[int, tuple[Array, Places]]:
        """For each old block, its Kraus operators side by side, and where each new block's are."""
        pieces: dict[int, list[tuple[Group, Array]]] = {}
        for target, source, kraus in self._split[1]:
            pieces.setdefault(target.first, []).append((source, kraus))
        wide = {}
        for old, found in pieces.items():
            ends = np.cumsum([len(kraus) * source.order for source, kraus in found])
            places = [
                (source, len(kraus), slice(end - len(kraus) * source.order, end))
                for (source, kraus), end in zip(found, ends, strict=True)
            ]
            wide[old] = np.hstack([side_by_side(kraus) for _, kraus in found]), places
        return wide

    def apply(self, vectors: Array) -> Array:
        """E of each row of a dense matrix."""
        out = np.ascontiguousarray((self._split[0] @ vectors.T).T)
        for old, (wide, places) in self._wide.items():
            fields = [source.kind == Kind.COMPLEX for source, _, _ in places]
            dtype = complex if any(fields) else wide.dtype
            half = np.empty((len(vectors), *wide.shape), dtype)
            for source, _, columns in places:
                block = source.unpack(vectors[:, source.span])[:, 0]
                product = wide[:, columns].reshape(-1, source.order) @ block
                half[:, :, columns] = product.reshape(len(vectors), len(wide), -1)
            whole = half.reshape(-1, wide.shape[1]) @ dagger(wide)
            self.old.put(out, old, whole.reshape(len(vectors), len(wide), len(wide)))
        return out

    def adjoint(self, rows: Matrix) -> Matrix:
        """Rows on the old coordinates, as rows on the new."""
        if sp.issparse(rows) and (
            self._is_small or self._is_explicit or rows.shape[0] * rows.shape[1] <= _SMALL
        ):
            return as_sparse(self.adjoint(dense(rows)))
        out = rows @ self._split[0] if sp.issparse(rows) else (self._transpose @ rows.T).T
        for old, (wide, places) in self._wide.items():
            target = self.old.block(old)
            part = rows[:, target.span]
            columns = np.concatenate([np.arange(s.start, s.start + s.size) for s, _, _ in places])
            if sp.issparse(part) and all(source.order == 1 for source, _, _ in places):
                images = np.array([wide[:, c] @ dagger(wide[:, c]) for _, _, c in places])
                active, values = np.arange(rows.shape[0]), part @ target.pack(images[:, None]).T
            else:
                lengths = np.diff(part.indptr) if sp.issparse(part) else part.any(axis=1)
                active = np.flatnonzero(lengths)
                if sp.issparse(part) and self.is_cheap_for(old, int(lengths.max(initial=0))):
                    chunks = [
                        by_entries(part, row, target, wide, places) for row in active.tolist()
                    ]
                else:
                    step = max(1, _CHUNK // wide.size)
                    batches = (part[active[i : i + step]] for i in range(0, len(active), step))
                    chunks = [
                        compressions(target.unpack(dense(batch))[:, 0], wide, places)
                        for batch in batches
                    ]
                values = np.concatenate([np.empty((0, len(columns))), *chunks])
            if sp.issparse(out):
                found = sp.coo_array(values)
                out = out + sp.csr_array(
                    (found.data, (active[found.row], columns[found.col])), out.shape
                )
            else:
                out[active[:, None], columns] += values
        return out

    def is_cheap_for(self, old: int, count: float) -> bool:
        """Whether a row with `count` entries in this block is best compressed entry by entry."""
        if old not in self._wide or self.old.orders[old] < _LARGE_ORDER:
            return False
        wide, places = self._wide[old]
        each = sum(copies * source.order**2 for source, copies, _ in places) + ENTRY * wide.shape[1]
        return bool(count * each < len(wide) * wide.size)

    def project(self, rows: Array) -> Array:
        """For an isometry, the projection on its range."""
        return self.apply(self.adjoint(rows))

    def map(self, image: BlockMap) -> BlockMap:
        """A map on the old blocks, as one on the new."""
        parts = [
            {new: compose(kraus, inner) for new, inner in self._image_of(old).items()}
            if old not in self.kept
            else {self.kept[old]: kraus}
            for old, kraus in image.items()
        ]
        return tidy(add_maps(parts), scale=map_norm(image) * self._least_gain)

    @cached_property
    def _least_gain(self) -> float:
        """With it, a map that a face annihilates up to rounding is seen to vanish."""
        return min([1.0, *(map_norm(image) for image in self.images.values() if image)])

    def _image_of(self, old: int) -> BlockMap:
        if old >= self.old.scalars:
            return self.images.get(old, {})
        row, own = np.zeros((1, self.new.size)), slice(*self.scalars.indptr[old : old + 2])
        np.add.at(row[0], self.scalars.indices[own], self.scalars.data[own])
        blocks = self.new.blocks_used(row).tolist()
        return {b: dagger(psd_factor(self.new.matrix(row[0], b)))[:, None, :] for b in blocks}

    def terms(self, terms: Sequence[Term]) -> Iterator[Term]:
        for term in terms:
            yield term.mapped(self.map, lambda rows: as_sparse(self.adjoint(rows)))

    def model(self, model: Model, rows: Matrix, b: Array) -> Model:
        """The model in the new variables, with these equations."""
        c = self.adjoint(model.c[None])[0]
        terms = tuple(self.terms(model.terms))
        return Model(self.new, model.epigraphs, terms, c, compact(rows), b, model.offset)

    def factors(self, point: Point) -> tuple[Array, ...]:
        """The factors of E(x')."""
        x = vector_of(self.new, point.factors)
        size = _PADDING * np.sqrt(np.abs(x).max(initial=0.0) or 1.0)
        factors = []
        for group in self.old.groups:
            if group.is_scalar:
                factors.append(np.sqrt(np.maximum(self.scalars @ x, size**2))[:, None, None])
                continue
            blocks = range(group.first, group.first + group.count)
            factors.append(np.array([self._factor(point, block, size) for block in blocks]))
        return tuple(factors)

    def _factor(self, point: Point, old: int, padding: float) -> Array:
        if old in self.kept:
            return point.factor(self.new, self.kept[old])
        order = self.old.orders[old]
        pieces = self.images.get(old, {}).items()
        factor = np.hstack(
            [
                np.empty((order, 0)),
                *(side_by_side(k @ point.factor(self.new, b)) for b, k in pieces),
            ]
        )
        if self.old.kinds[old] == Kind.REAL and np.iscomplexobj(factor):
            factor = np.hstack([factor.real, factor.imag])
        if factor.shape[1] != order:
            vectors, roots, _ = svd(narrow(np.hstack([factor, np.zeros((order, order))])))
            factor = vectors * np.maximum(roots, padding)
        return factor.astype(complex if self.old.kinds[old] else float)


def _columns(target: Group, source: Group, kraus: Array) -> Array:
    """The coordinates of the image of each basis matrix."""
    row, col, alpha = entries(source.kind, source.order)
    operators = kraus.transpose(2, 0, 1)[:, None].astype(complex if target.kind else kraus.dtype)
    return outer_sums(target, operators[row] * alpha[:, None, None, None], operators[col])


class Blueprint:
    """Collects the blocks of a new space, and how the old blocks are made of them."""

    def __init__(self, old: Space) -> None:
        self.old = old
        self._orders: list[int] = []
        self._kinds: list[int] = []
        self._scalars: list[tuple[Array, Array, Array]] = []
        self._images: dict[int, BlockMap] = {}
        self._kept: dict[int, int] = {}

    def add(self, order: int, kind: int = Kind.REAL) -> int:
        """A new block, under a provisional number. Scalars keep the order in which they come."""
        self._orders.append(order)
        self._kinds.append(kind)
        return len(self._orders) - 1

    def add_scalars(self, old: Array, labels: Array | None = None) -> None:
        """Carry these old scalars over. Those with one label become one, isometrically."""
        labels = np.arange(len(old)) if labels is None else labels
        counts = np.bincount(labels)
        self._scalars.append((old, len(self._orders) + labels, counts[labels] ** -0.5))
        self._orders += [1] * len(counts)
        self._kinds += [Kind.REAL] * len(counts)

    def keep(self, old: int) -> None:
        self._kept[old] = self.add(int(self.old.orders[old]), int(self.old.kinds[old]))

    def embed(self, old: int, kraus: Array, kind: int) -> None:
        """Add the image of a new block to an old one."""
        self._images.setdefault(old, {})[self.add(kraus.shape[2], kind)] = kraus

    def embed_components(self, old: int, components: Sequence[Component]) -> None:
        """One new block for all the copies of each component, isometrically."""
        for component in components:
            kraus = component.copies / len(component.copies) ** 0.25
            self.embed(old, kraus, kind_of(component.is_complex, component.order))

    def build(self) -> tuple[Substitution, Array]:
        """The substitution, and the final number of each new block."""
        new, number = Space.sorted(self._orders, self._kinds)
        empty = (np.empty(0, dtype=int),) * 3
        row, col, data = (np.concatenate(part) for part in zip(empty, *self._scalars, strict=True))
        order = np.argsort(row, kind="stable")
        starts = np.searchsorted(row[order], np.arange(self.old.scalars + 1))
        scalars = sp.csr_array(
            (data[order].astype(float), number[col[order]], starts), (self.old.scalars, new.size)
        )
        images = {
            old: {int(number[block]): kraus for block, kraus in image.items()}
            for old, image in self._images.items()
        }
        kept = {old: int(number[block]) for old, block in self._kept.items()}
        return Substitution(self.old, new, scalars, images, kept), number
