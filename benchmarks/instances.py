"""Seeded problems of any size, as problem dicts that hold numpy arrays. Entropies are in nats.

The random families are those of "Interior Point Methods for Structured Quantum Relative Entropy
Optimization Problems" (He, Saunderson, Fawzi). The others have had their symmetry broken or hidden.
"""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

Problem = dict[str, Any]

DISTORTION = 0.5  # the paper's D
DMCV = {"distance": 60, "attenuation": 0.2, "amplitude": 0.35, "excess_noise": 0.05}  # the paper's


def rate_distortion(n: int, seed: int = 0) -> Problem:
    """R(0.5) under entanglement fidelity, for a Hilbert-Schmidt random state of order n."""
    return {
        "type": "rate_distortion",
        "state": _state(np.random.default_rng(seed), n),
        "distortion": DISTORTION,
        "unit": "nats",
    }


def rate_distortion_observable(n: int, seed: int = 0) -> Problem:
    """The same state, with a random observable P ⪰ 0 added to the distortion I − |ψ⟩⟨ψ|.

    Rate zero costs a distortion of at least g = 1 − λ_max(state)², and ψ itself costs at most
    ‖P‖ = g/5. D lies between them, so the problem is strictly feasible and the constraint active.
    """
    rng = np.random.default_rng(seed)
    state = _state(rng, n)
    weights, vectors = np.linalg.eigh(state)
    purification = ((vectors * np.sqrt(weights)) @ vectors.conj().T).ravel()
    zero_rate = float(1 - weights[-1] ** 2)
    observable = _state(rng, n * n)
    observable *= zero_rate / (5 * np.linalg.eigvalsh(observable)[-1])
    infidelity = np.eye(n * n) - np.outer(purification, purification.conj())
    return {
        "type": "rate_distortion",
        "state": state,
        "distortion": min(DISTORTION, 0.75 * zero_rate),
        "distortion_operator": _hermitian(infidelity + observable),
        "unit": "nats",
    }


def assisted_capacity(n: int, seed: int = 0, real: bool = False) -> Problem:
    """A Haar-random Stinespring isometry whose input, output and environment have dimension n."""
    stinespring = _isometry(np.random.default_rng(seed), n * n, n, real)
    return {
        "type": "channel_capacity",
        "capacity": "entanglement_assisted",
        "channel": {"stinespring": stinespring, "output_dim": n},
        "unit": "nats",
    }


def quantum_capacity(n: int, seed: int = 0, real: bool = False) -> Problem:
    """A random pseudo-diagonal channel V = Σ_j |j⟩|φ_j⟩⟨ψ_j|, with all dimensions n.

    The ψ_j are a basis and the φ_j unit vectors. Measuring j and preparing φ_j degrades it.
    """
    rng = np.random.default_rng(seed)
    basis = _isometry(rng, n, n, real)
    prepared = _gaussian(rng, n, n, real)
    prepared /= np.linalg.norm(prepared, axis=1, keepdims=True)
    channel = np.einsum("je,ji->jei", prepared, basis)
    degrading = np.einsum("je,jf->efj", prepared, np.eye(n))
    return {
        "type": "channel_capacity",
        "capacity": "quantum",
        "channel": {"stinespring": channel.reshape(n * n, n), "output_dim": n},
        "degrading_channel": {"stinespring": degrading.reshape(n * n, n), "output_dim": n},
        "unit": "nats",
    }


def xxz(level: int) -> Problem:
    """The chain h = −XX − YY − Δ·ZZ at Δ = −1."""
    x, y, z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
    hamiltonian = (-np.kron(x, x) - np.kron(y, y) + np.kron(z, z)).real
    return {"type": "ground_energy", "hamiltonian": hamiltonian, "level": level}


def random_ground_energy(level: int, seed: int = 0) -> Problem:
    """A chain of qubits with a random real symmetric h."""
    hamiltonian = _hermitian(np.random.default_rng(seed).standard_normal((4, 4)))
    return {"type": "ground_energy", "hamiltonian": hamiltonian, "level": level}


def dmcv(cutoff: int) -> Problem:
    """The paper's DMCV as a `protocol`, whose value has error correction subtracted."""
    return {"type": "protocol", "name": "dmcv", "cutoff": cutoff, **DMCV, "unit": "nats"}


def dmcv_key_rate(cutoff: int) -> Problem:
    """The same as the paper's files state it: scalar constraints, and no error correction."""
    from solver.problems import parse_problem  # here, as the peer's interpreter has no solver

    rate: Any = parse_problem(dmcv(cutoff)).key_rate()  # type: ignore[union-attr]
    marginal, *moments = rate.constraints
    alice = _dense(marginal.equals)
    units = np.eye(alice.size).reshape(-1, *alice.shape)
    basis = [_hermitian(unit if np.triu(unit).any() else 1j * unit) for unit in units]
    operators = [np.kron(element, np.eye(cutoff + 1)) for element in basis]
    values = [np.vdot(element, alice).real for element in basis]
    operators += [_dense(moment.operator) for moment in moments]
    values += [moment.value for moment in moments]
    return _key_rate([_dense(kraus) for kraus in rate.kraus], rate.key_map, operators, values)


def dmcv_moved(cutoff: int, shift: float = 1e-3) -> Problem:
    """DMCV with the first state's ⟨p⟩ moved, which breaks its symmetries.

    The excess noise leaves room for the move, so the problem is still strictly feasible.
    """
    problem = dmcv_key_rate(cutoff)
    first_state = np.s_[: cutoff + 1, : cutoff + 1]
    (momentum,) = [row for row in problem["constraints"] if row["operator"][first_state].imag.any()]
    momentum["value"] += shift
    return problem


def key_rate_file(path: Path) -> Problem:
    """One of the paper's MATLAB files, read without the solver's reader."""
    cells = scipy.io.loadmat(path)
    kraus, key_map, operators = (
        [1.0 * matrix for matrix in cells[name].flat] for name in ("Klist", "Zlist", "Gamma")
    )
    return _key_rate(kraus, key_map, operators, cells["gamma"].ravel().real)


def change_basis(problem: Problem, seed: int = 0) -> Problem:
    """The same `key_rate` problem after Haar-random unitaries on its input and its output.

    It must give `kraus`, and only constraints with an `operator`.
    """
    rng = np.random.default_rng(seed)
    outputs, inputs = problem["kraus"][0].shape
    after, before = _isometry(rng, outputs, outputs), _isometry(rng, inputs, inputs)
    return problem | {
        "kraus": [after @ kraus @ before.conj().T for kraus in problem["kraus"]],
        "key_map": [_hermitian(after @ z @ after.conj().T) for z in key_projectors(problem)],
        "constraints": [
            row | {"operator": _hermitian(before @ row["operator"] @ before.conj().T)}
            for row in problem["constraints"]
        ],
    }


def key_projectors(problem: Problem) -> list[np.ndarray]:
    """The key map of a `key_rate` problem as projectors, whichever way it was given."""
    key_map = problem["key_map"]
    if not isinstance(key_map, int):
        return list(key_map)
    block = np.ones(len(problem["kraus"][0]) // key_map)
    return [np.diag(np.kron(symbol, block)) for symbol in np.eye(key_map)]


def _key_rate(kraus: Any, key_map: Any, operators: Any, values: Any) -> Problem:
    return {
        "type": "key_rate",
        "kraus": kraus,
        "key_map": key_map,
        "constraints": [
            {"operator": operator, "value": float(value)}
            for operator, value in zip(operators, values, strict=True)
        ],
        "unit": "nats",
    }


def _dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if sp.issparse(matrix) else matrix


def _gaussian(rng: np.random.Generator, rows: int, columns: int, real: bool = False) -> np.ndarray:
    matrix = rng.standard_normal((rows, columns))
    return matrix if real else matrix + 1j * rng.standard_normal((rows, columns))


def _isometry(rng: np.random.Generator, rows: int, columns: int, real: bool = False) -> np.ndarray:
    q, r = np.linalg.qr(_gaussian(rng, rows, columns, real))
    return q * np.sign(np.diag(r))  # QR alone is not Haar: its signs follow a convention


def _state(rng: np.random.Generator, n: int) -> np.ndarray:
    factor = _gaussian(rng, n, n)
    return _hermitian(factor @ factor.conj().T) / np.linalg.norm(factor) ** 2


def _hermitian(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.conj().T) / 2
