"""Conic programs whose optima have closed forms."""

from typing import Any

import numpy as np

from benchmarks.trust.case import Case
from benchmarks.trust.conic import ROUNDINGS, svec
from benchmarks.trust.draw import Draw
from benchmarks.trust.exact import eigh, lift, mp


def geometric(draw: Draw) -> Case:
    """min log Σ exp(aᵢ + xᵢ) + log Σ exp(aᵢ − xᵢ) = 2 log Σ exp aᵢ, with terms of any size.

    The variables are x, the two logarithms, and a bound u ≥ exp(a ± x − logarithm) on each term.
    """
    n = draw.integer(2, 4)
    levels = np.append(draw.choice(0.0, draw.uniform(-3, 3)), -draw.rng.uniform(0, 24, n - 1))
    unit = np.eye(3 * n + 2)
    x, logs, bounds = unit[:n], unit[n : n + 2], unit[n + 2 :].reshape(2, n, -1)
    g, h = list(bounds.sum(axis=1)), [1.0, 1.0]
    for side, sign in enumerate((1, -1)):
        for i in range(n):  # logarithm − a ∓ x ≥ 1·log(1/u)
            g += [sign * x[i] - logs[side], 0 * x[i], -bounds[side, i]]
            h += [-levels[i], 1.0, 0.0]
    cones = [{"type": "nonnegative", "dim": 2}]
    cones += [{"type": "classical_relative_entropy", "dim": 1}] * (2 * n)
    problem = {"type": "conic", "c": logs.sum(axis=0), "G": np.array(g), "h": h, "cones": cones}
    problem |= {"A": x[:1], "b": [0.0]}  # or else all of x could shift together
    return Case(problem, float(2 * mp.log(sum(map(mp.exp, levels)))))


def constant_argument(draw: Draw) -> Case:
    """min S(X‖σ) + ⟨L, X⟩ over states, where equations fix σ to a diagonal down to 1e-30."""
    n, is_complex = draw.integer(2, 4), draw.is_complex
    weights = draw.rng.permutation(draw.spectrum(n, draw.uniform(1, 30)))
    linear = np.diag(np.log(weights)) * draw.uniform(0, 1) + draw.hermitian(n)
    cone: dict[str, Any] = {"type": "quantum_relative_entropy", "dim": n, "complex": is_complex}
    cost, sigma, trace = (svec(m, is_complex) for m in (linear, np.diag(weights), np.eye(n)))
    if draw.chance(0.3):
        linear, cone = np.diag(linear.diagonal()), {"type": "classical_relative_entropy", "dim": n}
        cost, sigma, trace = list(linear.diagonal().real), list(weights), [1.0] * n
    levels = eigh(np.diag([mp.log(w) for w in weights]) - lift(linear))[0]
    m = len(sigma)
    problem: dict[str, Any] = {
        "type": "conic",
        "cones": [cone],
        "c": [1.0, *cost],
        "A": [[0.0, *trace]],
        "b": [1.0],
    }
    if draw.chance(0.5):
        problem |= {"G": -np.eye(2 * m + 1, m + 1), "h": [0.0] * (m + 1) + sigma}
    else:
        rows = np.vstack([[0.0, *trace] + [0.0] * m, np.eye(m, 2 * m + 1, m + 1)])
        problem |= {"c": [1.0, *cost] + [0.0] * m, "A": rows, "b": [1.0, *sigma]}
    return Case(problem, float(-mp.log(sum(map(mp.exp, levels)))), ROUNDINGS)


def constant_power(draw: Draw) -> Case:
    """min ⟨L, X⟩ − tr[σ^α X^(1−α)] for such a σ, with the L that makes a chosen X optimal."""
    n, alpha = draw.integer(2, 4), draw.uniform(0.05, 0.95)
    weights, other = draw.spectrum(n, draw.uniform(1, 30)), draw.spectrum(n, 1)[::-1]
    sigma, fixed, trace = (svec(np.diag(d), False) for d in (weights, other, np.ones(n)))
    m, cone = len(sigma), {"type": "quasi_entropy", "dim": n, "alpha": alpha}
    unit = np.eye(2 * m + 1)
    constant, variable = unit[1 : m + 1], unit[m + 1 :]
    if draw.chance(0.5):
        constant, variable, cone["alpha"] = variable, constant, 1 - alpha
    power = mp.mpf(alpha)
    terms = lift(weights) ** power * lift(other) ** (1 - power)
    slopes = ((1 - power) * terms / other).astype(float)
    rows, b = draw.choice(([trace @ variable], [other.sum()]), (list(variable), fixed))
    c = unit[0] + svec(np.diag(slopes), False) @ variable
    data = {"c": c, "A": np.array([*constant, *rows]), "b": [*sigma, *b]}
    return Case({"type": "conic", "cones": [cone], **data}, float(-power * terms.sum()), ROUNDINGS)


def large_solution(draw: Draw) -> Case:
    """A solution that is large beside the data: x₀ ≥ 1/ε, or X₀₀ ≥ 1/ε for X₁₁ = ε and X₀₁ = 1."""
    small = draw.decades(-11, -3)
    if draw.chance(0.5):
        data = {"c": [1.0, 0.0], "A": [[small, -1.0]], "b": [1.0]}
        problem = {"type": "conic", "cones": [{"type": "nonnegative", "dim": 2}], **data}
        return Case(problem, float(1 / mp.mpf(small)))
    data = {"c": [1.0, 0.0, 0.0], "A": [[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], "b": [1.0, small]}
    problem = {"type": "conic", "cones": [{"type": "psd", "dim": 2}], **data}
    return Case(problem, float(1 / mp.mpf(small) / 2))
