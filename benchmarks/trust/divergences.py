"""Relative entropies in closed form, most of them evaluated on the submitted doubles."""

from typing import Any

import numpy as np

from benchmarks.trust.case import Case
from benchmarks.trust.draw import Draw, turned
from benchmarks.trust.exact import (
    EPS,
    Array,
    binary_entropy,
    divergence,
    eigh,
    function,
    lift,
    mp,
    root,
)


def _problem(n: int, first: Array | None, second: Array | None, **fields: Any) -> dict[str, Any]:
    """An argument of None is X itself, which is a state unless `fields` say otherwise."""
    maps = [[] if constant is None else [{"constant": constant}] for constant in (first, second)]
    return {
        "type": "relative_entropy",
        "dim": n,
        "first": maps[0],
        "second": maps[1],
        "constraints": [{"operator": np.eye(n), "value": 1.0}],
        **({} if "alpha" in fields else {"unit": "nats"}),
        **fields,
    }


def _constant(draw: Draw, n: int) -> Array:
    """Positive definite as submitted: diagonal down to 1e-30, or dense down to 1e-16."""
    if draw.chance(0.5):
        return np.diag(draw.rng.permutation(draw.spectrum(n, draw.uniform(1, 30))))
    while True:
        matrix = turned(draw.unitary(n), np.diag(draw.spectrum(n, draw.uniform(1, 16))))
        if min(eigh(lift(matrix))[0]) > 0:
            return matrix


def gibbs(draw: Draw) -> Case:
    """min S(X‖σ) + ⟨L, X⟩ = −log tr exp(log σ − L)."""
    n = draw.integer(2, 4)
    sigma, linear = _constant(draw, n), draw.hermitian(n) * draw.decades(-1, 1.5)
    levels = eigh(function(lift(sigma), mp.log) - lift(linear))[0]
    return Case(_problem(n, None, sigma, linear=linear), float(-mp.log(sum(map(mp.exp, levels)))))


def thermal(draw: Draw) -> Case:
    """The distance to a thermal state from those of a greater mean energy."""
    n = draw.integer(3, 12)
    weights = 10 ** (-draw.uniform(2, 30) * np.arange(n) / (n - 1))
    weights, mean = weights / weights.sum(), draw.uniform(0.3, 0.9) * (n - 1)

    def tilted(beta: Any) -> Array:
        return lift(weights) * [mp.exp(beta * level) for level in range(n)]

    beta = root(lambda beta: tilted(beta) @ (lift(np.arange(n)) - mean), -100, 100)
    problem = _problem(n, None, np.diag(weights))
    energy = draw.observed(np.diag(np.arange(n, dtype=float)), mean, float(beta))
    problem["constraints"] = draw.disguised([*problem["constraints"], energy])
    value = float(beta * mean - mp.log(tilted(beta).sum()))
    return Case(problem, value, 8 * EPS * (1 + abs(float(beta)) * n))


def pinned(draw: Draw) -> Case:
    """X is fixed, and one argument or both are constants."""
    n = draw.integer(2, 4)
    alpha = draw.choice(None, None, draw.uniform(0.02, 0.98))
    mild = turned(draw.basis(n), np.diag(draw.spectrum(n, 1)))
    hard = _constant(draw, n)
    first, second = draw.choice((None, hard), (hard, None), (mild, hard))
    fields: dict[str, Any] = {"constraints": [{"map": [], "equals": mild}]}
    problem = _problem(n, first, second, **fields, **({} if alpha is None else {"alpha": alpha}))
    arguments = (lift(mild if constant is None else constant) for constant in (first, second))
    return Case(problem, float(divergence(next(arguments), next(arguments), alpha)[0]))


def nearest(draw: Draw) -> Case:
    """min S(ρ‖X) over states is tr ρ log tr ρ: all but zero."""
    n = draw.integer(2, 4)
    rho = _constant(draw, n)
    trace = np.trace(lift(rho)).real
    return Case(_problem(n, rho, None), float(trace * mp.log(trace)))


def entanglement(draw: Draw) -> Case:
    """Of a Bell-diagonal state with largest weight p: 1 − h(p) bits, or none below a half."""
    p = draw.choice(draw.uniform(0.3, 1), 1 - draw.decades(-14, -1), 1.0)
    weights = np.append(p, (1 - p) * draw.spectrum(3, draw.choice(0.1, draw.uniform(1, 10))))
    bell = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]).T / np.sqrt(2)
    rho = turned(np.kron(draw.basis(2), draw.basis(2)) @ bell, np.diag(weights))
    problem = _problem(4, rho, None, unit="bits")
    transpose = {"partial_transpose": {"dims": [2, 2], "systems": [1]}}
    problem["constraints"].append({"map": [transpose], "psd": True})
    return Case(problem, float(1 - binary_entropy(max(*weights, 0.5))), 500 * EPS)


def unbounded(draw: Draw) -> Case:
    """S(X‖Z(X)) + ⟨L, X⟩ falls without end along a diagonal X, as nothing bounds the trace."""
    n = draw.integer(2, 4)
    linear = draw.hermitian(n)
    linear[0, 0] = -draw.decades(-2, 1)
    problem = _problem(n, None, None, linear=linear, constraints=[])
    return Case(problem | {"second": [{"pinching": n}]}, "unbounded")
