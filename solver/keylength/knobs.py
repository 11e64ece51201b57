"""The parameters that qrep may choose, in coordinates that make a search well scaled."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from solver.linalg.arrays import EPS, Array

_STEP = 1e-6


@dataclass(frozen=True)
class Knob(ABC):
    """Each number of the parameter is searched from `lowest` to `highest`."""

    lowest: float
    highest: float

    @abstractmethod
    def _forth(self, value: Array) -> Array: ...

    @abstractmethod
    def _back(self, coordinates: Array) -> Array: ...

    def coordinates(self, value: Any) -> Array:
        return self._forth(np.clip(np.atleast_1d(value), self.lowest, self.highest))

    def value(self, coordinates: Array, like: Any) -> Any:
        """A list if `like` is one."""
        numbers = self._back(coordinates).tolist()
        return numbers if isinstance(like, list) else numbers[0]

    def steps(self, coordinates: Array) -> Array:
        """Of a difference quotient."""
        return np.full(len(coordinates), _STEP)

    @property
    def limits(self) -> tuple[float, float]:
        low, high = self._forth(np.array([self.lowest, self.highest]))
        return float(low), float(high)


@dataclass(frozen=True)
class Logarithm(Knob):
    """For a size, or its excess over `origin`."""

    origin: float = 0.0

    def _forth(self, value: Array) -> Array:
        return np.log(value - self.origin)

    def _back(self, coordinates: Array) -> Array:
        return self.origin + np.exp(coordinates)

    def steps(self, coordinates: Array) -> Array:
        """Next to the origin the doubles are few, and a step must pass many."""
        return np.maximum(_STEP, 100 * EPS * self.origin / np.exp(coordinates))


@dataclass(frozen=True)
class Length(Knob):
    """For a number of order 1 that may be zero, where this power of it has a slope."""

    power: float = 1.0

    def _forth(self, value: Array) -> Array:
        return value**self.power

    def _back(self, coordinates: Array) -> Array:
        return coordinates ** (1 / self.power)


class Odds(Knob):
    """For a probability."""

    def _forth(self, value: Array) -> Array:
        return special.logit(value)

    def _back(self, coordinates: Array) -> Array:
        return special.expit(coordinates)


@dataclass(frozen=True)
class Shares(Length):
    """For probabilities that add up to 1: a direction, whose components are their roots."""

    power: float = 0.5

    def _back(self, coordinates: Array) -> Array:
        return coordinates**2 / (coordinates @ coordinates)
