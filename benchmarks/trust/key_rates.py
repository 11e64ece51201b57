"""BB84 and its kin, whose entropy is 1 − h(e) for a phase error e, in many disguises."""

from typing import Any

import numpy as np

from benchmarks.trust.case import Case
from benchmarks.trust.draw import Constraint, Draw, turned
from benchmarks.trust.exact import EPS, Array, binary_entropy, entropy, mp

_BIT_ERROR = np.diag([0.0, 1, 1, 0])
_PHASE_ERROR = (np.eye(4) - np.eye(4)[::-1]) / 2
_ROUNDING = 200 * EPS  # of operators in a random basis, times multipliers of up to thirty


def _problem(basis: Array, constraints: list[Constraint], kraus: Array) -> dict[str, Any]:
    rotated = [{**c, "operator": turned(basis, c["operator"])} for c in constraints]
    kraus = kraus @ basis.conj().T
    return {"type": "key_rate", "kraus": [kraus], "key_map": 2, "constraints": rotated}


def _statistics(draw: Draw, bit: float, phase: float) -> list[Constraint]:
    return [
        {"operator": np.eye(4), "value": 1.0},
        draw.observed(_BIT_ERROR, bit),
        draw.observed(_PHASE_ERROR, phase, -1.0),
    ]


def bb84(draw: Draw) -> Case:
    """Scaled rows, narrow intervals, and error rates down to 1e-9."""
    bit, phase = (draw.choice(draw.uniform(0.01, 0.4), draw.decades(-9, -2)) for _ in range(2))
    problem = _problem(draw.basis(4), draw.disguised(_statistics(draw, bit, phase)), np.eye(4))
    return Case(problem, float(1 - binary_entropy(phase)), _ROUNDING)


def face(draw: Draw) -> Case:
    """An error rate of zero leaves no interior, and may be stated only by two rows together."""
    rate = draw.uniform(0.01, 0.4)
    bit, phase = draw.choice((0.0, rate), (rate, 0.0), (0.0, 0.0))
    pairs = [(np.eye(4), 1.0), (_BIT_ERROR, bit), (_PHASE_ERROR, phase)]
    constraints: list[Constraint] = [
        {"operator": np.eye(4) - operator, "value": 1.0}
        if not value and draw.chance(0.4)
        else {"operator": operator, draw.choice("value", "upper") if not value else "value": value}
        for operator, value in pairs
    ]
    problem = _problem(draw.basis(4), draw.disguised(constraints), np.eye(4))
    return Case(problem, float(1 - binary_entropy(phase)), _ROUNDING)


def dependent(draw: Draw) -> Case:
    """The phase error is known only from a row that all but repeats the trace.

    All the data is dyadic, so no rounding enters.
    """
    bit, phase = (draw.integer(1, 12) / 32 for _ in range(2))
    share = 2.0 ** -draw.integer(10, 44)
    constraints = [
        {"operator": np.eye(4), "value": 1.0},
        {"operator": _BIT_ERROR, "value": bit},
        {"operator": np.eye(4) - share * _PHASE_ERROR, "value": 1 - share * phase},
    ]
    return Case(_problem(np.eye(4), constraints, np.eye(4)), float(1 - binary_entropy(phase)))


def nearly_symmetric(draw: Draw) -> Case:
    """The bit error's operator is disturbed, which breaks the symmetry. That constraint's
    multiplier is zero, so the optimum stays where it is."""
    constraints = _statistics(draw, draw.uniform(0.05, 0.3), phase := draw.uniform(0.01, 0.3))
    constraints[1]["operator"] = _BIT_ERROR + draw.decades(-13, -4) * draw.hermitian(4)
    problem = _problem(draw.basis(4), constraints, np.eye(4))
    return Case(problem, float(1 - binary_entropy(phase)), _ROUNDING)


def lossy(draw: Draw) -> Case:
    """Bob's third level is the vacuum, and only a share η of the signals reach him."""
    gain, bit, phase = draw.decades(-10.5, -2), draw.uniform(0.01, 0.1), draw.uniform(0.01, 0.1)
    detected = np.kron(np.eye(2), np.eye(2, 3))
    constraints = [
        {"operator": np.eye(6), "value": 1.0},
        {"operator": detected.T @ detected, "value": gain},
        {"operator": detected.T @ _BIT_ERROR @ detected, "value": gain * bit},
        draw.observed(detected.T @ _PHASE_ERROR @ detected, gain * phase, -1.0),
    ]
    if draw.chance(0.5):  # Alice's marginal
        constraints.append({"operator": np.kron(np.diag([1.0, 0]), np.eye(3)), "value": 0.5})
        constraints.append({"operator": np.kron(np.eye(2)[::-1], np.eye(3)), "value": 0.0})
    rotated, by_vacuum = draw.chance(0.3), draw.chance(0.2)
    if by_vacuum:
        constraints[1] = {"operator": np.eye(6) - detected.T @ detected, "value": 1 - gain}
    basis = draw.unitary(6) if rotated else np.eye(6)
    problem = _problem(basis, draw.disguised(constraints), detected)
    value = float(gain * (1 - binary_entropy(phase)))
    return Case(problem, value, _ROUNDING * (0.1 if rotated or by_vacuum else gain))


def no_key(draw: Draw) -> Case:
    """A phase error of a half is allowed, so the entropy is exactly zero."""
    phase = draw.choice({"value": 0.5}, {"lower": 0.1}, {"lower": 0.3, "upper": 0.6})
    constraints = [*_statistics(draw, draw.uniform(0.01, 0.4), 0.5)[:2], {"operator": _PHASE_ERROR}]
    constraints[2] |= phase
    return Case(_problem(draw.basis(4), draw.disguised(constraints), np.eye(4)), 0.0, _ROUNDING)


def infeasible(draw: Draw) -> Case:
    """No qubit has a Bloch vector longer than one."""
    angle, length = draw.uniform(0, 1.5), 1 + draw.decades(-5, 0)
    constraints = [
        {"operator": np.eye(2), "value": 1.0},
        {"operator": np.diag([1.0, -1]), "value": length * np.cos(angle)},
        draw.observed(np.eye(2)[::-1], length * np.sin(angle), 1.0),
    ]
    return Case(_problem(draw.basis(2), draw.disguised(constraints), np.eye(2)), "infeasible")


def protocol(draw: Draw) -> Case:
    """Two bases give log d − 2H(Q), and all d + 1 give log d less the entropy of the state."""
    rate = draw.choice(draw.uniform(0.001, 0.2), draw.decades(-10, -3), 0.0)
    d, complete = draw.choice(2, 2, 3), draw.chance(0.5)
    problem: dict[str, Any] = {"type": "protocol", "qber": rate}
    if d == 2:
        problem["name"] = "six_state" if complete else "bb84"
    else:
        problem |= {"name": "mub", "dimension": d, "bases": d + 1 if complete else 2}
    q = mp.mpf(rate)
    lost = 2 * entropy([1 - q, *[q / (d - 1)] * (d - 1)])
    if complete:
        lost = entropy([1 - q * (d + 1) / d, *[q / (d * d - d)] * (d * d - 1)])
    return Case(problem, float(mp.log(d, 2) - lost), _ROUNDING)
