"""A problem with its right answer."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Case:
    """`value` is the optimum, or else the status that a problem without one must have.

    `uncertainty` bounds how far rounding the data may have moved the optimum from `value`. It is
    zero where the reference was evaluated on the submitted doubles themselves.
    """

    problem: dict[str, Any]
    value: float | str
    uncertainty: float = 0.0
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def sign(self) -> float:
        """One for a minimum, minus one for a maximum."""
        is_maximum = self.problem["type"] == "channel_capacity"
        return -1.0 if is_maximum or self.problem.get("sense") == "max" else 1.0

    def job(self) -> dict[str, Any]:
        """As JSON."""
        return {"problem": _plain(self.problem), "options": self.options}


def _plain(item: Any) -> Any:
    if isinstance(item, dict):
        return {name: _plain(part) for name, part in item.items()}
    if isinstance(item, list):
        return [_plain(part) for part in item]
    if isinstance(item, np.ndarray) and np.iscomplexobj(item):
        return {"real": item.real.tolist(), "imag": item.imag.tolist()}
    return item.tolist() if isinstance(item, np.ndarray | np.generic) else item
