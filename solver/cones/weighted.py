"""A quasi-entropy with a constant argument whose eigenvalues span many orders of magnitude."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solver.cones.functions import Function, QuasiEntropy
from solver.cones.images import KrausStack
from solver.cones.terms import Compound, MoveImage, MoveRows, Support, Term
from solver.linalg.arrays import Array, dagger
from solver.linalg.kraus import BlockMap, compress, image_is_complex
from solver.linalg.space import Space


@dataclass(frozen=True)
class WeightedPower(Compound):
    """weight · tr[Y^power R (sI)^(1−power) R†], for Y = image(X) and sI = identity(X).

    The constant's own power is RR†. As an image it would lose its small eigenvalues to presolve.
    """

    image: BlockMap
    identity: BlockMap
    power: float
    root: Array

    def mapped(self, image: MoveImage, rows: MoveRows) -> "WeightedPower":
        return replace(self, image=image(self.image), identity=image(self.identity))

    def function(self, space: Space) -> Function | None:
        images = self.image, self.identity
        if not all(images):
            return None
        is_complex = not self.is_real or any(image_is_complex(space, m) for m in images)
        maps = tuple(KrausStack.of(space, [image], is_complex) for image in images)
        return QuasiEntropy(maps, self.power, self.root)

    @property
    def is_real(self) -> bool:
        return not np.iscomplexobj(self.root)

    def on_supports(self, support: Support) -> Iterator[Term]:
        if self.image:
            basis = support(self.image)
            if basis is None:
                yield self
            else:
                image = compress(self.image, basis[None])
                yield replace(self, image=image, root=dagger(basis) @ self.root)
