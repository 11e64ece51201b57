import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import general
from solver import parse_problem
from solver.cones.epigraph import Epigraph
from solver.cones.scaling import Scaling, factors_of
from solver.linalg.echelon import echelon, solve_sparse
from solver.linalg.space import Space
from solver.linalg.sparse import column_counts, fill_reducing_order, gram_solver
from solver.newton.gram import Gram
from solver.newton.sparse import analyse
from solver.newton.system import Rows
from tests.support import quantum as q


def sparse(rng, rows, columns, share):
    return rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < share)


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize("scalars", [3, 1000])
def test_the_gram_matrix_from_entries_is_that_of_the_framed_rows(inverse, scalars):
    rng = np.random.default_rng(0)
    orders, kinds = [1] * scalars + [3, 3, 13, 13, 14, 5], [0] * scalars + [1, 1, 0, 0, 1, 2]
    space, _ = Space.sorted(orders, kinds)
    points = [space.transform(rng.standard_normal(space.size) / 3, np.exp) for _ in range(2)]
    scaling = Scaling(space, *(factors_of(space, point) for point in points), {})
    rows = np.vstack([sparse(rng, 150, space.size, 0.004), sparse(rng, 3, space.size, 0.5)])
    framed = (scaling.unpush if inverse else scaling.pull)(rows)
    assert Gram(space, sp.csr_array(rows)).at(scaling, inverse) == pytest.approx(framed @ framed.T)
    assert rows @ scaling.matrix == pytest.approx(scaling.pull(rows))


def test_the_counts_are_those_of_a_cholesky_factor():
    half = sparse(np.random.default_rng(0), 120, 120, 0.01)
    half[7] = 0.1
    matrix = half + half.T + 30 * np.eye(120)
    order = fill_reducing_order(sp.csr_array(matrix))
    assert order[-1] == 7
    expected = np.count_nonzero(np.linalg.cholesky(matrix[order][:, order]), axis=0)
    assert list(column_counts(sp.csr_array(matrix), order, np.inf)) == list(expected)
    assert column_counts(sp.csr_array(matrix), order, 10) is None


def test_full_columns_stay_outside_the_gram_matrix_even_where_a_row_has_no_other():
    rng = np.random.default_rng(0)
    rows = np.hstack([np.eye(200)[:, 2:], rng.standard_normal((200, 4))])
    rhs = rng.standard_normal((200, 2))
    assert rows @ rows.T @ gram_solver(sp.csr_array(rows), 1e-15)(rhs) == pytest.approx(rhs)


@pytest.mark.parametrize("chain", [0.0, 0.5])
def test_a_sparse_solve_with_short_or_long_chains(chain):
    rng = np.random.default_rng(0)
    square = (
        np.diag(rng.uniform(1, 2, 600)) + chain * np.eye(600, k=1) + sparse(rng, 600, 600, 1e-3)
    )
    square, rhs = square[rng.permutation(600)], sparse(rng, 600, 600, 0.003)
    found = solve_sparse(sp.csr_array(square), sp.csr_array(rhs))
    assert np.abs(square @ found - rhs).max() < 1e-12


def test_the_rank_of_a_large_grid_s_incidence_matrix_is_found_by_elimination():
    path = sp.eye_array(29, 30) - sp.eye_array(29, 30, k=1)
    nodes = sp.vstack([sp.kron(path, sp.eye_array(30)), sp.kron(sp.eye_array(30), path)]).T
    unit = sp.csr_array(nodes / 2)
    rows, columns = echelon(unit)
    assert len(rows) == 899
    assert abs(np.linalg.slogdet(2 * unit[rows][:, columns].toarray())[1]) < 1e-9  # a tree


@pytest.mark.parametrize("family", general.MANY_CONES.values(), ids=general.MANY_CONES)
def test_many_small_cones_are_factorised_as_sparse(family):
    problem, optimum = family(700)
    result = q.run(problem)
    assert (result.status, result.structure.strategy) == ("optimal", "sparse")
    assert result.value == pytest.approx(optimum, rel=1e-7)


def test_the_logarithm_of_a_shared_constant_does_not_make_the_hessian_dense():
    """The least Σ x log x with neighbours that add up to one is at x = ½."""
    count = 1500
    rows = sp.block_diag([sp.eye_array(1, 2, k=1), sp.eye_array(count - 1, count)], format="csr")
    rows = rows + sp.vstack([sp.csr_array((1, count + 2)), sp.eye_array(count - 1, count + 2, k=3)])
    cones = [{"type": "classical_entropy", "dim": count}]
    cost = np.eye(1, count + 2)[0] + np.random.default_rng(0).standard_normal(count) @ rows
    problem = {"type": "conic", "c": cost, "A": rows, "b": np.ones(count), "cones": cones}
    result = q.run(problem, formulation="tailored")
    assert result.solution["x"][2:] == pytest.approx(0.5, abs=1e-4)
    model = parse_problem(problem).task("auto").model
    found = analyse(Epigraph(model), Rows(model.space, model.epigraphs, model.A), np.inf)
    assert found.numbers < 300 * count


def cut(order):
    """max ⟨L, X⟩/4 with a unit diagonal, on a cycle of odd length."""
    step = np.roll(np.eye(order), 1, axis=0)
    places = np.flatnonzero(q.svec(np.eye(order), False))
    return {
        "type": "conic",
        "sense": "max",
        "c": q.svec(2 * np.eye(order) - step - step.T, False) / 4,
        "A": sp.eye_array(order * (order + 1) // 2, format="csr")[places],
        "b": np.ones(order),
        "cones": [{"type": "psd", "dim": order}],
    }


def test_a_sparse_semidefinite_program_uses_the_schur_complement():
    result = q.run(cut(71), formulation="tailored")
    assert (result.status, result.structure.strategy) == ("optimal", "schur")
    assert result.value == pytest.approx(71 * (1 + np.cos(np.pi / 71)) / 2, rel=1e-7)


def test_an_unattained_optimum_is_reached_in_the_null_space():
    """The bisection of a cycle: min Σy with diag(y) + t·11ᵀ + L/4 ⪰ 0, where t may grow freely."""
    order = 40
    step = np.roll(np.eye(order), 1, axis=0)
    matrices = [*(np.diag(unit) for unit in np.eye(order)), np.ones((order, order))]
    problem = {
        "type": "conic",
        "c": np.append(np.ones(order), 0),
        "G": -np.array([q.svec(matrix, False) for matrix in matrices]).T,
        "h": q.svec(2 * np.eye(order) - step - step.T, False) / 4,
        "cones": [{"type": "psd", "dim": order}],
    }
    result = q.run(problem, formulation="tailored")
    assert (result.status, result.structure.strategy) == ("optimal", "null_space")
    assert result.value == pytest.approx(-order * (1 - np.cos(2 * np.pi / order)) / 2, abs=1e-7)
