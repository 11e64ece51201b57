"""Named problems whose optimum is planted: the data is made from the gradient at a chosen X.

Rounding the data moves the optimum by the multipliers times the rounding, which is the uncertainty.
"""

from typing import Any

import numpy as np

from benchmarks.trust.case import Case
from benchmarks.trust.draw import Constraint, Draw
from benchmarks.trust.exact import (
    EPS,
    Array,
    dagger,
    divergence,
    eigh,
    entropy,
    function,
    inner,
    lift,
    mp,
    rounded,
)

_ROUNDINGS = 16 * EPS  # a handful for each entry, and as many again for scaling a row


def _observations(draw: Draw, state: Array, active: bool) -> tuple[list[Constraint], Array, float]:
    """Constraints that the state meets, a combination of them, and the size of its terms."""
    n = len(state)
    price = draw.uniform(-1, 1) * active
    constraints = [{"operator": np.eye(n), "value": float(np.trace(state).real)}]
    combination, size = price * lift(np.eye(n)), 1.0
    for _ in range(draw.integer(0, n)):
        operator, price = draw.hermitian(n), draw.choice(0, draw.uniform(-1, 1)) * active
        constraints.append(draw.observed(operator, float(inner(lift(operator), state)), price))
        combination = combination + price * lift(operator)
        size += abs(price) * float(np.linalg.norm(operator))
    return constraints, combination, size


def _image(kraus: list[Array], matrix: Array) -> Array:
    return sum(lift(k) @ matrix @ dagger(lift(k)) for k in kraus)  # type: ignore[return-value]


def relative_entropy(draw: Draw) -> Case:
    """Random maps, with the linear term that makes a state of any spectrum or rank optimal."""
    n, m = draw.integer(2, 4), draw.integer(2, 3)
    alpha = draw.choice(None, None, None, draw.uniform(0.05, 0.95), draw.uniform(-1, 2))
    state, slack = draw.state(n, draw.choice(1, 4, draw.uniform(4, 16))), np.zeros((n, n))
    if draw.chance(0.3):
        values, vectors = eigh(state)
        slack = np.outer(vectors[:, 0], vectors[:, 0].conj())
        state = state - slack * values[0]
    maps = [[draw.matrix(m, n) / (n * m) ** 0.5 for _ in range(m + 1)] for _ in range(2)]
    value, *slopes = divergence(_image(maps[0], state), _image(maps[1], state), alpha)
    gradient = sum(_image([dagger(k) for k in own], s) for own, s in zip(maps, slopes, strict=True))
    constraints, combination, size = _observations(draw, state, active=True)
    linear = combination + slack - gradient
    problem: dict[str, Any] = {
        "type": "relative_entropy",
        "dim": n,
        "first": [{"kraus": maps[0]}],
        "second": [{"kraus": maps[1]}],
        "linear": rounded(linear),
        "constraints": draw.disguised(constraints),
        **({"unit": "nats"} if alpha is None else {"alpha": alpha}),
    }
    size += float(np.linalg.norm(problem["linear"]))
    return Case(problem, float(value + inner(linear, state)), _ROUNDINGS * size)


def key_rate(draw: Draw) -> Case:
    """f is convex and homogeneous, so f(Y) ≥ ⟨∇f(X), Y⟩, and that is made a constraint."""
    n, m = draw.choice((2, 2), (3, 2), (4, 4), (4, 2), (3, 3))
    outcomes, gain = 3 if m == 3 else 2, draw.choice(1.0, 1.0, draw.decades(-10, 0))
    state = draw.state(n, draw.choice(1, 4, draw.uniform(4, 16)))
    kraus = [draw.matrix(m, n) * (gain / n / m) ** 0.5 for _ in range(draw.integer(1, 2))]
    labels = np.arange(m) * outcomes // m
    image = _image(kraus, state)
    logs = function(image, mp.log) - function(image * (labels[:, None] == labels), mp.log)
    gradient = _image([dagger(k) for k in kraus], logs) / mp.log(2)
    value = float(inner(gradient, state))
    constraints = _observations(draw, state, active=False)[0]
    constraints.append(draw.observed(rounded(gradient), value, 1.0))
    problem = {"type": "key_rate", "kraus": kraus, "key_map": outcomes}
    problem["constraints"] = draw.disguised(constraints)
    return Case(problem, value, _ROUNDINGS * float(np.linalg.norm(rounded(gradient))))


def rate_distortion(draw: Draw) -> Case:
    """The distortion operator is minus the gradient, shifted until it is positive."""
    n, m = draw.choice((2, 2), (2, 2), (2, 3), (3, 2))
    joint = draw.state(n * m, draw.choice(1, 3, draw.uniform(3, 16)))
    source, output = (
        np.trace(joint.reshape(n, m, n, m), axis1=axis, axis2=axis + 2) for axis in (1, 0)
    )
    gradient = function(joint, mp.log) - np.kron(np.eye(n), function(output, mp.log))
    value = inner(gradient, joint) / mp.log(2) + entropy(eigh(source)[0])
    operator, scale = (
        np.eye(n * m) * (np.linalg.norm(rounded(gradient), 2) + 1) - gradient,
        draw.scale(),
    )
    problem = {
        "type": "rate_distortion",
        "state": rounded(source),
        "distortion_operator": rounded(operator * scale),
        "distortion": float(inner(operator, joint) * scale),
    }
    return Case(problem, float(value), _ROUNDINGS * float(np.linalg.norm(rounded(operator))))
