"""The source's spectrum: guessed for the model, and enclosed for the checker."""

import numpy as np

from solver.balls import Derived
from solver.balls.constants import Constant
from solver.linalg.arrays import TINY, Array
from solver.tasks.translate import exact_scale, unit_scale

_ZERO = 1e-15  # the model takes smaller eigenvalues for rounding


class Source:
    def __init__(self, state: Array) -> None:
        self.constant = Constant.of(state)
        values, self.basis = np.linalg.eigh(state)
        self.values = np.where(values > _ZERO, values, 0.0)

    def entropy(self, unit: str) -> Derived:
        nats = -float(self.values @ np.log(np.maximum(self.values, TINY)))
        return Derived(
            nats * unit_scale(unit), lambda a: self.constant.entropy(a) * exact_scale(unit)
        )
