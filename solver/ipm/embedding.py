"""The homogeneous self-dual embedding of a model, and its points.

    Ax − bτ = 0,    cτ − Aᵀy − z = 0,    b·y − c·x − κ = 0,

with x = (φ(X) + ζ, X), z = (u, Z − u·∇φ(X)), and ζ, X, τ, u, Z, κ in their symmetric cones. A
solution has τ > 0 and is optimal, or has κ > 0 and proves that there is no optimum. Where φ is a
matrix, so are ζ and u.
"""

from dataclasses import dataclass

import numpy as np

from solver.cones.epigraph import Epigraph, Evaluation
from solver.cones.scaling import factors_of, vector_of
from solver.linalg.arrays import Array, largest
from solver.linalg.space import Kind
from solver.model import Model, Point
from solver.newton.dense import curved_coordinates
from solver.newton.system import Rows


@dataclass(frozen=True)
class Iterate:
    evaluation: Evaluation  # of φ at (ζ, X)
    dual: tuple[Array, ...]  # factors of (u, Z)
    y: Array
    tau: float
    kappa: float
    multipliers: Array  # (u, Z), as a vector
    residual: Array  # of the first two equations, end to end
    mu: float


class Embedding:
    def __init__(self, model: Model, epigraph: Epigraph) -> None:
        self.model, self.epigraph = model, epigraph
        self.rows = Rows(model.space, model.epigraphs, model.A)
        self.degree = model.space.degree + 1
        self.curved = np.isin(np.arange(model.space.size), curved_coordinates(epigraph))

    def split(self, residual: Array) -> tuple[Array, Array]:
        """The primal and dual parts."""
        count = len(self.model.b)
        return residual[:count], residual[count:]

    def iterate(
        self, evaluation: Evaluation, dual: tuple[Array, ...], y: Array, tau: float, kappa: float
    ) -> Iterate:
        model = self.model
        slack = vector_of(model.space, dual)
        x = evaluation.x
        residual = np.concatenate(
            [
                self.rows.matrix @ x - model.b * tau,
                model.c * tau - self.rows.transpose @ y - slack + evaluation.gradient(slack),
            ]
        )
        mu = (float(evaluation.argument.x @ slack) + tau * kappa) / self.degree
        return Iterate(evaluation, dual, y, tau, kappa, slack, residual, mu)

    def start(self) -> Iterate:
        """A central point: multiples of the identity, sized like the data."""
        model, space, k = self.model, self.model.space, self.model.epigraphs
        root_degree = np.sqrt(max(space.degree, 1))
        size = float(np.linalg.norm(model.least_norm)) / root_degree or 1.0
        on_epigraphs = model.is_epigraph
        u = (largest(model.c) or 1.0) * space.identity * on_epigraphs
        u[:k] = np.where(model.in_objective_only, model.c[:k], u[:k])
        centre = self.epigraph.at(factors_of(space, size * space.identity))
        gradient = model.c + centre.gradient(u) - u
        free_part = gradient - model.rows.project(gradient)
        dual_size = 2 * max(float(np.linalg.norm(free_part)) / root_degree, largest(u))
        if dual_size <= 1e-12 * largest(model.c):  # the equations fix the objective
            dual_size = largest(model.c) or 1.0
        mu = size * dual_size
        x, z = size * space.identity, dual_size * space.identity
        diagonal = u > 0
        x[diagonal], z[diagonal] = mu / u[diagonal], u[diagonal]
        gradient -= z * ~on_epigraphs
        y = model.rows.multipliers(gradient)
        return self.iterate(
            self.epigraph.at(factors_of(space, x)), factors_of(space, z), y, 1.0, mu
        )

    def point(self, iterate: Iterate, weight: float) -> Point:
        """The model's point; with weight 0 the ray, which keeps the iterate's own scale."""
        scale = iterate.tau if weight else 1.0
        factors = tuple(
            factor / (scale if group.kind == Kind.LORENTZ else np.sqrt(scale))
            for group, factor in zip(
                self.model.space.groups, iterate.evaluation.factors, strict=True
            )
        )
        return Point(factors, iterate.y / scale, weight)
