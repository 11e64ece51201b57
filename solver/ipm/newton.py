"""Newton directions of the embedding, from one factorisation."""

from dataclasses import dataclass

import numpy as np

from solver.cones.scaling import Scaling
from solver.ipm.embedding import Embedding, Iterate
from solver.linalg.arrays import Array, largest
from solver.newton.refine import Refined
from solver.newton.system import Strategy, System


@dataclass(frozen=True)
class Target:
    """What a unit step should change, to first order."""

    residual: Array | float  # primal, then dual
    pairing: Array  # x ∘ z, in the frame
    tau_kappa: float

    def __add__(self, other: "Target") -> "Target":
        return Target(
            self.residual + other.residual,
            self.pairing + other.pairing,
            self.tau_kappa + other.tau_kappa,
        )


@dataclass(frozen=True)
class Direction:
    """`x` and `z` are in the frame."""

    x: Array
    z: Array
    y: Array
    tau: float
    kappa: float


class Linearisation:
    """Each direction is d + β·(the iterate), with τ fixed in d.

    By homogeneity the equations take the iterate to its own residuals, so the system that
    determines β has a right-hand side as small as the others. Solving for dτ directly would need
    (c, b) on the right, and lose all accuracy as μ falls.

    The gap's residual obeys x·r_d + y·r_p + τ r_g = −(x·z + τκ) identically, so a target of its own
    would fight the others whenever φ's curvature has moved them. In its place stands
    dx·r_d + dy·r_p + dτ r_g = 0, which for a linear cone is the same equation.
    """

    def __init__(self, embedding: Embedding, iterate: Iterate, strategy: Strategy) -> None:
        self.embedding, self.iterate = embedding, iterate
        evaluation = iterate.evaluation
        bases = strategy.bases(evaluation.argument)
        self.scaling = Scaling(embedding.model.space, evaluation.factors, iterate.dual, bases)
        self.system = System(embedding.rows, self.scaling, evaluation, iterate.multipliers)
        primal, dual = embedding.split(iterate.residual)
        # A primal error matters once it reaches the residual, or moves the objective by μ.
        scale = max(largest(primal), iterate.mu / max(largest(iterate.y), iterate.tau))
        self.solve = Refined(self.system, strategy.factor(self.system), scale)
        self._normal = self.system.dual(dual), primal
        self._own = self._with_tau_fixed(
            iterate.residual, self.scaling.x + self.scaling.z, 2 * iterate.tau * iterate.kappa
        )
        self._own_tilt = -embedding.degree * iterate.mu - self._tilt(self._own)

    def direction(self, target: Target) -> Direction:
        point, scaling, own = self.iterate, self.scaling, self._own
        change = np.zeros(len(point.residual)) + target.residual
        base = self._with_tau_fixed(change, scaling.divide(target.pairing), target.tau_kappa)
        beta = -self._tilt(base) / self._own_tilt
        return Direction(
            x=base.x + beta * (scaling.x - own.x),
            z=base.z + beta * (scaling.z - own.z),
            y=base.y + beta * (point.y - own.y),
            tau=beta * point.tau,
            kappa=base.kappa + beta * (point.kappa - own.kappa),
        )

    def _tilt(self, d: Direction) -> float:
        return float(self._normal[0] @ d.x + self._normal[1] @ d.y)

    def _with_tau_fixed(self, change: Array, total: Array, tau_kappa: float) -> Direction:
        """`total` is dx + dz."""
        primal, dual = self.embedding.split(change)
        dx, dy = self.solve(self.system.dual(dual) + total, primal)
        return Direction(dx, total - dx, dy, 0.0, tau_kappa / self.iterate.tau)

    def longest_step(self, d: Direction) -> float:
        """To the boundary of the cones."""
        point = self.iterate
        approach = max(self.scaling.approach(d.x, d.z), -d.tau / point.tau, -d.kappa / point.kappa)
        return 1 / max(approach, 1e-3)

    def pairings(self, d: Direction, step: float) -> Array:
        """The eigenvalues of x z, and τκ, after a step."""
        point, scaling = self.iterate, self.scaling
        last = (point.tau + step * d.tau) * (point.kappa + step * d.kappa)
        return np.concatenate(
            [scaling.pairings(scaling.x + step * d.x, scaling.z + step * d.z), [last]]
        )
