"""A game in the coordinates in which it is solved."""

import numpy as np
import scipy.linalg

from solver.keylength.game import Game
from solver.keylength.pattern import Pattern
from solver.linalg.arrays import EPS, TINY, Array, dagger

_DEPENDENT = 1e-11  # an equation that is this near the span of the others is left out
_PLAIN = 1e-4  # a state whose eigenvalues lie within this ratio is well inside the cone
_FAINT = 1e-6  # a smaller operator may be mere rounding, as what is left of the identity
_PADDING = EPS / 2


def prices(sizes: Array) -> Array:
    """What an error in a class's weight says of the state, for operators of these sizes."""
    return 1 / np.maximum(sizes, _FAINT)


class Frame:
    """X = base·X'·base†, with X' in the coordinates of a pattern, and independent equations."""

    def __init__(self, game: Game, pattern: Pattern) -> None:
        self.game, self.pattern, self.base = game, pattern, np.eye(game.order)
        self.operators, self.shifts = (
            pattern.pack_rows(game.operators),
            pattern.pack_rows(game.shifts),
        )
        self.sizes = np.maximum(np.abs(self.operators).max(axis=1), TINY)
        self.parts = [pattern.on(key.columns) for _, key in game.keys]
        norms = np.sqrt(abs(game.rows).power(2).sum(axis=1))
        self._scales = 1 / np.where(norms > 0, norms, 1.0)
        rows = pattern.pack_rows(game.rows) * self._scales[:, None]
        triangle, order = scipy.linalg.qr(rows.T, mode="r", pivoting=True)
        self._kept = np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > _DEPENDENT)])
        self.rows, self.rhs = rows[self._kept], (game.rhs * self._scales)[self._kept]
        self._turn: Array | None = None
        self._mixing: Array | None = None

    def is_like(self, other: "Frame") -> bool:
        """Whether a point and its multipliers mean the same in both."""
        if self._turn is not None or other._turn is not None:
            return False
        pairs = (self._kept, other._kept), (self.pattern.entries, other.pattern.entries)
        return self.pattern.size == other.pattern.size and all(np.array_equal(*p) for p in pairs)

    def turned(self, slopes: Array) -> Array:
        """Linear functions of X, as those of X'."""
        return slopes if self._turn is None else slopes @ self._turn.T

    def least_eigenvalue(self, slack: Array) -> float:
        """Of a linear function of X', as one of X. Only a negative one is accurate."""
        matrix = self.pattern.unpack(slack)
        least = float(np.linalg.eigvalsh(matrix)[0])
        if least >= 0 or self._turn is None:
            return least
        inverse = np.linalg.inv(self.base)
        return min(least, float(np.linalg.eigvalsh(dagger(inverse) @ matrix @ inverse)[0]))

    def multipliers(self, y: Array) -> Array:
        """Of the game's own equations."""
        if self._mixing is not None:
            y = scipy.linalg.solve_triangular(self._mixing, y, check_finite=False)
        whole = np.zeros(len(self._scales))
        whole[self._kept] = y
        return whole * self._scales

    def has_plain_interior(self) -> bool:
        """Whether the least solution of the equations is a positive definite state."""
        least = self.pattern.unpack(np.linalg.lstsq(self.rows, self.rhs, rcond=None)[0])
        values = np.linalg.eigvalsh(least[: self.game.dim, : self.game.dim])
        return bool(values[0] > _PLAIN * values[-1])

    def rebase(self, factor: Array) -> None:
        """Make X' = I the feasible point FF†, raised by one rounding.

        A source of more states than dimensions has a singular marginal. No multipliers are optimal
        there, and the bound is best when they are as large as rounding allows. They are so for the
        raised equations, which in these coordinates have an interior like any other.
        """
        pattern, identity = self.pattern, np.eye(len(factor))
        padded = np.hstack([factor, np.sqrt(_PADDING) * identity])
        self.base = dagger(np.linalg.qr(dagger(padded))[1]) * pattern.entries
        self._turn = pattern.sandwich(dagger(self.base), dagger(self.base))
        self.operators, self.shifts = self.turned(self.operators), self.turned(self.shifts)
        rows = self.turned(self.rows)
        # With the largest coordinates first, Householder's method keeps each one's own digits.
        by_size = np.argsort(-np.abs(rows).max(axis=0))
        q, self._mixing, order = scipy.linalg.qr(rows.T[by_size], mode="economic", pivoting=True)
        self._kept, self.rows = self._kept[order], q[np.argsort(by_size)].T
        self.rhs = self.rows @ pattern.pack(identity)
