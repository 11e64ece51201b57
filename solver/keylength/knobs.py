"""The parameters that qrep may choose, in coordinates that make a search well scaled."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from solver.linalg.arrays import Array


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


class Length(Knob):
    """For a number of order 1 that may be zero."""

    def _forth(self, value: Array) -> Array:
        return value.astype(float)

    def _back(self, coordinates: Array) -> Array:
        return coordinates


class Odds(Knob):
    """For a probability."""

    def _forth(self, value: Array) -> Array:
        return special.logit(value)

    def _back(self, coordinates: Array) -> Array:
        return special.expit(coordinates)


class Shares(Logarithm):
    """For probabilities that add up to 1."""

    def _back(self, coordinates: Array) -> Array:
        return special.softmax(coordinates)
