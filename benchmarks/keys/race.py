"""Single-photon BB84 against QICS, which is given the same program in its own cones.

W(Y) is the most of tr[Y^β σ^(1−β)] over σ = Z(σ) with tr σ = tr Y. QICS's time is that of its
solve once it has compiled. qrep's runs from the JSON to the result, and includes the proof.
"""

import math
import statistics
import time

import numpy as np
import qics
from qics import cones
from scipy.linalg import block_diag

from benchmarks.keys.timings import timed
from solver.linalg.arrays import Array

# rounds, loss in dB, error rate, p and α
ROWS = [
    (1e4, 0, 0.01, 0.7, 1.08),
    (1e6, 3, 0.03, 0.85, 1.005),
    (1e8, 10, 0.02, 0.93, 1.0005),
    (1e10, 30, 0.01, 0.93, 1.0005),
    (1e12, 0, 0.05, 0.99, 1.000001),
    (1e14, 60, 0.01, 0.9, 1.00001),
]
_KEEP = np.kron(np.eye(2), np.eye(3)[:2])
_PARITY = np.fliplr(np.eye(4))  # X ⊗ X
_UNKNOWNS = 21 + 3 + 3 + 2  # ρ, the two blocks of σ, the key class's weight, and the objective


def _symmetric(entries: Array, order: int) -> Array:
    upper = np.zeros((order, order))
    upper[np.triu_indices(order)] = entries
    return upper + np.triu(upper, 1).T


def _images(x: Array, p: float) -> tuple[Array, Array]:
    """What the equations and the cones see of the unknowns; the probabilities are left zero."""
    state, (weight, objective) = _symmetric(x[:21], 6), x[27:]
    sigma = block_diag(_symmetric(x[21:24], 2), _symmetric(x[24:27], 2))
    clicks = _KEEP @ state @ _KEEP.T
    tests = [(1 - p) ** 2 * np.vdot(np.eye(4) + s * _PARITY, clicks) / 2 for s in (1, -1)]
    rest = state.trace() - p * p * clicks.trace() - sum(tests)
    marginal = np.einsum("ikjk->ij", state.reshape(2, 3, 2, 3))[np.triu_indices(2)]
    key = np.r_[-weight, p * p * clicks.ravel(), sigma.ravel()]
    divergence = np.r_[objective, np.zeros(4), weight, tests, rest]
    equations = np.r_[marginal, sigma.trace() - p * p * clicks.trace()]
    return equations, np.r_[state.ravel(), key, divergence]


def model(loss: float, qber: float, p: float, alpha: float) -> qics.Model:
    A, G = (
        np.array(rows).T for rows in zip(*(_images(x, p) for x in np.eye(_UNKNOWNS)), strict=True)
    )
    seen = 10 ** (-loss / 10) * np.array([p * p, (1 - p) ** 2 * (1 - qber), (1 - p) ** 2 * qber])
    h = np.zeros((len(G), 1))
    h[-8:-4, 0] = *seen, 1 - seen.sum()
    return qics.Model(
        c=np.eye(_UNKNOWNS)[:, -1:] * alpha / (alpha - 1) / math.log(2),
        A=A,
        b=np.array([[0.5], [0.0], [0.5], [0.0]]),
        G=-G,
        h=h,
        cones=[cones.PosSemidefinite(6), cones.QuasiEntr(4, 1 / alpha), cones.ClassRelEntr(4)],
    )


def _peer(*row: float) -> tuple[float, str, float]:
    """The median of three runs after one that compiles, and the last one's status and value."""
    seconds = []
    for _ in range(4):
        problem, begun = model(*row), time.perf_counter()
        info = qics.Solver(problem, verbose=0).solve()
        seconds.append(time.perf_counter() - begun)
    return statistics.median(seconds[1:]), info["sol_status"], float(info["p_obj"])


def report() -> None:
    print("| Rounds | dB | α − 1 | qrep, s | QICS, s | Ratio | Its status | Its error in h |")
    print("|---|---|---|---|---|---|---|---|")
    for rounds, loss, qber, p, alpha in ROWS:
        link = {"loss": loss, "misalignment": qber, "z_probability": p, "alpha": alpha}
        problem = {"type": "protocol", "name": "bb84_single_photon", "rounds": rounds, **link}
        ours, (result,) = timed([problem])
        theirs, status, value = _peer(loss, qber, p, alpha)
        assert result.proved and result.parts
        print(
            f"| {rounds:.0e} | {loss} | {alpha - 1:.1g} | {ours:.2g} | {theirs:.2g} "
            f"| {theirs / ours:.2g}× | {status} | {value / result.parts['entropy'] - 1:+.0e} |"
        )
    print()
