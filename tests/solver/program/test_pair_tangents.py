"""The tangents of the functions of two matrices, against mpmath: true anywhere, tight at home."""

import mpmath as mp
import numpy as np
import pytest

from solver.balls import Arb, Doubles, precision
from solver.linalg.maps import Chain
from solver.program import Block, Cone, Image
from solver.program.functions.perspective import OperatorPerspective
from solver.program.functions.powers import ClassicalPowers
from solver.program.functions.renyi import RenyiEntropy
from solver.program.functions.sandwiched import quasi_entropy
from tests.support import divergences as d
from tests.support import quantum as q

N = 3
X, Y = (Block(Cone.PSD, N, is_complex=True) for _ in range(2))
U = Block(Cone.NONNEGATIVE, 1)
SINGULAR = np.array([[1, 0.5j], [-0.5j, 2], [0.25, 1]])  # its square is exact in doubles

# The kind, its parameter, and the argument that is a singular constant.
CASES = [
    *(("matrix", power, None) for power in (None, -1.0, 0.3, 1.5)),
    ("matrix", None, X),
    ("matrix", 0.9, X),
    ("matrix", 0.1, Y),
    ("trace", 2.0, Y),
    ("trace", -0.5, None),
    *(("sandwiched", alpha, None) for alpha in (0.5, 0.8, 2.0)),
    ("sandwiched", 0.5, X),
    ("sandwiched", 0.6, Y),
    ("sandwiched", 1.4, X),
    ("renyi", 0.3, None),
]


class Case:
    def __init__(self, kind, parameter, constant):
        self.kind, self.parameter, self.constant = kind, parameter, constant
        fixed = Chain(start=SINGULAR @ SINGULAR.conj().T)
        images = [Image(block, fixed if block is constant else Chain()) for block in (X, Y)]
        self.weight = q.state(np.random.default_rng(1), N) if kind == "matrix" else np.array([0.7])
        if kind in ("matrix", "trace"):
            self.function = OperatorPerspective(*images, parameter)
        else:
            self.function = quasi_entropy(*images, parameter, kind == "sandwiched")
        if kind == "renyi":
            self.function = RenyiEntropy(U, self.function, parameter)

    def truth(self, point):
        factors = (SINGULAR if block is self.constant else point[block] for block in (X, Y))
        x, y = (d.exact(factor) * d.exact(factor).H for factor in factors)
        if self.kind == "matrix":
            return d.trace(d.exact(self.weight) * d.perspective(x, y, self.parameter))
        if self.kind == "trace":
            return self.weight[0] * d.trace(d.perspective(x, y, self.parameter))
        if self.kind == "sandwiched":
            return self.weight[0] * d.sandwiched(x, y, self.parameter) * np.sign(self.parameter - 1)
        u = point[U][0]
        return self.weight[0] * u * mp.log(d.petz(x, y, self.parameter) / u) / (self.parameter - 1)

    def tangent(self, arithmetic, witness, point):
        """A double below the tangent's value at the point."""
        with precision():
            tangent = self.function.tangent(witness, arithmetic.of(self.weight))
            total = arithmetic.of(tangent.constant)
            for block, slope in tangent.slopes:
                value = arithmetic.of(point[block])
                total = total + slope.inner(value @ value.H if block.has_factor else value)
            return float(total.low)


def random_point(rng, roots):
    factors = {block: q.isometry(rng, N, N) * roots * rng.uniform(0.5, 1, N) for block in (X, Y)}
    return factors | {U: rng.uniform(0.5, 2, 1)}


@pytest.mark.parametrize(("arithmetic", "accuracy"), [(Doubles, 1e-9), (Arb, 1e-13)])
@pytest.mark.parametrize("case", CASES, ids=lambda c: f"{c[0]} {c[1]} {c[2] is not None}")
def test_a_tangent_is_below_its_function_and_touches_it(case, arithmetic, accuracy):
    case, rng = Case(*case), np.random.default_rng(0)
    point = random_point(rng, [1, 1, 0.1])
    near = {block: value * rng.uniform(1, 1 + 1e-7, value.shape) for block, value in point.items()}
    spoiled = [near, random_point(rng, 1), random_point(rng, [1e3, 1e-3, 1e-6])]
    with mp.workdps(d.DIGITS):
        truth = case.truth(point)
        assert 0 <= truth - case.tangent(arithmetic, point, point) <= accuracy * max(1, abs(truth))
        assert all(case.tangent(arithmetic, witness, point) <= truth for witness in spoiled)


def test_the_tangents_of_power_cones():
    block, alpha = Block(Cone.NONNEGATIVE, 8), np.array([-1, 0.25, 1, 1.5])
    function = ClassicalPowers(block, np.arange(4), np.arange(4, 8), alpha)
    point, weight = np.repeat([16.0, 1.0], 4), np.array([1.0, 2, 3, 4])
    truth = weight @ [1 / 16, -2, -16, 64]

    def tangent(witness):
        with precision():
            ((_, slope),) = function.tangent({block: witness}, Arb.of(weight)).slopes
            return slope.inner(point).low

    assert truth - 1e-12 < tangent(point) <= truth
    assert all(tangent(witness) < truth for witness in (point[::-1], 0 * point, -point))
