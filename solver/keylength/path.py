"""A primal-dual interior-point method for a `Game`.

With the scores f as multipliers of the classes, and g = e^(γf), the central path is

    Σ_c g_c ∇φ_c(X) − Σ_c (g_c − 1)/γ · P_c + Mᵀf − Aᵀy = Z,
    g_c w_c(X) = q_c,    AX = b,    XZ = μI.

Nothing in it is divided by γ, and the scores are unknowns of their own. So the dual point is as
accurate as the primal one, although the proof is of first order in its error. X is held as a factor
F, and each step is taken where X = I, so that a block of weight 1e-9 keeps its digits.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from solver.keylength.entropy import Entropy
from solver.keylength.frame import Frame, prices
from solver.keylength.game import Game
from solver.keylength.pattern import Pattern
from solver.linalg.arrays import EPS, TINY, Array, dagger, hermitian_part

_START = 30.0  # Z = this·I: above the gradient of an entropy, which is a few logarithms
_TO_BOUNDARY = 0.95
_LEAST_CENTRING = 0.03  # ∇φ is not linear, so a longer step would leave too large a residual
_FEASIBLE, _CENTRING_STEPS = 8 * EPS, 40
_CHUNK = 2**18  # entries in one stack of directions, which so stays in the cache


@dataclass(frozen=True)
class Iterate:
    """A point, and how good it is. Objectives are in nats."""

    factor: Array
    scores: Array  # f
    multipliers: Array  # y, one for each equation of the game
    frequencies: Array  # q
    value: float  # the Lagrangian
    bound: float  # what a proof from this point will give, but for rounding
    deficit: float  # what `bound` has lost to a dual slack that is not PSD
    doubt: float  # how far the residuals may have moved the value
    noise: float  # what the rounding of b moves it by
    primal_residual: float
    dual_residual: float
    mu: float
    step: float

    @property
    def error(self) -> float:
        return self.value_error + self.deficit

    @property
    def rough_error(self) -> float:
        """A deficit moves the value far less than the bound, but a large one shows a false end."""
        return self.value_error + self.deficit / 1e3

    @property
    def value_error(self) -> float:
        return abs(self.value - self.bound - self.deficit) + self.doubt


@dataclass(frozen=True)
class _Point:
    factor: Array
    dual: Array  # F†ZF
    scores: Array
    y: Array


class _Evaluation:
    """The residuals at a point."""

    def __init__(self, data: Frame, point: _Point) -> None:
        game, pattern, f = data.game, data.pattern, point.scores
        self.data, self.point, gamma = data, point, game.gamma
        self.x = pattern.pack(point.factor @ dagger(point.factor))
        self.factor = data.base @ point.factor
        self.entropies = [Entropy(key, self.factor, gamma) for _, key in game.keys]
        self.phi, slopes = np.zeros(len(f)), np.zeros_like(data.operators)
        for (owner, _), entropy, (which, part) in zip(
            game.keys, self.entropies, data.parts, strict=True
        ):
            self.phi[owner] += entropy.value
            slopes[owner, which] += part.pack(entropy.gradient)
        slopes = data.turned(slopes)
        self.g, self.s = np.exp(gamma * f), np.expm1(gamma * f) / gamma
        self.w = data.operators @ self.x - gamma * self.phi
        self.q = game.frequencies + data.shifts @ self.x
        self.slack = self.g @ slopes - self.s @ data.operators + f @ data.shifts
        self.slack -= point.y @ data.rows
        classes = self.g[:, None] * (data.operators - gamma * slopes) - data.shifts
        self.jacobian = np.vstack([classes, data.rows])
        self.residual = np.r_[self.g * self.w - self.q, data.rows @ self.x - data.rhs]
        self.mu = float(np.trace(point.dual).real) / pattern.order

    def summary(self, step: float) -> Iterate:
        data, point = self.data, self.point
        f, y = point.scores, point.y
        least = data.least_eigenvalue(self.slack)
        deficit = max(0.0, -least) * float(np.linalg.norm(self.factor) ** 2)
        dual = float(data.game.frequencies @ f + data.rhs @ y)
        weights = np.r_[np.abs(f) + prices(data.sizes), np.abs(y)]
        multipliers = data.multipliers(y)
        return Iterate(
            self.factor,
            f,
            multipliers,
            self.q,
            value=dual + float(self.slack @ self.x),
            bound=dual - deficit,
            deficit=deficit,
            doubt=float(weights @ np.abs(self.residual)),
            noise=float(EPS * np.abs(multipliers) @ np.abs(data.game.rhs)),
            primal_residual=float(np.abs(self.residual).max()),
            dual_residual=max(0.0, -least),
            mu=self.mu,
            step=step,
        )

    def hessian(self) -> Array:
        """Of Σ g_c φ_c, in the coordinates where X = I."""
        pattern, factor = self.data.pattern, self.factor
        total = np.zeros((pattern.size, pattern.size))
        for (owner, key), entropy in zip(self.data.game.keys, self.entropies, strict=True):
            reached = np.flatnonzero(pattern.entries[key.columns].any(axis=0))
            which, part = pattern.on(reached)
            kraus = entropy.kraus @ factor[np.ix_(key.columns, reached)]
            stride = max(1, _CHUNK // max(kraus.shape[1:]) ** 2)
            for start in range(0, part.size, stride):
                some = slice(start, start + stride)
                images = entropy.pull(entropy.hessian(part.images(kraus, some)), kraus)
                total[np.ix_(which[some], which)] += self.g[owner] * part.pack(images)
        return total


class _Newton:
    """The linearised path, with XZ = μI symmetrised where X = I (the HKM direction).

    Classes and equations may depend on each other, and only the diagonal γ·g·w then tells them
    apart. It survives in a QR factorisation, where normal equations would lose it.
    """

    def __init__(self, at: _Evaluation) -> None:
        pattern, point = at.data.pattern, at.point
        self._at, self._identity = at, np.eye(pattern.order)
        scaling = pattern.sandwich(dagger(point.factor), dagger(point.factor))
        self._slack = scaling @ at.slack
        self._hessian, self._jacobian = at.hessian(), scaling @ at.jacobian.T
        barrier = pattern.sandwich(point.dual, self._identity)
        barrier += pattern.sandwich(self._identity, point.dual)
        self._lower = _cholesky(self._hessian + barrier / 2)
        weights = np.maximum(at.g * at.w, EPS**2 * at.data.sizes + TINY)
        diagonal = (
            np.eye(len(weights), len(at.residual)) * np.sqrt(at.data.game.gamma * weights)[:, None]
        )
        q, self._r = np.linalg.qr(np.vstack([_solve(self._lower, self._jacobian), diagonal]))
        self._q = q[: pattern.size]
        self._dual_root = np.linalg.inv(np.linalg.cholesky(point.dual))

    def direction(self, target: Array, share: float) -> tuple[Array, Array, Array]:
        """ΔX, ΔZ and the multipliers' change, towards XZ = target and `share` of the residuals."""
        pattern, dual = self._at.data.pattern, self._at.point.dual
        residual = self._slack - pattern.pack(dual)
        u = _solve(self._lower, pattern.pack(target - dual) - residual)
        z = _solve(self._r.T, -share * self._at.residual) - self._q.T @ u
        primal = pattern.unpack(_solve(self._lower.T, u + self._q @ z, lower=False))
        change = _solve(self._r, z, lower=False)
        return primal, target - dual - hermitian_part(primal @ dual), change

    def room(self, primal: Array, dual: Array, change: Array) -> float:
        """The step at which X, Z or g reaches its boundary."""
        scaled = self._dual_root @ dual @ dagger(self._dual_root)
        rates = self._at.data.game.gamma * change[: len(self._at.g)]
        least = min(np.linalg.eigvalsh(np.array([primal, scaled]))[:, 0].min(), rates.min())
        return 1 / max(-float(least), EPS)

    def centre(self) -> tuple[_Point, float]:
        return self._move(*self.direction(self._at.mu * self._identity, 0.0))

    def predict_and_correct(self) -> tuple[_Point, float]:
        """Mehrotra's step."""
        at, point, identity = self._at, self._at.point, self._identity
        primal, dual, change = self.direction(0 * identity, 1.0)
        length = min(1.0, self.room(primal, dual, change))
        reached = np.vdot(identity + length * primal, point.dual + length * dual).real
        centring = min(1.0, max(_LEAST_CENTRING, (reached / (at.mu * len(identity))) ** 2))
        target = centring * at.mu * identity - length * hermitian_part(primal @ dual)
        return self._move(*self.direction(target, 1 - centring))

    def _move(self, primal: Array, dual: Array, change: Array) -> tuple[_Point, float]:
        at, point, identity = self._at, self._at.point, self._identity
        length = min(1.0, _TO_BOUNDARY * self.room(primal, dual, change))
        root = np.linalg.cholesky(identity + length * primal)
        gamma, count = at.data.game.gamma, len(at.g)
        moved = _Point(
            point.factor @ root,
            hermitian_part(dagger(root) @ (point.dual + length * dual) @ root),
            point.scores + np.log1p(gamma * length * change[:count]) / gamma,
            point.y + length * change[count:],
        )
        return moved, length


def _solve(triangle: Array, rhs: Array, lower: bool = True) -> Array:
    return np.asarray(scipy.linalg.solve_triangular(triangle, rhs, lower=lower, check_finite=False))


def _cholesky(matrix: Array) -> Array:
    """∇²φ is singular, and at a small μ its rounding can outweigh the barrier."""
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return np.linalg.cholesky(matrix + np.diag(100 * EPS * len(matrix) * matrix.diagonal()))


class Path:
    """The caller decides when it has gone far enough."""

    def __init__(self, game: Game, pattern: Pattern, centred: bool = True) -> None:
        data, identity = Frame(game, pattern), np.eye(game.order, dtype=pattern.c.dtype)
        if (
            centred
            and not data.has_plain_interior()
            and (centre := _centre(game, pattern)) is not None
        ):
            data.rebase(centre)
        zeros = np.zeros(len(game.frequencies)), np.zeros(len(data.rhs))
        self._at = _Evaluation(data, _Point(identity, _START * identity, *zeros))
        self.iterate = self._at.summary(0.0)

    def resume(self, other: "Path") -> None:
        """Start from where the path of a nearby game was, if their coordinates are the same."""
        own, theirs = self._at.data, other._at.data
        if own.is_like(theirs):
            self._at = _Evaluation(own, other._at.point)
            self.iterate = self._at.summary(0.0)

    def step(self, polish: bool) -> bool:
        """False once the arithmetic fails. To `polish` is to keep μ, which mends the dual point."""
        try:
            newton = _Newton(self._at)
            point, length = newton.centre() if polish else newton.predict_and_correct()
            at = _Evaluation(self._at.data, point)
            iterate = at.summary(length)
        except np.linalg.LinAlgError:
            return False
        if np.isfinite(iterate.error):
            self._at, self.iterate = at, iterate
        return iterate is self.iterate


def _centre(game: Game, pattern: Pattern) -> Array | None:
    """A factor of a point in the middle of the feasible set, or of the face that holds it."""
    none = sp.csr_array((1, game.order**2))
    bare = replace(game, operators=none, keys=[], frequencies=np.zeros(1), shifts=none)
    path = Path(bare, pattern, centred=False)
    for _ in range(_CENTRING_STEPS):
        is_feasible, moved = path.iterate.primal_residual <= _FEASIBLE, path.step(polish=False)
        if is_feasible:  # and one step further, which leaves only rounding
            return path.iterate.factor
        if not moved:
            break
    return None
