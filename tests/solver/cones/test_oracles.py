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
from solver.spec.budget import Budget
from solver.spec.cones import Cone, read_cone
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
    if phi:  # the epigraph is one more part, whose slack stands in the barrier
        least = np.atleast_1d(phi(*inside))
        inside = [least + 0.7 * (np.eye(len(least)) if least.ndim == 2 else 1), *inside]
        parts = [len(least) if least.ndim == 2 else -1, *parts]

    def barrier(vector):
        found = cones.from_vector(vector, parts, is_complex)
        if phi:
            found[0] = found[0] - phi(*found[1:])
        return -sum(map(log_det, found))

    point, degree = cones.to_vector(inside, is_complex), sum(map(abs, parts))
    if cone["type"] == "renyi_entropy":
        return cone, *lifted_renyi(cone["alpha"], phi, parts, inside, is_complex), degree + 2
    return cone, point, barrier, degree


def lifted_renyi(alpha, phi, parts, inside, is_complex):
    """Its model has two scalars more, s ≥ −Q and the v that stands for Q. An equation ties them."""

    def quasi(x, y):
        return np.exp((alpha - 1) * phi(np.ones(1), x, y))

    def barrier(vector):
        (t,), (u,), x, y = cones.from_vector(vector[:-2], parts, is_complex)
        s, v = vector[-2:]
        slacks = np.array([t - u * np.log(u / v) / (1 - alpha), s + quasi(x, y), u, v])
        return -sum(map(log_det, (slacks, x, y)))

    return np.append(cones.to_vector(inside, is_complex), [0.1, quasi(*inside[2:])]), barrier


def to_user(task):
    """The matrix from the model's coordinates to the vector of the cones."""
    return task.formulation.to_program().toarray()[np.argsort(task.places)]


class Oracle:
    def __init__(self, cone, point):
        size = read_cone(cone, Budget()).size
        problem = parse_problem({"type": "conic", "c": point[:size], "cones": [cone]})
        task = problem.task("tailored")
        model, self.to_user = task.model, to_user(task)
        space, k, epigraph = model.space, model.epigraphs, Epigraph(model)
        self.to_user = np.vstack([self.to_user, np.eye(space.size)[~self.to_user.any(axis=0)]])
        x = self.to_user.T @ point
        start = np.where(model.is_epigraph, space.identity, x)
        x -= epigraph.at(factors_of(space, start)).x - start
        evaluation, inverse = epigraph.at(factors_of(space, x)), space.transform(x, np.reciprocal)
        scaling = Scaling(space, evaluation.factors, factors_of(space, inverse), {})
        self.system = System(Rows(space, k, model.A[:0]), scaling, evaluation, inverse)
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
    least = np.atleast_2d(phi(*inside))
    weight = q.state(np.random.default_rng(3), len(least), real=not is_complex)
    c = np.append(q.svec(weight, is_complex), 0 * b)
    problem = {"type": "conic", "c": c, "A": np.eye(len(c))[-len(b) :], "b": b, "cones": [cone]}
    assert q.optimum(problem) == pytest.approx(np.vdot(weight, least).real, rel=1e-7, abs=1e-7)
