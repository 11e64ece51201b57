"""The summands of the functions φ whose epigraphs are our cones, as plain data.

Each term adds to the φ numbered `owner`. A single term need be neither convex nor homogeneous;
the sum that each owner receives is both. Presolve rewrites the four plain kinds into one another.
Every other term is a `Compound`, which brings its own rules.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from solver.cones.functions import Function, OperatorFunction
from solver.linalg.arrays import Array, Matrix, stack_rows
from solver.linalg.kraus import BlockMap
from solver.linalg.space import Space

MoveImage: TypeAlias = Callable[[BlockMap], BlockMap]
MoveRows: TypeAlias = Callable[[Matrix], Matrix]
# An orthonormal basis of the support of a map's images; None if that is everything.
Support: TypeAlias = Callable[[BlockMap], Array | None]


@dataclass(frozen=True)
class Entropy:
    """weight · tr[Y log Y] for Y = image(X)."""

    owner: int
    weight: float
    image: BlockMap

    def mapped(self, image: MoveImage, rows: MoveRows) -> "Entropy":
        return replace(self, image=image(self.image))


@dataclass(frozen=True)
class Product:
    """weight · tr[G log H], or with `alpha` weight · tr[G^α O H^(1−α) O†].

    G and H are the images under `first` and `second`. The `overlap` O relates their bases once
    each is reduced to its own support; None stands for the identity.
    """

    owner: int
    weight: float
    first: BlockMap
    second: BlockMap
    alpha: float | None = None
    overlap: Array | None = None

    def mapped(self, image: MoveImage, rows: MoveRows) -> "Product":
        return replace(self, first=image(self.first), second=image(self.second))


@dataclass(frozen=True)
class ScalarEntropies:
    """Many 1×1 `Entropy` terms at once: y = rows · x."""

    owner: Array
    weight: Array
    rows: Matrix

    def mapped(self, image: MoveImage, rows: MoveRows) -> "ScalarEntropies":
        return replace(self, rows=rows(self.rows))


@dataclass(frozen=True)
class ScalarProducts:
    """Many 1×1 `Product` terms at once."""

    owner: Array
    weight: Array
    first: Matrix
    second: Matrix
    alpha: float | None = None

    def mapped(self, image: MoveImage, rows: MoveRows) -> "ScalarProducts":
        return replace(self, first=rows(self.first), second=rows(self.second))


@dataclass(frozen=True)
class Compound(ABC):
    """A term that presolve knows only through these methods. The defaults leave it as it is.

    A term with a matrix value P has a map as its `owner`. It adds owner†(P) to the blocks that this
    map reads, which makes them epigraphs: T ⪰ P has the identity map of the block T. Their
    multiplier U then sees the term as tr[owner(U) P], so the map moves like any other.
    """

    owner: int | BlockMap
    weight: float

    @abstractmethod
    def mapped(self, image: MoveImage, rows: MoveRows) -> "Compound":
        """The same term with all its maps moved, a map as `owner` among them."""

    @abstractmethod
    def function(self, space: Space) -> Function | OperatorFunction | None:
        """The value and derivatives, at weight one; None if a zero map makes the term vanish."""

    @property
    def is_real(self) -> bool:
        """Whether what the term holds beside its maps is real."""
        return True

    @property
    def inclusions(self) -> Sequence[tuple[BlockMap, BlockMap]]:
        """Pairs of images: the term is finite only if the first lies in the second's support."""
        return ()

    def on_supports(self, support: Support) -> Iterator["Term"]:
        """Terms with the same sum that are smooth inside the cone, given the `inclusions`."""
        yield self

    @property
    def separable_in(self) -> Sequence[BlockMap]:
        """Images of one order. If they have blocks in common, the term is a sum of `part`s."""
        return ()

    def part(self, image: MoveImage, copies: Array) -> "Term":
        """The share of equal blocks: `copies` are their isometries, and `image` keeps the first."""
        raise NotImplementedError


Term: TypeAlias = Entropy | Product | ScalarEntropies | ScalarProducts | Compound


def maps_of(term: Term) -> tuple[list[BlockMap], list[Matrix]]:
    """All that `mapped` moves: the images, and the rows."""
    images: list[BlockMap] = []
    rows: list[Matrix] = []

    def keep_image(image: BlockMap) -> BlockMap:
        images.append(image)
        return image

    def keep_rows(matrix: Matrix) -> Matrix:
        rows.append(matrix)
        return matrix

    term.mapped(keep_image, keep_rows)
    return images, rows


def stacked(terms: Iterable[Term]) -> list[Term]:
    """The same terms, with the scalar ones of each kind in one."""
    found: list[Term] = []
    entropies: list[ScalarEntropies] = []
    products: dict[float | None, list[ScalarProducts]] = {}
    for term in terms:
        if isinstance(term, ScalarEntropies):
            entropies.append(term)
        elif isinstance(term, ScalarProducts):
            products.setdefault(term.alpha, []).append(term)
        else:
            found.append(term)

    def joined(alike: Sequence[ScalarEntropies | ScalarProducts]) -> tuple[Array, Array]:
        return np.concatenate([t.owner for t in alike]), np.concatenate([t.weight for t in alike])

    if entropies:
        found.append(ScalarEntropies(*joined(entropies), stack_rows([t.rows for t in entropies])))
    for alpha, alike in products.items():
        rows = stack_rows([t.first for t in alike]), stack_rows([t.second for t in alike])
        found.append(ScalarProducts(*joined(alike), *rows, alpha))
    return [term for term in found if np.size(term.weight)]
