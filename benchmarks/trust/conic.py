"""Conic programs built round a complementary pair (s, z), or round a ray."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.trust.case import Case
from benchmarks.trust.draw import Draw
from benchmarks.trust.exact import EPS, Array, divergence, rounded

ROUNDINGS = 50 * EPS


@dataclass(frozen=True)
class _Pair:
    """s in the cones and z in their dual with s·z = 0, and a point inside each of the two."""

    cones: list[dict[str, Any]]
    s: Array
    z: Array
    inside: Array
    dual_inside: Array


def svec(matrix: Array, is_complex: bool) -> list[float]:
    vector = []
    for column in range(len(matrix)):
        for entry in matrix[:column, column] * np.sqrt(2):
            vector += [entry.real, entry.imag][: 1 + is_complex]
        vector.append(matrix[column, column].real)
    return vector


def _cone(draw: Draw, name: str) -> tuple[dict[str, Any], list[Any]]:
    """The cone, and the four vectors of a `_Pair`."""
    n, rng = draw.integer(2, 3), draw.rng
    cone: dict[str, Any] = {"type": name, "dim": n}
    sizes, active = rng.uniform(0.2, 2, n), np.arange(n) < draw.integer(1, n - 1)
    if name == "nonnegative":
        return cone, [sizes * active, sizes * ~active, np.ones(n), np.ones(n)]
    if name == "second_order":
        tail = rng.standard_normal(n - 1)
        head, axis = np.linalg.norm(tail), np.eye(n)[0]
        return cone, [np.append(head, tail), np.append(head, -tail), axis, axis]
    if name == "classical_relative_entropy":
        x, y = (draw.spectrum(n, draw.choice(1, 3)) for _ in range(2))
        s, z = [x @ np.log(x / y), *x, *y], [1, *(-np.log(x / y) - 1), *(x / y)]
        return cone, [s, z, np.ones(2 * n + 1), np.ones(2 * n + 1)]
    cone["complex"] = draw.is_complex
    identity = svec(np.eye(n), draw.is_complex)
    if name == "psd":
        basis = draw.unitary(n)
        pair = [(basis * sizes * mask) @ basis.conj().T for mask in (active, ~active)]
        return cone, [*(svec(m, draw.is_complex) for m in pair), identity, identity]
    first, second = (draw.state(n, draw.choice(1, 3)) for _ in range(2))
    value, *slopes = divergence(first, second, None)
    parts = [svec(rounded(m), draw.is_complex) for m in (first, second, -slopes[0], -slopes[1])]
    inside = [1, *identity, *identity]
    return cone, [[float(value), *parts[0], *parts[1]], [1, *parts[2], *parts[3]], inside, inside]


def _pair(draw: Draw) -> _Pair:
    names = ["nonnegative", "second_order", "psd"]
    if draw.chance(0.6):
        names += ["classical_relative_entropy", "quantum_relative_entropy"]
    found = [_cone(draw, draw.choice(*names)) for _ in range(draw.integer(1, 3))]
    vectors = (np.concatenate([own[index] for _, own in found]) for index in range(4))
    return _Pair([cone for cone, _ in found], *vectors)


def _blind(rows: Array, vector: Array) -> Array:
    """The rows, made orthogonal to the vector."""
    return rows - np.outer(rows @ vector, vector) / (vector @ vector)


def _scales(draw: Draw, count: int) -> Array:
    share = draw.choice(0.0, 0.0, 0.5)
    return np.array([draw.scale(share) for _ in range(count)])


def _cone_scales(draw: Draw, pair: _Pair) -> Array:
    """Factors that map the cones onto themselves."""
    lengths = []
    for cone in pair.cones:
        n = cone["dim"]
        matrix = n * n if cone.get("complex") else n * (n + 1) // 2
        lengths += {
            "nonnegative": [1] * n,
            "second_order": [n],
            "classical_relative_entropy": [2 * n + 1],
            "psd": [matrix],
            "quantum_relative_entropy": [2 * matrix + 1],
        }[cone["type"]]
    return np.repeat(_scales(draw, len(lengths)), lengths)


def _standard(draw: Draw, pair: _Pair, c: Array, a: Array, b: Array) -> dict[str, Any]:
    """min c·x with Ax = b and x in the cones, with rows and columns rescaled."""
    rows, columns = _scales(draw, len(b)), _cone_scales(draw, pair)
    data = {"c": c * columns, "A": a * rows[:, None] * columns, "b": b * rows}
    return {"type": "conic", "cones": pair.cones, **data}


def _either_form(draw: Draw, pair: _Pair, c: Array, a: Array, b: Array) -> dict[str, Any]:
    """The standard form, or the same in free variables of any scale."""
    problem = _standard(draw, pair, c, a, b)
    if draw.chance(0.5):
        return problem
    g = -np.linalg.qr(draw.rng.standard_normal((len(c), len(c))))[0] * _scales(draw, len(c))
    rows = _cone_scales(draw, pair)[:, None]
    return problem | {"c": -c @ g, "A": -a @ g, "b": b, "G": g * rows}


def _scaled(draw: Draw, problem: dict[str, Any], value: float, size: float) -> Case:
    """The objective times a factor, which for a maximum is negative."""
    factor = draw.scale() * draw.choice(1, 1, -1)
    problem = problem | {"c": problem["c"] * factor, "sense": "min" if factor > 0 else "max"}
    return Case(problem, value * factor, ROUNDINGS * size * abs(factor))


def standard_form(draw: Draw) -> Case:
    """Both the problem and its dual have an interior. The solution may be large or small."""
    pair, rng = _pair(draw), draw.rng
    n = len(pair.s)
    inside = pair.inside * (pair.dual_inside @ pair.s) / (pair.dual_inside @ pair.inside)
    a = _blind(rng.standard_normal((draw.integer(1, n - 1), n)), inside - pair.s)
    a[0] = pair.dual_inside
    x, y = pair.s * draw.scale(0.2), rng.standard_normal(len(a))
    c = pair.z + y @ a
    size = float((np.abs(pair.z) + np.abs(y) @ np.abs(a)) @ np.abs(x))
    return _scaled(draw, _standard(draw, pair, c, a, a @ x), float(c @ x), size)


def inequality_form(draw: Draw) -> Case:
    """min c·x with h − Gx in the cones, for free x on any scale."""
    pair, rng = _pair(draw), draw.rng
    m = len(pair.s)
    dual_inside = pair.dual_inside * (pair.inside @ pair.z) / (pair.inside @ pair.dual_inside)
    g = _blind(rng.standard_normal((draw.integer(1, m - 1), m)), dual_inside - pair.z)
    g[0] = pair.inside
    x = rng.standard_normal(len(g))
    c, h = -g @ pair.z, x @ g + pair.s
    rows, columns = _cone_scales(draw, pair), _scales(draw, len(x))
    data = {"c": c * columns, "G": g.T * rows[:, None] * columns, "h": h * rows}
    size = float((np.abs(pair.s) + np.abs(x) @ np.abs(g)) @ np.abs(pair.z))
    if len(x) > 2 and draw.chance(0.5):  # equations too, which leave the first variable free
        a = rng.standard_normal((len(x) - 2, len(x))) * (np.arange(len(x)) > 0)
        y, units = rng.standard_normal(len(a)), _scales(draw, len(a))
        c = c + y @ a
        data |= {"c": c * columns, "A": a * units[:, None] * columns, "b": a @ x * units}
        size += float(np.abs(y) @ np.abs(a) @ np.abs(x))
    return _scaled(draw, {"type": "conic", "cones": pair.cones, **data}, float(c @ x), size)


def no_optimum(draw: Draw) -> Case:
    """Infeasible, with Aᵀy inside the dual cone and b·y < 0; or unbounded along an inner ray."""
    pair, rng = _pair(draw), draw.rng
    n = len(pair.s)
    a, margin = rng.standard_normal((draw.integer(1, n - 1), n)), draw.decades(-3, 0)
    if draw.chance(0.5):
        y, b = rng.uniform(0.5, 1, len(a)), rng.standard_normal(len(a))
        a[0] += (pair.dual_inside + pair.z - y @ a) / y[0]
        b[0] -= (margin + y @ b) / y[0]
        c = (pair.dual_inside + rng.standard_normal(len(a)) @ a) * draw.scale()
        return Case(_either_form(draw, pair, c, a, b), "infeasible")
    ray = pair.inside + pair.s
    a = _blind(a, ray)
    c = _blind(rng.standard_normal((1, n)), ray)[0] - margin * ray / np.linalg.norm(ray)
    return Case(_either_form(draw, pair, c * draw.scale(), a, a @ pair.inside), "unbounded")
