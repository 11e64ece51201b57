"""Projected conjugate gradients on the Nesterov-Todd system, preconditioned in the eigenbases.

The preconditioner is the spectral diagonal with the equations, or a whole low-rank solve. Either
is written in a frame that is diagonal in the eigenbasis of X, and near the central path that frame
differs from the exact one by a well-conditioned congruence.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from solver.cones.epigraph import Epigraph
from solver.cones.images import Argument
from solver.linalg.arrays import Array
from solver.newton.low_rank import InversionLemma, diagonal_part, eigenbases
from solver.newton.system import Solve, Strategy, System

# In the frame, a residual this far below the point itself moves no eigenvalue of XZ by more than a
# small fraction of μ, and the next iteration removes what is left.
_RESIDUAL = 1e-3
_MOST_KEPT, _KEPT_ENTRIES = 40, 2**19  # reading more would cost as much as a step


class SpectralDiagonal:
    """Leaves out all of the Hessian that is not diagonal: only good as a preconditioner."""

    name = "matrix_free"

    def __init__(self, epigraph: Epigraph) -> None:
        self._summands, self._lemma = epigraph.summands, InversionLemma()

    def bases(self, at: Argument) -> dict[int, Array]:
        return eigenbases(self._summands, at)

    def factor(self, system: System) -> Solve:
        pieces = zip(self._summands, system.framed, strict=True)
        return self._lemma.factor(system, diagonal_part(len(system.scaling.x), pieces))


class ConjugateGradients:
    """Raises LinAlgError once a solve takes more than `budget` products with the Hessian."""

    def __init__(self, preconditioner: Strategy, budget: int) -> None:
        self._preconditioner, self._budget = preconditioner, budget
        self.name = preconditioner.name

    def bases(self, at: Argument) -> dict[int, Array]:
        return {}

    def factor(self, system: System) -> Solve:
        bases = self._preconditioner.bases(system.evaluation.argument)
        known = _Directions(len(system.scaling.x))
        if not bases:
            return partial(self._solve, system, self._preconditioner.factor(system), known)
        scaling = system.scaling.with_bases(bases)
        other = replace(system, scaling=scaling)
        vars(other)["curvatures"] = system.curvatures
        solve = self._preconditioner.factor(other)
        into, back = system.scaling.passage(scaling)

        def precondition(r: Array, p: Array) -> tuple[Array, Array]:
            dx, dy = solve(into(r), p)
            return back(dx), dy

        return partial(self._solve, system, precondition, known)

    def _solve(
        self, system: System, precondition: Solve, known: "_Directions", r: Array, p: Array
    ) -> tuple[Array, Array]:
        dx, dy = precondition(r, p)
        residual = r - system.hessian(dx) + system.dual(system.rows.transpose @ dy)
        target = _RESIDUAL * min(np.linalg.norm(r), np.linalg.norm(system.scaling.x) / 10)
        known.descend(dx, residual)
        for _ in range(self._budget):
            step, shift = precondition(residual, np.zeros_like(p))
            # Moving the range part into dy at once keeps the residual small, and so accurate.
            residual += system.dual(system.rows.transpose @ shift)
            dy += shift
            if np.linalg.norm(residual) <= target or residual @ step <= 0:
                return dx, dy
            direction = known.conjugate(step)
            known.add(direction, system.hessian(direction))
            known.descend(dx, residual)
        raise np.linalg.LinAlgError("conjugate gradients did not converge")


class _Directions:
    """The first directions taken at one point, and the latest, orthonormal under I + H.

    The slowest directions are the same for every right-hand side, so only the first seeks them.
    """

    def __init__(self, size: int) -> None:
        most = int(np.clip(_KEPT_ENTRIES // size, 2, _MOST_KEPT))
        self._directions, self._responses = np.empty((2, most, size))
        self._count = 0

    def conjugate(self, step: Array) -> Array:
        return step - (self._responses[: self._count] @ step) @ self._directions[: self._count]

    def add(self, direction: Array, response: Array) -> None:
        if not (square := direction @ response) > 0:
            raise np.linalg.LinAlgError("the Hessian is not positive definite")
        self._count = min(self._count + 1, len(self._directions))
        self._directions[self._count - 1] = direction / np.sqrt(square)
        self._responses[self._count - 1] = response / np.sqrt(square)

    def descend(self, dx: Array, residual: Array) -> None:
        """Move to the best point within their span, in place."""
        lengths = self._directions[: self._count] @ residual
        dx += lengths @ self._directions[: self._count]
        residual -= lengths @ self._responses[: self._count]
