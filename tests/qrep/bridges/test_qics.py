"""A model's solution must meet QICS's optimality conditions, on the model's own data."""

import copy
import pickle

import numpy as np
import pytest
import qics
import scipy.linalg
from qics import cones
from qics.vectorize import lin_to_mat, mat_to_vec
from scipy import sparse

from qrep import InputError, verify
from qrep.bridges.qics import is_model, problem_of, result_of
from tests.support.quantum import channel, entropy, power, relative_entropy, state, through

WEIGHTS, OTHERS = np.array([0.2, 0.5, 0.6]), np.array([0.7, 0.1, 0.4])


def perspective(g, x, y):
    root, inverse = power(x, 0.5), power(x, -0.5)
    values, vectors = np.linalg.eigh(inverse @ y @ inverse)
    return root @ (vectors * g(values)) @ vectors.conj().T @ root


def petz(x, y, alpha):
    return np.trace(power(x, alpha) @ power(y, 1 - alpha)).real


def sandwiched(x, y, alpha):
    side = power(y, (1 - alpha) / (2 * alpha))
    return np.trace(power(side @ x @ side, alpha)).real


def cases(is_complex):
    """By name: the cone, its members after the first, and the least trace of the first."""
    rng = np.random.default_rng(3)
    x, y, six = (state(rng, n, real=not is_complex) for n in (3, 3, 6))
    kraus = channel(rng, 3, 4, 2, real=not is_complex)
    image, marginal = through(kraus, x), np.einsum("abcb->ac", six.reshape(2, 3, 2, 3))
    pinched = scipy.linalg.block_diag(image[:2, :2], image[2:, 2:])
    blocks = six * np.kron(np.ones((2, 2)), np.eye(3))
    return {
        "SecondOrder": ((3,), [WEIGHTS], np.linalg.norm(WEIGHTS)),
        "ClassEntr": ((3,), [2.0, WEIGHTS], WEIGHTS @ np.log(WEIGHTS / 2)),
        "ClassRelEntr": ((3,), [WEIGHTS, OTHERS], WEIGHTS @ np.log(WEIGHTS / OTHERS)),
        "QuantEntr": ((3, is_complex), [2.0, x], -entropy(x) - np.log(2)),
        "QuantRelEntr": ((3, is_complex), [x, y], relative_entropy(x, y)),
        "QuantCondEntr": (((2, 3), 1, is_complex), [six], entropy(marginal) - entropy(six)),
        "QuantKeyDist": ((kraus, 2, is_complex), [x], entropy(pinched) - entropy(image)),
        "QuantKeyDist-1": ((6, ((2, 3), 1), is_complex), [six], entropy(blocks) - entropy(six)),
        "OpPerspecTr": ((3, "log", is_complex), [x, y], -perspective(np.log, x, y).trace()),
        "OpPerspecEpi": ((3, 0.5, is_complex), [x, y], -perspective(np.sqrt, x, y).trace()),
        "RenyiEntr": ((3, 0.3, is_complex), [2.0, x, y], 2 * np.log(petz(x, y, 0.3) / 2) / -0.7),
        "SandRenyiEntr": ((3, 0.6, is_complex), [1.0, x, y], np.log(sandwiched(x, y, 0.6)) / -0.4),
        "QuasiEntr": ((3, 0.3, is_complex), [x, y], -petz(x, y, 0.3)),
        "SandQuasiEntr": ((3, 1.5, is_complex), [x, y], sandwiched(x, y, 1.5)),
    }


def independent_entries(member):
    if np.ndim(member) < 2:
        return np.eye(np.size(member))
    return lin_to_mat(lambda x: x, member.shape, np.iscomplexobj(member), compact=(False, True))


def pinned(name, is_complex):
    """The model that fixes all members but the first by equations, and its optimum."""
    arguments, members, optimum = cases(is_complex)[name]
    cone = getattr(cones, name.partition("-")[0])(*arguments)
    b = np.vstack([mat_to_vec(m) if np.ndim(m) == 2 else np.c_[np.ravel(m)] for m in members])
    first = np.ones((1, 1))
    if cone.type[0] != "r":
        first = mat_to_vec(np.eye(3, dtype=complex if is_complex else float))
    rows = scipy.linalg.block_diag(*map(independent_entries, members))
    A = sparse.csr_matrix(np.pad(rows, ((0, 0), (len(first), 0))))
    return qics.Model(c=np.vstack([first, 0 * b]), A=A, b=rows @ b, cones=[cone]), np.real(optimum)


def assert_optimal(model, result, optimum):
    assert result.status == "optimal"
    assert result.value == pytest.approx(optimum, abs=1e-6)
    assert optimum - 1e-5 <= result.bound <= optimum + 1e-12
    x, y, z, s = (result.solution[name][:, None] for name in "xyzs")
    assert (model.c.T @ x).item() + model.offset == pytest.approx(optimum, abs=1e-6)
    assert (-model.b.T @ y - model.h.T @ z).item() + model.offset == pytest.approx(
        optimum, abs=1e-5
    )
    assert model.A @ x == pytest.approx(model.b, abs=1e-6)
    assert model.h - model.G @ x == pytest.approx(s, abs=1e-6)
    assert abs(model.c + model.A.T @ y + model.G.T @ z).max() < 1e-6


@pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])
@pytest.mark.parametrize("name", cases(False))
def test_each_cone_holds_its_function(local, name, is_complex):
    model, optimum = pinned(name, is_complex)
    assert_optimal(model, local.solve(model), optimum)


def test_every_cone_of_qics_is_tested():
    tested = {name.partition("-")[0] for name in cases(False)}
    offered = {name for name, kind in vars(cones).items() if isinstance(kind, type)}
    assert offered - tested == {"NonNegOrthant", "PosSemidefinite"}  # which follow


def nearest_incoherent():
    """min S(ρ‖σ) + 1 over PSD σ with zeros off the diagonal and tr σ ≤ 1; x = (t, σ)."""
    rho = state(np.random.default_rng(0), 3)
    whole, diagonal = (
        lin_to_mat(f, (3, 3), True, compact=(True, False))
        for f in (lambda x: x, lambda x: np.diag(np.diag(x)))
    )
    trace = mat_to_vec(np.eye(3, dtype=complex)).T @ whole
    G = -scipy.linalg.block_diag(1.0, np.vstack([0 * whole, diagonal, whole, -trace]))
    h = np.vstack([[[0.0]], mat_to_vec(rho), np.zeros((36, 1)), [[1.0]]])
    own = [cones.QuantRelEntr(3, True), cones.PosSemidefinite(3, True), cones.NonNegOrthant(1)]
    model = qics.Model(c=np.eye(G.shape[1], 1), G=G, h=h, cones=own, offset=1.0)
    return model, 1 + entropy(np.diag(rho).real) - entropy(rho)


def test_a_model_with_free_variables(client):
    model, optimum = nearest_incoherent()
    assert_optimal(model, client.solve(model), optimum)


def test_a_matrix_in_a_cone_is_symmetric_even_if_the_rows_do_not_say_so(local):
    """[[1, 2a], [b + 1, 1]] ⪰ 0, so b = 2a − 1 and a is at most ½."""
    G, h = -np.array([[0, 0], [2.0, 0], [0, 1], [0, 0]]), np.array([[1.0], [0], [1], [1]])
    model = qics.Model(c=-np.ones((2, 1)), G=G, h=h, cones=[cones.PosSemidefinite(2)])
    assert_optimal(model, local.solve(model), -0.5)


def test_the_conic_problem_and_its_own_result_verify(local):
    model, optimum = nearest_incoherent()
    result = local.submit(model).result()
    assert verify(problem_of(model), result).valid
    assert_optimal(model, result_of(model, result), optimum)


def test_the_model_is_left_unchanged(local):
    model, _ = nearest_incoherent()
    data = lambda: pickle.dumps([model.c, model.A, model.b, model.G, model.h, [*vars(model)]])  # noqa: E731
    before = data()
    local.solve(model)
    assert data() == before


def test_a_model_that_qics_has_rescaled_keeps_its_meaning(local):
    A, b = np.array([[1.0, 30, 0, 0, 30]]), np.array([[5.0]])
    c = np.array([[9.0], [2], [1], [1], [2]])
    model = qics.Model(c=c, A=A, b=b, cones=[cones.NonNegOrthant(1), cones.PosSemidefinite(2)])
    original = copy.copy(model)
    vars(original).update({name: getattr(model, name).copy() for name in "cAbGh"})
    qics.Solver(model, verbose=0)
    assert not np.allclose(model.c, original.c)
    assert_optimal(original, local.solve(model), 1 / 6)


def test_certificates_are_laid_out_as_the_model_is(local):
    trace, psd = mat_to_vec(np.eye(2)), [cones.PosSemidefinite(2)]
    result = local.solve(qics.Model(c=trace, A=trace.T, b=-np.ones((1, 1)), cones=psd))
    assert result.status == "infeasible"
    assert result.solution["z"] == pytest.approx(trace.ravel() * result.solution["y"])
    result = local.solve(qics.Model(c=-trace, cones=psd))
    assert result.status == "unbounded"
    assert result.solution["x"] @ trace == pytest.approx(1)


def test_what_does_not_fit_is_refused_by_name():
    class Homemade(cones.NonNegOrthant):
        pass

    with pytest.raises(InputError, match=r"/cones/0: found the cone Homemade"):
        problem_of(qics.Model(c=np.ones((2, 1)), cones=[Homemade(2)]))
    with pytest.raises(InputError, match="hold 3 entries, expected 2"):
        problem_of(qics.Model(c=np.ones((2, 1)), cones=[cones.NonNegOrthant(3)]))


def test_only_a_model_is_one():
    class Model:
        pass

    assert is_model(qics.Model(c=np.ones((1, 1)), cones=[cones.NonNegOrthant(1)]))
    assert not any(map(is_model, [Model(), {}, None, qics.Model]))


@pytest.mark.slow
@pytest.mark.parametrize("name", cases(False))
def test_qics_finds_the_same(local, name):
    model, _ = pinned(name, True)
    ours = local.solve(model)
    theirs = qics.Solver(model, verbose=0).solve()
    assert ours.value == pytest.approx(theirs["p_obj"], abs=1e-6)
    assert local.solve(model).solution["x"] == pytest.approx(ours.solution["x"], abs=1e-6)
    assert ours.solution["x"] == pytest.approx(theirs["x_opt"].ravel(), abs=1e-5)
    assert ours.solution["z"] == pytest.approx(theirs["z_opt"].vec.ravel(), abs=1e-3)
