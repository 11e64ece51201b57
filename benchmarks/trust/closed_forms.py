"""Capacities, rate-distortion functions and ground energies that are known in closed form."""

from itertools import permutations
from typing import Any

import numpy as np

from benchmarks.trust.case import Case
from benchmarks.trust.draw import Draw, turned
from benchmarks.trust.exact import EPS, Array, Number, binary_entropy, entropy, mp, root

_ROUNDING = 200 * EPS  # an eigenvalue that rounding moves by ε moves an entropy by ε log ε
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1], [1, 0]], [[1, 0], [0, -1]]])


def _probability(draw: Draw, most: float) -> float:
    """Anywhere up to `most`, or very near either end."""
    return most * draw.choice(draw.uniform(0, 1), draw.decades(-14, -1), 1 - draw.decades(-6, -1))


def _capacity(draw: Draw, capacity: str, kraus: list[Array], value: Number) -> Case:
    after, before = (draw.basis(order) for order in kraus[0].shape)
    channel = {"kraus": [after @ k @ before for k in kraus]}
    problem = {"type": "channel_capacity", "capacity": capacity, "channel": channel}
    return Case(problem, float(value), _ROUNDING)


def assisted_capacity(draw: Draw) -> Case:
    """A Pauli channel has 2 − H(p), and an erasure channel 2 log n times the share that arrives."""
    if draw.chance(0.5):
        weights = draw.spectrum(4, draw.choice(1, draw.uniform(1, 16)))
        kraus = list(np.sqrt(weights)[:, None, None] * _PAULIS)
        return _capacity(draw, "entanglement_assisted", kraus, 2 - entropy(weights))
    n, arrives = draw.integer(2, 3), _probability(draw, 1)
    kraus = [np.sqrt(1 - arrives) * np.outer(np.eye(n + 1)[n], row) for row in np.eye(n)]
    kraus.append(np.sqrt(arrives) * np.eye(n + 1, n))
    return _capacity(draw, "entanglement_assisted", kraus, 2 * mp.log(n, 2) * arrives)


def quantum_capacity(draw: Draw) -> Case:
    """Dephasing has 1 − h(p), and amplitude damping max h((1 − γ)x) − h(γx)."""
    p = _probability(draw, 0.5)
    if draw.chance(0.4):
        kraus = [np.sqrt(1 - p) * _PAULIS[0], np.sqrt(p) * _PAULIS[3]]
        return _capacity(draw, "quantum", kraus, 1 - binary_entropy(p))
    kraus = [np.diag([1, np.sqrt(1 - p)]), np.sqrt(p) * np.eye(2, k=1)]
    kept, lost = 1 - mp.mpf(p), mp.mpf(p)
    best = root(
        lambda x: kept * mp.log(1 / (kept * x) - 1) - lost * mp.log(1 / (lost * x) - 1), 0.01, 0.99
    )
    value = binary_entropy(kept * best) - binary_entropy(lost * best)
    return _capacity(draw, "quantum", kraus, value)


def holevo_capacity(draw: Draw) -> Case:
    """Qubit states spread evenly round a circle of the Bloch ball, and one letter of no use."""
    count, length = draw.integer(2, 5), 1 - draw.choice(0.0, _probability(draw, 1))
    tilt = draw.choice(draw.uniform(0.1, 1.5), draw.decades(-4, -1))
    radius, height = length * np.sin(tilt), length * np.cos(tilt)
    corners = radius * np.exp(2j * np.pi * np.arange(count) / count)
    basis = draw.basis(2)
    states = [
        turned(basis, np.array([[1 + height, z], [np.conj(z), 1 - height]]) / 2)
        for z in [*corners, 0.0]
    ]
    value = binary_entropy((1 - mp.mpf(height)) / 2) - binary_entropy((1 - mp.mpf(length)) / 2)
    problem = {"type": "channel_capacity", "capacity": "classical_quantum", "states": states}
    return Case(problem, float(value), _ROUNDING)


def fidelity(draw: Draw) -> Case:
    """The maximally mixed source: R = 2 log n − h(D) − D log(n² − 1), down to zero."""
    n = draw.integer(2, 5)
    distortion = _probability(draw, 1)
    used = min(mp.mpf(distortion), 1 - mp.mpf(1) / n**2)
    value = 2 * mp.log(n, 2) - binary_entropy(used) - used * mp.log(n * n - 1, 2)
    problem = {"type": "rate_distortion", "state": np.eye(n) / n, "distortion": distortion}
    return Case(problem, float(value), _ROUNDING)


def zero_distortion(draw: Draw) -> Case:
    """Entanglement fidelity one costs 2S(W), and a copy of the eigenbasis alone costs S(W)."""
    n = draw.integer(2, 3)
    weights = draw.spectrum(n, draw.choice(1, draw.uniform(1, 12)))
    problem: dict[str, Any] = {"type": "rate_distortion", "distortion": 0.0}
    if draw.chance(0.4):
        problem["state"] = turned(draw.basis(n), np.diag(weights))
        return Case(problem, float(2 * entropy(weights)), _ROUNDING)
    operator = np.diag(1 - np.eye(n).ravel()) * draw.scale(0.6)
    problem |= {"state": np.diag(weights), "distortion_operator": operator}
    return Case(problem, float(entropy(weights)), _ROUNDING)


def ground_energy(draw: Draw) -> Case:
    """A classical chain has the least mean energy of a cycle. At level two the antiferromagnet has
    the Werner state whose entropy is one bit."""
    d, level = draw.choice((2, 2), (2, 3), (2, 4), (3, 2))
    energies = draw.rng.standard_normal((d, d))
    cycles = (c for length in range(1, d + 1) for c in permutations(range(d), length))
    value = min(float(energies[cycle, np.roll(cycle, 1)].mean()) for cycle in cycles)
    hamiltonian = np.diag(energies.ravel())
    if draw.chance(0.3):
        d, level, hamiltonian = 2, 2, np.eye(4)[[0, 2, 1, 3]]
        value = float(1 - 2 * root(lambda p: entropy([p, *[(1 - p) / 3] * 3]) - 1, 0.5, 1))
    site, scale = draw.basis(d), draw.scale()
    hamiltonian = turned(np.kron(site, site), hamiltonian * scale)
    problem = {"type": "ground_energy", "hamiltonian": hamiltonian, "level": level}
    return Case(problem, value * scale, _ROUNDING * scale)
