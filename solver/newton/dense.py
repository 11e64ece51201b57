"""Assemble the Hessian on the coordinates that the terms read, and factorise it."""

import numpy as np

from solver.cones.epigraph import Epigraph
from solver.cones.images import Argument
from solver.linalg.arrays import Array
from solver.linalg.factor import Cholesky, Projector
from solver.newton.assembly import add_block, hessian_blocks
from solver.newton.system import Solve, System


def curved_coordinates(epigraph: Epigraph) -> Array:
    """The coordinates on which H is not zero."""
    read = [stack.coordinates for s in epigraph.summands for stack in s.function.maps]
    return np.unique(np.concatenate([np.empty(0, dtype=np.intp), *read]))


class Dense:
    name = "dense"

    def __init__(self, epigraph: Epigraph) -> None:
        self._curved = curved_coordinates(epigraph)
        self._place = np.zeros(epigraph.space.size, dtype=np.intp)
        self._place[self._curved] = np.arange(len(self._curved))
        self._index: Array | slice = self._curved
        if len(self._curved) and np.ptp(self._curved) < len(self._curved):
            self._index = slice(self._curved[0], self._curved[-1] + 1)

    def bases(self, at: Argument) -> dict[int, Array]:
        return {}

    def _root(self, system: System) -> Cholesky:
        """Of I + H on the curved coordinates."""
        hessian = np.eye(len(self._curved))
        for curvature in system.framed:
            for rows, columns, block in hessian_blocks(curvature):
                above = self._place[rows]
                add_block(hessian, above, above if columns is rows else self._place[columns], block)
        return Cholesky(hessian)

    def factor(self, system: System) -> Solve:
        curved, root = self._index, self._root(system)
        whitened = system.explicit(system.rows)
        whitened[:, curved] = root.forward(whitened[:, curved])
        project = Projector(whitened)

        def solve(r: Array, p: Array) -> tuple[Array, Array]:
            dx = r.copy()
            dx[curved] = root.forward(r[curved])
            dx, dy = project(dx, p)
            dx[curved] = root.backward(dx[curved])
            return dx, dy

        return solve
