"""What the terms in two images of one order have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np

from solver.cones.images import KrausStack
from solver.cones.terms import Compound, MoveImage, MoveRows, Support
from solver.linalg.arrays import Array, any_complex, dagger
from solver.linalg.kraus import BlockMap, compose, compress, image_is_complex, image_order, map_norm
from solver.linalg.space import Space

_GONE = 1e-7  # what a cut leaves of a constant's eigenvector is rounding below this


@dataclass(frozen=True)
class Pair(Compound):
    """A function of X = first(·) and Y = second(·).

    Presolve would take a constant's smallest eigenvalues for rounding, and their powers need not
    be small. So an argument may be s·RR†, with R among the `roots` and a map that gives just s.
    Once the arguments are cut down to a support, `uncut` keeps their inclusion as it was stated.
    """

    first: BlockMap
    second: BlockMap
    _: KW_ONLY
    roots: tuple[Array | None, Array | None] = (None, None)
    nullities: tuple[int, int] = (0, 0)  # the dimensions in which X, and Y, are known to vanish
    uncut: tuple[BlockMap, BlockMap] | None = None

    @property
    @abstractmethod
    def outer(self) -> int | None:
        """The argument whose support must hold the other, if any: 0 for X, and 1 for Y."""

    def mapped(self, image: MoveImage, rows: MoveRows) -> Self:
        return replace(
            self,
            owner=image(self.owner) if isinstance(self.owner, dict) else self.owner,
            first=image(self.first),
            second=image(self.second),
            uncut=self.uncut and (image(self.uncut[0]), image(self.uncut[1])),
        )

    @property
    def vanishes(self) -> bool:
        return not (self.first and self.second) or self.owner == {}

    @property
    def is_real(self) -> bool:
        return not any_complex(self.roots)

    def _argument(self, index: int, flattened: bool = False) -> BlockMap:
        """If `flattened`, a map with the same support that presolve can find."""
        image, root = (self.first, self.second)[index], self.roots[index]
        if root is None:
            return image
        root = root / np.linalg.norm(root, axis=0) if flattened else root
        return {block: compose(root.T[:, :, None], kraus) for block, kraus in image.items()}

    @property
    def spans(self) -> list[BlockMap]:
        return [self._argument(index, flattened=True) for index in range(2)]

    def stacks(self, space: Space) -> tuple[KrausStack, ...]:
        """Of X, of Y, and of a matrix epigraph, all in one field."""
        images = [self._argument(0), self._argument(1)]
        images += [self.owner] if isinstance(self.owner, dict) else []
        is_complex = any(image_is_complex(space, image) for image in images)
        return tuple(KrausStack.of(space, [image], is_complex) for image in images)

    @property
    def inclusions(self) -> Sequence[tuple[BlockMap, BlockMap]]:
        if self.outer is None:
            return ()
        return [self.uncut or (self._argument(1 - self.outer), self.spans[self.outer])]

    def within(self, span: BlockMap, support: Support) -> Self | None:
        """Cut down to the support of a map, with its nullities there; None if nothing is left."""
        term = self if (basis := support(span)) is None else self._cut(basis)
        if term.vanishes:
            return None
        first, second = (
            0 if (own := support(image)) is None else image_order(image) - own.shape[1]
            for image in term.spans
        )
        return replace(term, nullities=(first, second))

    def _cut(self, basis: Array) -> Self:
        images, roots = [], []
        for image, root in zip((self.first, self.second), self.roots, strict=True):
            if root is None:
                image = compress(image, basis[None])
            else:
                inside = dagger(basis) @ root
                norms = np.linalg.norm(inside, axis=0)
                root = inside[:, norms > _GONE * np.linalg.norm(root, axis=0)]
                image = image if root.size else {}
            images.append(image)
            roots.append(root)
        return replace(
            self,
            owner=compress(self.owner, basis[None]) if isinstance(self.owner, dict) else self.owner,
            first=images[0],
            second=images[1],
            roots=(roots[0], roots[1]),
            uncut=next(iter(self.inclusions), None),
        )

    @property
    def joint_span(self) -> BlockMap:
        """A map with the support of X + Y. Its keys are no blocks."""
        return dict(enumerate(k / map_norm(span) for span in self.spans for k in span.values()))

    @property
    def separable_in(self) -> Sequence[BlockMap]:
        return (self.first, self.second) if all(root is None for root in self.roots) else ()

    def part(self, image: MoveImage, copies: Array) -> Self:
        first, second = image(self.first), image(self.second)
        term = replace(self, first=first, second=second, nullities=(0, 0), uncut=None)
        if isinstance(self.owner, dict):
            return replace(term, owner=compress(self.owner, copies))
        return replace(term, weight=self.weight * len(copies))
