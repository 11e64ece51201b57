"""Terms whose arguments are singular or badly conditioned, against mpmath."""

import mpmath as mp
import numpy as np
import pytest

from solver.cones.epigraph import Epigraph
from solver.cones.perspective import Perspective
from solver.cones.sandwiched import Sandwiched
from solver.cones.scaling import factors_of
from solver.linalg.space import Space
from solver.model import Model
from solver.newton.assembly import add_block, hessian_blocks
from solver.presolve.supports import on_supports
from tests.support import divergences as d
from tests.support import quantum as q

N, M = 2, 4  # the orders of the variable, and of its images


def maps(rng, ranks, real):
    """Maps with images of these ranks, nested unless the ranks add up to more than M + 1."""
    entries = [np.round(8 * q.gaussian(rng, M, M, real=real)) / 8 for _ in range(5)]
    spans = [entries[0], entries[0] if sum(ranks) <= M + 1 else entries[1]]
    kraus = [np.stack([e[:, :N], e[:, N:], e[:, 1:3] ** 2]) for e in entries[2:4]]
    return [span[:, :rank] @ k[:, :rank] for span, k, rank in zip(spans, kraus, ranks, strict=True)]


CASES = [
    ("perspective", None, (2, 3)),
    ("perspective", -0.6, (1, 4)),
    ("perspective", 0.9, (3, 3)),
    ("perspective", 0.1, (4, 1)),
    ("perspective", 1.7, (3, 2)),
    ("sandwiched", 0.5, (1, 4)),
    ("sandwiched", 0.7, (3, 3)),
    ("sandwiched", 0.8, (4, 1)),
    ("sandwiched", 1.6, (2, 3)),
]


def single(name, parameter, images, orders, is_complex):
    space = Space(np.array([1, *orders]), np.array([0, *[int(is_complex)] * len(orders)]))
    term = (Perspective if name == "perspective" else Sandwiched)(0, 1.0, *images, parameter)
    return Model(space, 1, (term,), np.zeros(space.size), np.zeros((0, space.size)), np.zeros(0))


def value(name, x, y, parameter):
    if name == "sandwiched":
        return d.sandwiched(x, y, parameter)
    return d.trace(d.perspective(x, y, parameter))


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("name", "parameter", "ranks"), CASES)
def test_derivatives_on_the_supports(name, parameter, ranks, is_complex):
    rng = np.random.default_rng(0)
    kraus = maps(rng, ranks, not is_complex)
    model = single(name, parameter, [{1: k} for k in kraus], [N], is_complex)
    space, direction = model.space, rng.standard_normal(model.space.size)
    x = space.identity + 0.2 * rng.standard_normal(space.size)
    evaluation = Epigraph(model.with_terms(on_supports(model))).at(factors_of(space, x))
    (curvature,) = evaluation.curvatures(np.ones(1))
    product, assembled = np.zeros(space.size), np.zeros((space.size, space.size))
    curvature.accumulate(direction, product)
    for piece in hessian_blocks(curvature):
        add_block(assembled, *piece)

    def along(step):
        point = d.exact(space.matrix(x, 1)) + step * d.exact(space.matrix(direction, 1))
        point = (point + point.H) / 2
        images = (sum(d.exact(k) * point * d.exact(k).H for k in own) for own in kraus)
        return value(name, *images, parameter)

    with mp.workdps(d.DIGITS):
        h = mp.mpf(10) ** -15
        low, middle, high = (along(step) for step in (-h, 0, h))
        expected = [middle, (high - low) / (2 * h), (high - 2 * middle + low) / h**2]
    found = [evaluation.values[0], evaluation.jacobian[0] @ direction, direction @ product]
    assert found == pytest.approx([float(e) for e in expected], rel=1e-8, abs=1e-10)
    assert assembled @ direction == pytest.approx(product, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "parameter"),
    [("perspective", p) for p in (None, -1.0, 0.5, 2.0)] + [("sandwiched", a) for a in (0.5, 2.0)],
)
def test_eigenvalues_below_rounding_keep_their_digits(name, parameter):
    rng, whole = np.random.default_rng(0), np.eye(3)[None]
    factors = np.array([q.isometry(rng, 3, 3) * [1, 1e-5, 1e-9] for _ in range(2)])
    model = single(name, parameter, [{1: whole}, {2: whole}], [3, 3], True)
    found = Epigraph(model).at([np.ones((1, 1, 1)), factors]).values[0]
    with mp.workdps(d.DIGITS):
        expected = value(name, *(d.exact(f) * d.exact(f).H for f in factors), parameter)
    assert found == pytest.approx(float(expected), rel=1e-5)
