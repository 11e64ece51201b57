import numpy as np
import pytest

from benchmarks import instances
from solver.presolve import symmetry
from tests.support import quantum as q


def notes(result):
    return " | ".join(result.structure.reductions)


def dmcv_moved(shift):
    """With the first state's ⟨p⟩ moved, which breaks the symmetries."""
    problem = instances.dmcv_key_rate(3)
    (momentum,) = [row for row in problem["constraints"] if row["operator"][:4, :4].imag.any()]
    momentum["value"] += shift
    return problem


def test_dmcv_splits_in_four_and_its_key_blocks_merge():
    problem = instances.dmcv_key_rate(4)
    for given in (problem, instances.change_basis(problem)):
        result = q.run(given)
        assert result.value == pytest.approx(1.37784708, abs=5e-8)
        assert result.structure.blocks == [(5, 4)]
        assert not result.structure.after.complex
        assert "4 of order 5, 1 of order 20" in notes(result)


def test_intervals_keep_the_symmetry():
    problem = instances.dmcv_key_rate(3)
    for row in problem["constraints"][16:]:
        value = row.pop("value")
        row |= {"lower": value - 1e-4, "upper": value + 1e-4}
    result = q.run(problem)
    assert (4, 4) in result.structure.blocks
    assert result.value == pytest.approx(q.optimum(problem, formulation="tailored"), abs=1e-7)


@pytest.mark.parametrize("shift", [1e-4, 1e-6, 1e-8])
def test_a_slightly_broken_symmetry_is_not_taken_for_exact(shift):
    problem = dmcv_moved(shift)
    result = q.run(problem)
    assert result.status == "optimal"
    assert shift < 1e-7 or result.structure.blocks == [(16, 1)]
    assert result.value == pytest.approx(q.optimum(problem, formulation="tailored"), abs=2e-8)


def test_a_wrong_reduction_fails_the_check_and_is_solved_again(monkeypatch):
    problem = dmcv_moved(1e-5)
    expected = q.optimum(problem)
    monkeypatch.setattr(symmetry, "_EXACT", 1e-2)
    monkeypatch.setattr(symmetry, "_CLOSED", 1e-3)
    result = q.run(problem)
    assert "failed check" in notes(result)
    assert (result.status, result.value) == ("optimal", pytest.approx(expected, abs=2e-8))


def with_marginal(spectrum, seed, pointer):
    """Statistics of a random state with this marginal, and the same problem already rescaled."""
    rng, d = np.random.default_rng(seed), len(spectrum)
    basis = q.isometry(rng, d, d)
    root = np.kron((basis * np.sqrt(spectrum / np.sum(spectrum))) @ basis.conj().T, np.eye(2))
    raw = q.state(rng, 2 * d, 2) + np.eye(2 * d) / 100
    whiten = np.kron(q.power(np.trace(raw.reshape(d, 2, d, 2), axis1=1, axis2=3), -0.5), np.eye(2))
    scaled = whiten @ raw @ whiten
    marginal = [np.kron(element, np.eye(2)) for element in q.hermitian_basis(d)]
    statistics = [np.kron(np.diag(e), p) for e in np.eye(d) for p in (q.X, q.Z)]
    statistics = statistics if pointer else [q.hermitian(rng, 2 * d) for _ in range(2)]
    common = {"type": "key_rate", "key_map": 2, "unit": "nats"}
    given = q.observed(marginal + statistics, root @ scaled @ root)
    rescaled = q.observed(marginal + [root @ s @ root for s in statistics], scaled)
    return common | {"kraus": [np.eye(2 * d)], "constraints": given}, common | {
        "kraus": [root],
        "constraints": rescaled,
    }


@pytest.mark.parametrize("pointer", [True, False], ids=["prepare and measure", "any statistics"])
@pytest.mark.parametrize(
    "spectrum",
    [[1, 0.3, 1e-4, 1e-8], [1, 0.5, 1e-6, 1e-12], [1, 0.5, 0.2, 0], [1, 0.4, 0, 0]],
    ids=str,
)
@pytest.mark.parametrize("seed", range(3))
def test_a_nearly_singular_marginal_in_any_basis(spectrum, pointer, seed):
    problem, rescaled = with_marginal(np.array(spectrum), seed, pointer)
    result = q.run(instances.change_basis(problem, seed))
    expected = q.optimum(rescaled)
    assert result.status == "optimal"
    assert result.value == pytest.approx(expected, abs=5e-8)
    assert expected - (2e-6 if 0 in spectrum else 1e-7) <= result.bound <= expected + 2e-8
    assert ("facial reduction" if 0 in spectrum else "rescaled") in notes(result)


def test_a_face_that_no_single_constraint_states():
    """⟨Z ⊗ Z⟩ = 1 with tr X = 1 is a zero error rate."""
    problem = q.bb84(0.1, 0)
    problem["constraints"][2] = {"operator": np.kron(q.Z, q.Z), "value": 1}
    result = q.run(instances.change_basis(problem | {"kraus": [np.eye(4)]}))
    assert "facial reduction" in notes(result)
    assert result.value == pytest.approx(np.log(2) - q.binary_entropy(0.1), abs=1e-7)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("explicit", [False, True], ids=["h - Gx", "Ax = b"])
def test_a_lifted_conic_model_gets_the_tailored_barrier(explicit, is_complex):
    rng, real = np.random.default_rng(0), not is_complex
    kraus, pinch = [q.isometry(rng, 6, 3, real)], np.kron(np.eye(2), np.ones((3, 3)))
    operators, truth = [np.eye(3), q.hermitian(rng, 3, real)], q.state(rng, 3, real=real)
    named = {"type": "key_rate", "kraus": kraus, "key_map": 2, "unit": "nats"}
    named["constraints"] = q.observed(operators, truth)
    images = [
        (q.through(kraus, e), pinch * q.through(kraus, e), e) for e in q.hermitian_basis(3, real)
    ]
    maps = np.array([np.concatenate([q.svec(m, is_complex) for m in own]) for own in images]).T
    g = -np.block(
        [[np.ones((1, 1)), np.zeros((1, maps.shape[1]))], [np.zeros((len(maps), 1)), maps]]
    )
    a = np.array([np.append(0, q.svec(o, is_complex)) for o in operators])
    b, c = [row["value"] for row in named["constraints"]], np.eye(g.shape[1])[0]
    cones = [
        {"type": name, "dim": n, "complex": is_complex}
        for name, n in (("quantum_relative_entropy", 6), ("psd", 3))
    ]
    lifted = {"type": "conic", "c": c, "A": a, "b": b, "G": g, "cones": cones}
    if explicit:
        x = np.eye(len(g))[[0, *range(len(g) - maps.shape[1], len(g))]]
        defining = (np.eye(len(g)) + g @ x)[1 : -maps.shape[1]]
        lifted = {"type": "conic", "c": c @ x, "A": np.vstack([a @ x, defining]), "cones": cones}
        lifted["b"] = np.append(b, np.zeros(len(defining)))
    result = q.run(lifted)
    assert (result.status, result.structure.barrier_parameter) == ("optimal", 3 + 1)
    assert result.value == pytest.approx(q.optimum(named), abs=1e-7)
    assert "sum of entropies" in notes(result)


def test_real_data_in_a_complex_cone_is_solved_in_real_arithmetic():
    matrix = q.hermitian(np.random.default_rng(0), 4, real=True)
    cones, trace = [{"type": "psd", "dim": 4, "complex": True}], q.svec(np.eye(4), True)
    given = {
        "type": "conic",
        "c": q.svec(matrix, True),
        "A": [trace, 2 * trace],
        "b": [1, 2],
        "cones": cones,
    }
    result = q.run(given, formulation="tailored")
    assert (result.structure.before.complex, result.structure.after.complex) == (True, False)
    assert result.structure.after.constraints == 1
    assert result.value == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-7)
