"""The Newton system at one point, in the frame of its scaling:

    (I + H) dx − Aᵀ dy = r,    A dx = p.

H is Σ u_j ∇²φ_j. The unknown dx holds the change of the slacks ζ = t − φ(X) in the place of t,
so A includes the chain rule dt = dζ + ∇φ·dX. The gradients of the scalar φ_j are rows, and the
derivatives of the matrix ones are operators, the `slopes`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from solver.cones.curvature import Curvature
from solver.cones.epigraph import Evaluation
from solver.cones.functions import Slope
from solver.cones.images import Argument
from solver.cones.scaling import FramedRows, Scaling
from solver.linalg.arrays import Array, Matrix, compact, dense, row_norms, used_columns
from solver.linalg.space import Space

_CHUNK = 2**21  # entries in a batch of rows

Solve: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]  # (r, p) to (dx, dy)


class Rows:
    """Rows of a model, prepared for products and for changes of frame."""

    def __init__(self, space: Space, epigraphs: int, matrix: Matrix) -> None:
        self.space, self.matrix = space, compact(matrix)
        self.transpose = self.matrix.T
        # The rows that involve a scalar t_j, the t_j that they involve, and those coefficients.
        leading = self.matrix[:, :epigraphs]
        self.coupled = np.flatnonzero(row_norms(leading))
        self.epigraphs = np.flatnonzero(used_columns(leading))
        self.on_epigraphs = compact(leading[self.coupled][:, self.epigraphs])

    @cached_property
    def framed(self) -> FramedRows:
        return FramedRows(self.space, self.matrix)


@dataclass(frozen=True)
class System:
    rows: Rows
    scaling: Scaling
    evaluation: Evaluation
    multipliers: Array  # a dual vector, of which the epigraphs' part is read

    @cached_property
    def curvatures(self) -> list[Curvature]:
        """In the original coordinates."""
        return self.evaluation.curvatures(self.multipliers)

    @cached_property
    def framed(self) -> list[Curvature]:
        return [curvature.framed(self.scaling) for curvature in self.curvatures]

    @cached_property
    def slopes(self) -> list[Slope]:
        """From the frame to the original coordinates."""
        return [slope.framed(self.scaling) for slope in self.evaluation.slopes]

    @cached_property
    def _within_frame(self) -> list[Slope]:
        return [slope.into_frame(self.scaling) for slope in self.slopes]

    def hessian(self, dx: Array) -> Array:
        """(I + H) dx."""
        out = dx.copy()
        for curvature in self.framed:
            curvature.accumulate(dx, out)
        return out

    def primal(self, dx: Array) -> Array:
        """The change of the model's variable (t, X)."""
        change = self.scaling.push(dx)
        return change + self.evaluation.derivative(change)

    def dual(self, z: Array) -> Array:
        """The adjoint of `primal`."""
        return self.scaling.pull(z + self.evaluation.gradient(z))

    def slacks(self, dx: Array) -> Array:
        """For a vector or rows in the frame that hold dT, the same with dT − ∇φ·dX in its place."""
        if not self.slopes:
            return dx
        change = np.zeros_like(dx)
        for slope in self._within_frame:
            slope.push(dx, change)
        return np.subtract(dx, change, out=change)

    def unpush(self, change: Array) -> Array:
        """The inverse of `primal`, if the slacks of the scalar t_j stand in their place."""
        return self.slacks(self.scaling.unpush(change))

    def unpull(self, z: Array) -> Array:
        """The adjoint of `unpush`, of a vector or of rows."""
        out = self.scaling.unpull(z)
        if self.slopes:
            gradient = np.zeros_like(out)
            for slope in self.evaluation.slopes:
                slope.pull(out, gradient)
            out -= gradient
        return out

    def explicit(self, rows: Rows, out: Array | None = None) -> Array:
        """The matrix A of these rows."""
        matrix = rows.framed.at(self.scaling, out=out)
        if len(rows.coupled):
            gradients = self.scaling.pull(dense(self.evaluation.jacobian[rows.epigraphs]))
            matrix[rows.coupled] += rows.on_epigraphs @ gradients
        for slope in self.slopes:
            reading = np.flatnonzero(row_norms(rows.matrix[:, slope.target.coordinates]))
            step = max(1, _CHUNK // matrix.shape[1])
            for batch in (reading[i : i + step] for i in range(0, len(reading), step)):
                part = matrix[batch]
                slope.pull(dense(rows.matrix[batch]), part)
                matrix[batch] = part
        return matrix

    def residual(self, r: Array, p: Array, dx: Array, dy: Array) -> tuple[Array, Array]:
        return (
            r - self.hessian(dx) + self.dual(self.rows.transpose @ dy),
            p - self.rows.matrix @ self.primal(dx),
        )


class Strategy(Protocol):
    """A way to solve the system. It may be inexact: the caller checks and refines."""

    name: str

    def bases(self, at: Argument) -> dict[int, Array]:
        """The blocks whose frame this strategy prescribes; see `Semidefinite`."""

    def factor(self, system: System) -> Solve: ...
