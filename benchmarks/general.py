"""Seeded conic problems of any number of small cones, with sparse equations and a known optimum."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks.instances import Problem

_EXPONENTIAL = {"type": "classical_relative_entropy", "dim": 1}  # t ≥ x log(x / y)


def entropy(count: int) -> tuple[Problem, float]:
    """min Σ x log(x/q) with banded equations, for a q at which a chosen x is stationary."""
    rng = np.random.default_rng(0)
    t, x, y = _parts(count, 3)
    band, best = _band(rng, count)[::2], rng.uniform(0.5, 2, count)
    prior = best * np.exp(1 - band.T @ rng.uniform(-0.3, 0.3, band.shape[0]))
    problem = {
        "type": "conic",
        "c": t.T @ np.ones(count),
        "A": sp.vstack([band @ x, y], format="csr"),
        "b": np.append(band @ best, prior),
        "cones": [_EXPONENTIAL] * count,
    }
    return problem, float(best @ np.log(best / prior))


def regression(count: int, features: int = 10) -> tuple[Problem, float]:
    """Poisson regression, min mean(exp(Fw) − k∘Fw), whose few weights w are in every cone."""
    rng = np.random.default_rng(0)
    data = rng.standard_normal((count, features)) / 3
    logs = data @ rng.standard_normal(features)
    t, x, y = _parts(count, 3)
    problem = {
        "type": "conic",
        "c": np.append(-np.exp(logs) @ data, np.ones(count)) / count,
        "G": sp.hstack([t.T @ sp.csr_array(data), -y.T], format="csr"),
        "h": x.T @ np.ones(count),
        "cones": [_EXPONENTIAL] * count,
    }
    return problem, float(np.mean(np.exp(logs) * (1 - logs)))


def second_order(count: int) -> tuple[Problem, float]:
    """Cones (t, x, y) with t ≥ ‖(x, y)‖."""
    return _complementary(count, {"type": "second_order", "dim": 3}, lambda c, s: [c * 0 + 1, c, s])


def semidefinite(count: int) -> tuple[Problem, float]:
    """Real matrices of order two."""
    return _complementary(
        count, {"type": "psd", "dim": 2}, lambda c, s: [1 + c, np.sqrt(2) * s, 1 - c]
    )


def _complementary(
    count: int, cone: dict[str, Any], boundary: Callable[[Any, Any], list[Any]]
) -> tuple[Problem, float]:
    """Banded equations and a cost for which opposite points of the boundary are x and z."""
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 2 * np.pi, count)
    x, z = (np.ravel(boundary(s * np.cos(angles), s * np.sin(angles)), "F") for s in (1, -1))
    rows = _band(rng, 3 * count)[::2]
    cost = z + rng.standard_normal(rows.shape[0]) @ rows
    problem = {"type": "conic", "c": cost, "A": rows, "b": rows @ x, "cones": [cone] * count}
    return problem, float(cost @ x)


def _parts(count: int, length: int) -> list[sp.csr_array]:
    """The rows that pick the first entry of each cone, the second, and so on."""
    identity = sp.eye_array(count * length, format="csr")
    return [identity[entry::length] for entry in range(length)]


def _band(rng: np.random.Generator, order: int) -> sp.csr_array:
    diagonals = [rng.uniform(0.5, 1.5, order - offset) for offset in range(3)]
    return sp.csr_array(sp.diags_array(diagonals, offsets=range(3)))


MANY_CONES: dict[str, Callable[[int], tuple[Problem, float]]] = {
    "entropy": entropy,
    "regression": regression,
    "second-order": second_order,
    "semidefinite": semidefinite,
}
