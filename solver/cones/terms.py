"""The summands of the functions φ whose epigraphs are our cones, as plain data.

Each term adds to the φ numbered `owner`. A single term need be neither convex nor homogeneous;
the sum that each owner receives is both.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from solver.linalg.arrays import Array, Matrix, stack_rows
from solver.linalg.kraus import BlockMap

MoveImage: TypeAlias = Callable[[BlockMap], BlockMap]
MoveRows: TypeAlias = Callable[[Matrix], Matrix]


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


Term: TypeAlias = Entropy | Product | ScalarEntropies | ScalarProducts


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
