"""One test for every cone: the solver's barrier against one that is written independently.

At z = −∇F(x) the primal-dual scaling is the barrier's Hessian, so this checks the very code that
the iteration runs.
"""

from typing import get_args

import numpy as np
import pytest

from solver import parse_problem
from solver.cones.epigraph import Epigraph
from solver.cones.scaling import Scaling, factors_of
from solver.newton.dense import Dense
from solver.newton.system import Rows, System
from solver.spec.cones import Cone
from tests.support import cones
from tests.support import quantum as q

SYMMETRIC = [("nonnegative", False), ("second_order", False), ("psd", False), ("psd", True)]


def log_det(part):
    return np.log(part).sum() if part.ndim == 1 else np.linalg.slogdet(part)[1]


def instance(name, is_complex, rng):
    """The cone, an interior point, the barrier and its parameter."""
    if name == "second_order":
        point = np.array([2.0, 0.5, -1, 0.3])
        return {"type": name, "dim": 4}, point, lambda v: -np.log(v[0] ** 2 - v[1:] @ v[1:]), 2
    if name in ("nonnegative", "psd"):
        parts, phi = [4 if name == "psd" else -4], None
        cone = {"type": name, "dim": 4} | ({"complex": is_complex} if name == "psd" else {})
    else:
        cone, parts, phi = cones.cones(is_complex)[name]
    inside = cones.random_parts(rng, parts, is_complex)
    point = np.append([phi(*inside) + 0.7] if phi else [], cones.to_vector(inside, is_complex))

    def barrier(vector):
        found = cones.from_vector(vector[bool(phi) :], parts, is_complex)
        return -sum(map(log_det, found)) - (np.log(vector[0] - phi(*found)) if phi else 0)

    return cone, point, barrier, sum(map(abs, parts)) + bool(phi)


def to_user(task):
    """The matrix from the model's coordinates to the vector of the cones."""
    return task.formulation.to_program().toarray()[np.argsort(task.places)]


class Oracle:
    def __init__(self, cone, point):
        problem = parse_problem({"type": "conic", "c": point, "cones": [cone]})
        task = problem.task("tailored")
        model, self.to_user = task.model, to_user(task)
        space, k, epigraph = model.space, model.epigraphs, Epigraph(model)
        x = self.to_user.T @ point
        x[:k] = 1
        x[:k] = point[:k] - epigraph.at(factors_of(space, x)).values
        evaluation, inverse = epigraph.at(factors_of(space, x)), space.transform(x, np.reciprocal)
        scaling = Scaling(space, evaluation.factors, factors_of(space, inverse), {})
        self.system = System(Rows(space, k, model.A), scaling, evaluation, inverse)
        self.degree, self.epigraph = space.degree, epigraph
        self.gradient = -self.to_user @ (inverse - evaluation.gradient(inverse))
        # From the user's coordinates to the frame: the inverse of `System.primal`.
        self.into = np.linalg.inv(np.array([self.system.primal(e) for e in np.eye(space.size)]).T)
        self.into = self.into @ self.to_user.T

    def hessian(self, vector):
        return self.into.T @ self.system.hessian(self.into @ vector)

    def inverse_hessian(self, vector):
        solve = Dense(self.epigraph).factor(self.system)
        dx, _ = solve(self.system.dual(self.to_user.T @ vector), np.zeros(0))
        return self.to_user @ self.system.primal(dx)


@pytest.mark.parametrize(("name", "is_complex"), SYMMETRIC + cones.CASES)
def test_the_oracles_are_the_derivatives_of_the_barrier(name, is_complex):
    rng = np.random.default_rng(0)
    cone, x, barrier, degree = instance(name, is_complex, rng)
    oracle = Oracle(cone, x)

    assert oracle.degree == degree
    assert x @ oracle.gradient == pytest.approx(-degree, abs=1e-9)
    assert oracle.hessian(x) == pytest.approx(-oracle.gradient, abs=1e-7)
    for _ in range(3):
        v = rng.standard_normal(len(x))
        v /= np.sqrt(v @ oracle.hessian(v))
        assert oracle.inverse_hessian(oracle.hessian(v)) == pytest.approx(v, abs=1e-9)
        f = [barrier(x + 0.01 * k * v) for k in (-2, -1, 0, 1, 2)]
        assert oracle.gradient @ v == pytest.approx(np.dot([1, -8, 0, 8, -1], f) / 0.12, abs=1e-6)
        assert np.dot([-1, 16, -30, 16, -1], f) / 12e-4 == pytest.approx(1, abs=1e-5)


def test_every_cone_is_covered():
    tested = {name.split()[0] for name, _ in SYMMETRIC + cones.CASES}
    assert tested == {cone.model_fields["type"].default for cone in get_args(Cone)}


@pytest.mark.parametrize(("name", "is_complex"), cones.CASES)
def test_the_least_t_over_a_fixed_argument_is_phi(name, is_complex):
    cone, parts, phi = cones.cones(is_complex)[name]
    inside = cones.random_parts(np.random.default_rng(2), parts, is_complex)
    b = cones.to_vector(inside, is_complex)
    identity = np.eye(len(b) + 1)
    problem = {"type": "conic", "c": identity[0], "A": identity[1:], "b": b, "cones": [cone]}
    assert q.optimum(problem) == pytest.approx(phi(*inside), rel=1e-7, abs=1e-7)
