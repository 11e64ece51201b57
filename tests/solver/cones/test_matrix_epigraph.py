"""T ⪰ P(X, Y) through presolve and every Newton strategy, against closed forms."""

import numpy as np
import pytest

from solver.cones.epigraph import Epigraph
from solver.cones.perspective import Perspective
from solver.ipm.loop import iterate
from solver.ipm.quality import measure
from solver.ipm.settings import Settings
from solver.linalg.space import Space
from solver.model import Model
from solver.presolve.pipeline import Presolve, Scope
from solver.result import Status
from tests.support import quantum as q


def model_of(n, is_complex, power, cost, fixed):
    """Over (T, X, Y), with the blocks in `fixed` held at those matrices."""
    space = Space(np.full(3, n), np.full(3, int(is_complex)))
    whole = [{block: np.eye(n)[None]} for block in range(3)]
    c = np.zeros(space.size)
    for block, matrix in cost.items():
        space.put(c, block, matrix)
    change = space.block(0).real_and_imaginary()
    rows = np.concatenate([change @ np.eye(space.size)[space.block(block).span] for block in fixed])
    b = np.concatenate([change @ space.block(block).pack(m[None]) for block, m in fixed.items()])
    b[np.abs(b) < 1e-15] = 0  # the imaginary parts of real data
    return Model(space, 0, (Perspective(whole[0], 1.0, whole[1], whole[2], power),), c, rows, b)


def optimum(model, scope, strategy=None):
    settings = Settings(strategy=strategy)
    presolve = Presolve(model, scope, settings)
    outcome = iterate(presolve.model, settings)
    point = presolve.restore(outcome.point)
    quality = measure(model, Epigraph(model).at(point.factors), point.y)
    assert outcome.status == Status.OPTIMAL
    assert quality.residual < 1e-7
    return quality.objective, " ".join(presolve.notes)


def riccati(n, is_complex, rng):
    """The least tr[C Y] with X Y⁻¹ X ⪯ T is at Y = X T⁻¹ X."""
    t, x, c = (q.state(rng, n, real=not is_complex) + np.eye(n) / n for _ in range(3))
    return t, x, c, np.trace(c @ x @ np.linalg.solve(t, x)).real


@pytest.mark.parametrize("strategy", ["dense", "null_space", "low_rank", "matrix_free"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_every_strategy_solves_with_the_epigraph_in_the_rows(strategy, is_complex):
    t, x, c, value = riccati(3, is_complex, np.random.default_rng(0))
    model = model_of(3, is_complex, -1.0, {2: c}, {0: t, 1: x})
    assert optimum(model, Scope(), strategy)[0] == pytest.approx(value, rel=1e-7)


def test_a_fixed_epigraph_is_not_taken_for_a_semidefinite_constant():
    """−log Y ⪯ T holds from Y = exp(−T) on, and T has both signs."""
    t = np.array([[0.0, 1.0], [1.0, 0.5]])
    model = model_of(2, False, None, {2: np.eye(2)}, {0: t, 1: np.eye(2)})
    assert optimum(model, Scope())[0] == pytest.approx(np.exp(-np.linalg.eigvalsh(t)).sum())


def test_real_data_and_repeated_blocks_are_found():
    rng = np.random.default_rng(1)
    *parts, value = riccati(2, False, rng)
    turn = np.linalg.qr(rng.standard_normal((5, 5)))[0]

    def doubled(matrix, corner):
        whole = np.diag([0, 0, 0, 0, corner])
        whole[:4, :4] = np.kron(np.eye(2), matrix)
        whole = turn @ whole @ turn.T
        return (whole + whole.T) / 2

    t, x, c = map(doubled, parts, (2.0, 3.0, 1.0))
    found, notes = optimum(model_of(5, True, -1.0, {2: c}, {0: t, 1: x}), Scope())
    assert found == pytest.approx(2 * value + 9 / 2, rel=1e-7)
    assert "real arithmetic" in notes and "symmetry" in notes and "1 of order 2" in notes


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_singular_constant_argument(is_complex):
    """min tr T + tr Y with T ⪰ X Y⁻¹ X is 2 tr X."""
    rng = np.random.default_rng(2)
    root = q.gaussian(rng, 4, 2, real=not is_complex)
    x = root @ root.conj().T
    model = model_of(4, is_complex, -1.0, {0: np.eye(4), 2: np.eye(4)}, {1: x})
    assert optimum(model, Scope(symmetry=False))[0] == pytest.approx(2 * np.trace(x).real, rel=1e-7)
