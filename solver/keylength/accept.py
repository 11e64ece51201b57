"""The frequencies that a run may show without aborting: the set S of the program."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import arb

from solver.keylength import binomial
from solver.keylength.exact import nearest
from solver.keylength.fields import Run
from solver.linalg.arrays import Array


class Polytope(NamedTuple):
    """The q = origin + shifts·x with x ≥ 0 and rows·x = rhs, scaled so that x is at most 1."""

    origin: Array
    shifts: Array
    rows: Array
    rhs: Array


class AcceptSet(ABC):
    @abstractmethod
    def polytope(self) -> Polytope: ...

    @abstractmethod
    def worst(self, scores: Sequence[float]) -> list[arb]:
        """The frequencies of least total score."""

    @abstractmethod
    def excess(self, frequencies: Array) -> Array:
        """Their difference from a point of the set that is near them."""

    @abstractmethod
    def refusal(self, counts: dict[str, int]) -> str | None:
        """Why these counts abort the run, if they do."""


@dataclass(frozen=True)
class Honest(AcceptSet):
    """For a variable length, which is designed for the honest run and never aborts."""

    probabilities: Array

    def polytope(self) -> Polytope:
        none = np.zeros((len(self.probabilities), 0))
        return Polytope(nearest(self.probabilities), none, np.zeros((0, 0)), np.zeros(0))

    def worst(self, scores: Sequence[float]) -> list[arb]:
        return list(self.probabilities)

    def excess(self, frequencies: Array) -> Array:
        return frequencies - nearest(self.probabilities)

    def refusal(self, counts: dict[str, int]) -> str | None:
        return None


@dataclass(frozen=True)
class Box(AcceptSet):
    """Each count within its limits."""

    rounds: int
    lower: Sequence[float]
    upper: Sequence[float]

    def polytope(self) -> Polytope:
        """q = lower + width·a, with a + b = 1."""
        widths = np.array([high - low for low, high in zip(self.lower, self.upper, strict=True)])
        widths, identity = widths / self.rounds, np.eye(len(widths))
        shifts = np.hstack([np.diag(widths), 0 * identity])
        rows = np.vstack([np.hstack([identity, identity]), shifts.sum(axis=0)])
        rhs = np.r_[identity.diagonal(), (self.rounds - sum(self.lower)) / self.rounds]
        return Polytope(np.array(self.lower, dtype=float) / self.rounds, shifts, rows, rhs)

    def worst(self, scores: Sequence[float]) -> list[arb]:
        counts, left = list(self.lower), self.rounds - sum(self.lower)
        for c in np.argsort(scores):
            more = min(left, self.upper[c] - self.lower[c])
            counts[c], left = counts[c] + more, left - more
        return [arb(count) / self.rounds for count in counts]

    def excess(self, frequencies: Array) -> Array:
        limits = np.array([self.lower, self.upper], dtype=float) / self.rounds
        return frequencies - np.clip(frequencies, *limits)

    def refusal(self, counts: dict[str, int]) -> str | None:
        for (name, count), low, high in zip(counts.items(), self.lower, self.upper, strict=True):
            if not low <= count <= high:
                return f'"{name}" was counted {count:,} times, and {low:,} to {high:,} are accepted'
        return None


@dataclass(frozen=True)
class Ball(AcceptSet):
    """The frequencies within an ℓ₁ distance of the honest ones."""

    probabilities: Array
    radius: float

    def polytope(self) -> Polytope:
        """q = p + a·δ/2 − b·min(p, δ/2), with as much added as is taken, Σa ≤ 1 and b ≤ 1."""
        p, half = nearest(self.probabilities), self.radius / 2
        identity, column = np.eye(len(p)), np.zeros((len(p), 1))
        shifts = np.hstack([half * identity, -np.diag(np.minimum(p, half)), 0 * identity, column])
        taken = np.hstack([0 * identity, identity, identity, column])
        added = np.r_[np.ones(len(p)), np.zeros(2 * len(p)), 1.0]
        rows = np.vstack([taken, added, shifts.sum(axis=0)])
        return Polytope(p, shifts, rows, np.r_[np.ones(len(p) + 1), 0.0])

    def worst(self, scores: Sequence[float]) -> list[arb]:
        frequencies, left = list(self.probabilities), arb(self.radius) / 2
        lowest, *others = np.argsort(scores)
        for c in reversed(others):
            moved = left.min(frequencies[c])
            frequencies[c], left = frequencies[c] - moved, left - moved
            frequencies[lowest] += moved
        return frequencies

    def excess(self, frequencies: Array) -> Array:
        difference = frequencies - nearest(self.probabilities)
        distance = np.abs(difference).sum()
        return difference * (1 - self.radius / distance if distance > self.radius else 0.0)

    def refusal(self, counts: dict[str, int]) -> str | None:
        rounds, pairs = sum(counts.values()), zip(counts.values(), self.probabilities, strict=True)
        distance = sum((abs(count - rounds * p) for count, p in pairs), arb(0))
        if distance <= rounds * arb(self.radius):
            return None
        found = float(distance) / rounds
        return f"their distance from the honest run is {found:.6g}, and {self.radius:g} is accepted"


def accept_set(run: Run, probabilities: Array, smooth: bool = False) -> AcceptSet:
    """With `smooth`, a box's limits are not whole counts, so that a search can follow them."""
    if run.accept is None or run.rounds is None:
        return Honest(probabilities)
    if run.accept.radius is not None:
        return Ball(probabilities, run.accept.radius)
    n, p = run.rounds, nearest(probabilities)
    tail = arb(run.accept.abort_probability) / (2 * len(p))
    down, up = binomial.deviations(n, p, float(tail))
    if smooth:
        return Box(n, list(n * (p - down)), list(n * (p + up)))
    lower = [
        n - binomial.upper_limit(n, 1 - chance, tail, n - int(guess))
        for chance, guess in zip(probabilities, n * (p - down), strict=True)
    ]
    upper = [
        binomial.upper_limit(n, chance, tail, int(guess))
        for chance, guess in zip(probabilities, n * (p + up), strict=True)
    ]
    return Box(n, lower, upper)
