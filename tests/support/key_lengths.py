"""Key-length problems, and their reduced forms in mpmath, which share no code with the solver."""

import math

import mpmath as mp
import numpy as np
from scipy.linalg import block_diag

from solver import Options, parse_problem, solve
from solver.spec.encode import encode
from tests.support.specs import h, protocol

DIGITS = 50
BOX = {"abort_probability": 1e-3}
LAB = {"misalignment": math.sin(0.1) ** 2, "dark_count": 1e-6}
MARGINAL = {"map": [{"partial_trace": {"dims": [2, 3], "systems": [1]}}], "equals": np.eye(2) / 2}


def solved(problem, callback=None, **options):
    return solve(parse_problem(problem), Options(**options), callback=callback)


def as_json(result):
    return encode(result.model_dump(mode="python"))


def photons(rounds, loss, qber, p, alpha, **others):
    given = {"rounds": rounds, "loss": loss, "misalignment": qber, "z_probability": p}
    return protocol("bb84_single_photon", **given, alpha=alpha, **others)


def on_clicks(matrix):
    """An operator on two qubits, on Alice's qubit and Bob's qubit ⊕ no click."""
    keep = np.kron(np.eye(2), np.eye(3)[:2])
    return keep.T @ matrix @ keep


def x_outcome(alice, bob):
    vector = np.kron([1, (-1) ** alice], [1, (-1) ** bob]) / 2
    return on_clicks(np.outer(vector, vector))


def operators(rounds, loss, qber, p, alpha, **others):
    """The same protocol as `photons`, as a `key_length` problem."""
    t, test = 10 ** (-loss / 10), (1 - p) ** 2
    kraus = p * np.kron(np.eye(2), np.eye(3)[:2])
    ok, error = (test * (x_outcome(0, flip) + x_outcome(1, 1 - flip)) for flip in (0, 1))
    chances = [p * p * t, test * t * (1 - qber), test * t * qber]
    classes = [
        {"name": "key", "kraus": [kraus], "key_map": 2, "probability": chances[0]},
        {"name": "ok", "operator": ok, "probability": chances[1]},
        {"name": "error", "operator": error, "probability": chances[2]},
        {
            "name": "rest",
            "operator": np.eye(6) - kraus.T @ kraus - ok - error,
            "probability": 1 - sum(chances),
        },
    ]
    leak = math.ceil(1.1 * rounds * p * p * t * h(qber))
    problem = {"type": "key_length", "rounds": rounds, "alpha": alpha, "leaked_bits": leak}
    return problem | {"constraints": [MARGINAL], "classes": classes} | others


def disguised(problem, seed=0):
    """In random bases, with the key's Kraus operator cut in two and padded to a singular image."""
    rng = np.random.default_rng(seed)
    inner, outer = (
        np.linalg.qr(rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n)))[0] for n in (6, 7)
    )
    key, *others = problem["classes"]
    kraus = outer @ np.vstack([key["kraus"][0], np.zeros((3, 6))]) @ inner
    first = outer @ block_diag(np.eye(2), np.zeros((2, 2)), 1, 0, 0) @ outer.conj().T
    key = key | {"kraus": [0.6 * kraus, 0.8j * kraus], "key_map": [first, np.eye(7) - first]}
    others = [c | {"operator": inner.conj().T @ c["operator"] @ inner} for c in others]
    marginal = MARGINAL | {"map": [{"kraus": [inner]}, *MARGINAL["map"]]}
    return problem | {"classes": [key, *others], "constraints": [marginal]}


def least(function, low, high):
    """Of a function with one valley, by golden sections."""
    ratio = (mp.sqrt(5) - 1) / 2
    low, high = mp.mpf(low), mp.mpf(high)
    x = low + ratio * (high - low)
    value = function(x)
    for _ in range(70):
        y = low + high - x
        if (other := function(y)) < value:
            x, y, value = y, x, other
        low, high = (y, high) if y < x else (low, y)
    return value


def key_weight(right, wrong, alpha):
    """W of a single photon with these chances of a right and of a wrong click in X."""
    beta = 1 / mp.mpf(alpha)
    return ((right + wrong) / 2) ** (1 - beta) * (right**beta + wrong**beta)


def best_photon(total, alpha):
    """The most of total(right, wrong, W). It is homogeneous, so Eve clicks always or never."""

    def loss(log_odds):
        wrong = 1 / (1 + mp.exp(-log_odds))
        return -total(1 - wrong, wrong, key_weight(1 - wrong, wrong, alpha))

    return max(total(0, 0, 0), -least(loss, -60, 20))


class Reduced:
    """`honest` has each class's probability, and `weights(attack)` its w."""

    def entropy(self, attack):
        """In bits. Of any attack, so it is at least the true h of a variable length."""
        with mp.workdps(DIGITS):
            weights = self.weights(attack)
            terms = (q * mp.log(q / weights[name], 2) for name, q in self.honest.items() if q)
            return self.alpha / (self.alpha - 1) * mp.fsum(terms)

    def excess(self, scores):
        """By how much the scores are too high for some attack, in bits: not positive if true."""
        with mp.workdps(DIGITS):
            gamma = 1 - 1 / self.alpha
            return mp.log(self.most({c: 2 ** (gamma * f) for c, f in scores.items()}), 2) / gamma


class SinglePhoton(Reduced):
    def __init__(self, loss, qber, p, alpha):
        with mp.workdps(DIGITS):
            self.p, self.alpha, t = mp.mpf(p), mp.mpf(alpha), 10 ** (-mp.mpf(loss) / 10)
            self.honest = self._weights(t * (1 - mp.mpf(qber)), t * qber, t)

    def _weights(self, right, wrong, key):
        kept, test = self.p**2, (1 - self.p) ** 2
        rest = 1 - (kept + test) * (right + wrong)
        return {"key": kept * key, "ok": test * right, "error": test * wrong, "rest": rest}

    def weights(self, state):
        right, wrong = (
            max(0, mp.mpf(np.vdot(x_outcome(0, flip) + x_outcome(1, 1 - flip), state).real))
            for flip in (0, 1)
        )
        return self._weights(right, wrong, key_weight(right, wrong, self.alpha))

    def most(self, g):
        def total(*attack):
            return mp.fsum(g[name] * w for name, w in self._weights(*attack).items())

        return best_photon(total, self.alpha)


class Decoy(Reduced):
    """An attack is a pair (right, wrong) for each photon number to 8, then for each tail."""

    def __init__(self, problem):
        with mp.workdps(DIGITS):
            self.p, self.alpha = mp.mpf(problem["z_probability"]), mp.mpf(problem["alpha"])
            means = [mp.mpf(mean) for mean in problem["intensities"]]
            count = len(means)
            shares = problem.get("intensity_probabilities", [1] * count)
            self.tests = [share / mp.fsum(shares) for share in shares]
            self.photons = []
            for j, mean in enumerate(means):
                low = [mp.exp(-mean) * mean**m / mp.factorial(m) for m in range(9)]
                self.photons.append(low + [(1 - mp.fsum(low)) * (k == j) for k in range(count)])
            signals = problem.get("key_intensity_probabilities", [1] + [0] * (count - 1))
            self.sent = [mp.fdot(signals, row) for row in zip(*self.photons, strict=True)]
            eta, s = 10 ** (-mp.mpf(problem["loss"]) / 10), mp.mpf(problem["misalignment"])
            self.honest = {"generation": self.p}
            for j, mean in enumerate(means):
                light = (mp.exp(-eta * mean * share) for share in (1 - s, s))
                r, u = (1 - (1 - mp.mpf(problem["dark_count"])) * none for none in light)
                self.honest |= self._tests(j, r * (1 - u / 2), u * (1 - r / 2))

    def _tests(self, j, right, wrong, whole=1):
        share, clicks = (1 - self.p) * self.tests[j], right + wrong
        return {
            f"ok_{j}": share * (1 - self.p) * right,
            f"error_{j}": share * (1 - self.p) * wrong,
            f"crossed_{j}": share * self.p * clicks,
            f"lost_{j}": share * (whole - clicks),
        }

    def _part(self, m, right, wrong, key):
        """What the pulses of one photon number add to each weight."""
        spent = self.p**2 * (right + wrong - key) if m < 2 else 0
        weights = {"generation": self.sent[m] * (self.p - spent)}
        for j, chances in enumerate(self.photons):
            weights |= self._tests(j, chances[m] * right, chances[m] * wrong, chances[m])
        return weights

    def _vacuum(self, clicks):
        return self._part(0, clicks / 2, clicks / 2, clicks * 2 ** (1 / self.alpha - 1))

    def weights(self, state):
        clicks, _, *others = map(mp.mpf, state.diagonal().real)
        parts = [self._vacuum(min(clicks, 1))]
        for m, (right, wrong) in enumerate(zip(others[::3], others[1::3], strict=True), start=1):
            right, wrong = (x / max(1, right + wrong) for x in (right, wrong))
            parts.append(self._part(m, right, wrong, key_weight(right, wrong, self.alpha)))
        return {name: mp.fsum(part[name] for part in parts) for name in self.honest}

    def most(self, g):
        def total(weights):
            return mp.fsum(g[name] * w for name, w in weights.items())

        most = max(total(self._vacuum(mp.mpf(clicks))) for clicks in (0, 1))
        most += best_photon(lambda *attack: total(self._part(1, *attack)), self.alpha)
        for m in range(2, len(self.sent)):
            most += max(total(self._part(m, *corner, 0)) for corner in ((0, 0), (1, 0), (0, 1)))
        return most
