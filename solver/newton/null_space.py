"""Solve in the null space of the equations, for models with few degrees of freedom.

Rows that involve a scalar epigraph change with the point, so they stay outside the null basis and
are added by a Schur complement. A matrix epigraph has too many for that: the basis holds dT, and is
turned into changes of the slack at each point.
"""

import numpy as np
import scipy.sparse as sp

from solver.cones.images import Argument
from solver.cones.scaling import FramedRows, Scaling
from solver.linalg.arrays import Array, Matrix, compact
from solver.linalg.factor import Cholesky
from solver.linalg.rowspace import row_space_in
from solver.linalg.space import Kind
from solver.model import Model
from solver.newton.assembly import add_block, hessian_blocks
from solver.newton.gram import Gram
from solver.newton.system import Rows, Solve, System
from solver.newton.whitening import Whitening

_CHUNK = 2**21  # entries in a batch of basis vectors
_STRIP = 48  # rows at a time: few enough that their transposes stay in the cache


class NullSpace:
    """With `assembled`, the Gram matrix comes from the entries of a sparse basis, and the Hessian
    is written out in the original coordinates. Otherwise the basis is taken into the frame and
    through the Hessian."""

    name = "null_space"

    def __init__(self, model: Model, rows: Rows, assembled: bool) -> None:
        self._coupled = rows.coupled
        self._fixed = np.setdiff1d(np.arange(len(model.b)), rows.coupled)
        self._border = Rows(model.space, model.epigraphs, rows.matrix[rows.coupled])
        self._rows = (
            row_space_in(model.space, rows.matrix[self._fixed]) if len(rows.coupled) else model.rows
        )
        self._basis = self._rows.null_basis
        self._squares = self._basis * self._basis
        self.gram = Gram(model.space, self._basis) if assembled else None
        self._framed = None if assembled else FramedRows(model.space, self._basis)

    def bases(self, at: Argument) -> dict[int, Array]:
        return {}

    def factor(self, system: System) -> Solve:
        scales = self._squares @ _magnitudes(system.scaling) ** 2
        basis = Whitening(system, self._basis, self._reduced_hessian(system), scales)
        border = np.empty((0, len(system.scaling.x)))
        if len(self._coupled):
            border = system.explicit(self._border)
        whitened = basis.forward(border) if len(border) else None
        schur = None if whitened is None else Cholesky(whitened @ whitened.T)

        def solve(r: Array, p: Array) -> tuple[Array, Array]:
            dy = np.zeros_like(p)
            dx = system.unpush(self._rows.least_norm(p[self._fixed]))
            w = basis.forward(r - system.hessian(dx))
            if whitened is not None and schur is not None:
                dy[self._coupled] = schur.solve(p[self._coupled] - border @ dx - whitened @ w)
                w += dy[self._coupled] @ whitened
            dx += basis.backward(w)
            rest = system.hessian(dx) - r - dy[self._coupled] @ border
            dy[self._fixed] = self._rows.multipliers(system.unpull(rest))
            return dx, dy

        return solve

    def _reduced_hessian(self, system: System) -> Array:
        if self.gram is not None:
            reduced = self.gram.at(system.scaling, inverse=True)
            _add_hessian(system, self._basis, reduced)
            return reduced
        assert self._framed is not None
        basis = system.slacks(self._framed.at(system.scaling, inverse=True))
        reduced = basis @ basis.T
        step = max(1, _CHUNK // basis.shape[1])
        for curvature in system.framed if len(basis) else ():
            images: list[Array] = []
            responses: list[Array] = []
            for start in range(0, len(basis), step):
                found = [
                    m.apply(basis[start : start + step, m.coordinates]) for m in curvature.maps
                ]
                for packed, parts in ((images, found), (responses, curvature.kernels(found))):
                    pairs = zip(curvature.maps, parts, strict=True)
                    packed.append(np.hstack([stack.image.pack(part) for stack, part in pairs]))
            reduced += np.concatenate(images) @ np.concatenate(responses).T
        return reduced


def _magnitudes(scaling: Scaling) -> Array:
    """About the norm of each coordinate's `unpush`."""
    parts = []
    for frame in scaling.frames:
        group = frame.group
        if group.kind == Kind.LORENTZ:
            parts.append(np.repeat(frame.inverse[:, 0] * frame.inverse[:, 1], group.order))
        else:
            norms = np.linalg.norm(frame.inverse, axis=2)
            parts.append(group.pattern(norms[:, :, None] * norms[:, None]))
    return np.concatenate(parts)


def _add_hessian(system: System, basis: Matrix, reduced: Array) -> None:
    """Add N H Nᵀ, from blocks of the Hessian in the original coordinates."""
    blocks: dict[tuple[bytes, bytes], tuple[Array, Array, Array]] = {}
    for curvature in system.curvatures:
        for rows, columns, block in hessian_blocks(curvature):
            key = (rows.tobytes(), columns.tobytes())
            blocks[key] = (rows, columns, blocks[key][2] + block if key in blocks else block)
    for rows, columns, block in blocks.values():
        left, right = compact(basis[:, rows]), compact(basis[:, columns])
        if not (sp.issparse(left) or sp.issparse(right)):
            above, beside = np.flatnonzero(left.any(axis=1)), np.flatnonzero(right.any(axis=1))
            if len(above) and len(beside):
                add_block(reduced, above, beside, left[above] @ block @ right[beside].T)
            continue
        for start in range(0, len(reduced), _STRIP):
            strip = slice(start, start + _STRIP)
            reduced[strip] += (right @ np.ascontiguousarray((left[strip] @ block).T)).T
