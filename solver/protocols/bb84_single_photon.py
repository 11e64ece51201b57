"""BB84 with a source of single photons, over a lossy channel.

X is the state of Alice's qubit and of Bob's qubit ⊕ no click.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from flint import arb
from pydantic import ConfigDict

from solver.keylength.exact import Cast, derived, entropy
from solver.keylength.round import Key, Round, alices_marginal
from solver.program import Block, Cone
from solver.protocols.link import CHANCE, Bb84Link

_QUBIT = np.eye(3)[:2]
_FLIP = np.array([[0.0, 1.0], [1.0, 0.0]])
_KEEP = np.kron(np.eye(2), _QUBIT)
_CLICK = _KEEP.T @ _KEEP
_PARITY = _KEEP.T @ np.kron(_FLIP, _FLIP) @ _KEEP  # +1 on equal outcomes in X


class Bb84SinglePhoton(Bb84Link):
    """Single photons over a lossy link. The rate per pulse, or the length of a key."""

    model_config = ConfigDict(title="Single-photon BB84")
    knobs = {"z_probability": CHANCE}  # noqa: RUF012

    name: Literal["bb84_single_photon"] = "bb84_single_photon"

    @property
    def class_names(self) -> Sequence[str]:
        return ("key", "ok", "error", "rest")

    def premises(self) -> list[str]:
        source = "Each pulse is one photon, in exactly one of the four states of BB84."
        return [source, *super().premises()]

    def _clicks(self) -> tuple[arb, arb]:
        """The chances of a right and of a wrong click, in matching bases."""
        eta, d, s = self.efficiency(), arb(self.dark_count), arb(self.misalignment)
        dark, wrong = (1 - eta) * d * (2 - d) / 2, s + d * (0.5 - s)
        return eta * (1 - wrong) + dark, eta * wrong + dark

    def round(self, cast: Cast) -> Round:
        (p, weight), (right, wrong) = self.basis(), self._clicks()
        key, test = p * p, (1 - p) ** 2
        shapes = np.array([_CLICK, (_CLICK + _PARITY) / 2, (_CLICK - _PARITY) / 2])
        operators = cast([key, test, test])[:, None, None] * shapes
        chances = [key * (right + wrong), test * right, test * wrong]
        block = Block(Cone.PSD, 6)
        return Round(
            block,
            np.array([*operators, np.eye(6) - operators.sum(axis=0)]),
            np.array([*chances, 1 - sum(chances)]),
            [Key.of(0, derived(p * _KEEP[None].astype(object)), 2)],
            [alices_marginal(block, np.eye(2) / 2, 2)],
            self.inefficiency * weight * key * entropy([right, wrong]),
            weight,
        )
