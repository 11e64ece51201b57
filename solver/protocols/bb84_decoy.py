"""BB84 with phase-randomised laser pulses and decoy states.

Eve may know a pulse's photon number m, but not its intensity j. By symmetry all that she chooses,
for each m, is the chance a of a right click in X, b of a wrong one, and 1 − a − b of none. These
are the diagonal of X. The vacuum has a = b. Beyond `_PHOTONS`, each intensity has an a and a b of
its own, as if Eve knew j, which can only help her.
"""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
import scipy.sparse as sp
from flint import arb
from pydantic import ConfigDict

from solver.errors import InputError
from solver.keylength.exact import Cast, derived, entropy
from solver.keylength.fields import described, require_distribution
from solver.keylength.knobs import Length, Shares
from solver.keylength.round import Key, Round
from solver.linalg.arrays import Array
from solver.program import Block, Cone, Form, Linear
from solver.protocols.link import CHANCE, Bb84Link
from solver.spec.base import list_of, read_by
from solver.spec.budget import Budget
from solver.spec.faults import unexpected
from solver.spec.scalars import read_number

_PHOTONS = 8
_FEWEST, _MOST = 2, 5  # intensities
_BRIGHTEST = 100.0  # nothing but the tail is left of such a pulse
_OUTCOMES = ("ok", "error", "crossed", "lost")
_HADAMARD = np.array([[1.0, 1.0], [1.0, -1.0]])
_SHARES = Shares(1e-6, 4.0)
# The rate has local optima a few per cent apart: with faint decoys, with a vacuum among them, and
# with a bright one. A long run at low loss prefers the first, and a short one the last.
_LAYOUTS = ([0.7, 0.07, 0.25, 0.02, 0.45], [0.6, 0.1, 0.0, 0.3, 0.9], [0.7, 0.45, 0.12, 1.2, 0.0])


def _numbers(highest: float) -> Any:
    def read(value: object, budget: Budget) -> float:
        if not 0 <= (number := read_number(value)) <= highest:
            raise unexpected(value, f"a number from 0 to {highest:g}")
        return number

    return read_by(list_of(read))


class Bb84Decoy(Bb84Link):
    """Laser pulses with decoy states over a lossy link. The rate per pulse, or a key's length."""

    model_config = ConfigDict(title="Decoy-state BB84")
    knobs = {  # noqa: RUF012
        "z_probability": CHANCE,
        "intensities": Length(0.0, 4.0, power=0.5),
        "intensity_probabilities": _SHARES,
        "key_intensity_probabilities": _SHARES,
    }

    name: Literal["bb84_decoy"] = "bb84_decoy"
    intensities: Annotated[list[float], _numbers(_BRIGHTEST)] = described(
        "Intensities",
        "Two to five mean photon numbers, the signal's first. Required with counts.",
        [0.5, 0.1, 0.001],
        optimize=True,
    )
    intensity_probabilities: Annotated[list[float] | None, _numbers(1)] = described(
        "Their chances in a test round", "Left out, they are equal.", None, optimize=True
    )
    key_intensity_probabilities: Annotated[list[float] | None, _numbers(1)] = described(
        "Their chances in a key round",
        "Left out, only the signal is sent.",
        None,
        advanced=True,
        optimize=True,
    )

    @property
    def class_names(self) -> Sequence[str]:
        tests = [f"{outcome}_{j}" for j in range(len(self.intensities)) for outcome in _OUTCOMES]
        return ["generation", *tests]

    def given(self, name: str) -> Any:
        count = len(self.intensities)
        defaults = {
            "intensity_probabilities": [1 / count] * count,
            "key_intensity_probabilities": [1.0] + [0.0] * (count - 1),
        }
        return (getattr(self, name) or defaults[name]) if name in defaults else super().given(name)

    def other_starts(self) -> list[dict[str, Any]]:
        if "intensities" not in self.optimize:
            return []
        count = len(self.intensities)
        equal = {"intensity_probabilities": [1 / count] * count}
        shares = equal if "intensity_probabilities" in self.optimize else {}
        return [{"intensities": layout[:count]} | shares for layout in _LAYOUTS]

    def premises(self) -> list[str]:
        source = (
            "Each pulse is coherent, with a uniformly random phase, exactly the stated intensity "
            "and exactly one of the four states of BB84. Nothing else tells its intensity."
        )
        return [source, *super().premises()]

    def check(self, budget: Budget) -> None:
        count = len(self.intensities)
        if not _FEWEST <= count <= _MOST:
            raise unexpected(self.intensities, f"{_FEWEST} to {_MOST} intensities", "/intensities")
        for name in ("intensity_probabilities", "key_intensity_probabilities"):
            if len(chances := self.given(name)) != count:
                raise unexpected(chances, f"{count}: one for each intensity", f"/{name}")
            require_distribution(chances, "the probabilities", f"/{name}")
        super().check(budget)
        if self.counts and "intensities" not in (*self.model_fields_set, *self.optimize):
            raise InputError('"counts" needs "intensities": those of that run', "/intensities")

    def _shares(self, name: str) -> Array:
        shares = np.array([arb(share) for share in self.given(name)])
        return shares / shares.sum()

    def _clicks(self, intensity: float) -> tuple[arb, arb]:
        """The chances of a right and of a wrong bit, in matching bases."""
        mean, d, s = self.efficiency() * intensity, arb(self.dark_count), arb(self.misalignment)
        right, wrong = (d - (1 - d) * (-mean * share).expm1() for share in (1 - s, s))
        return right * (1 - wrong / 2), wrong * (1 - right / 2)

    def _photons(self, j: int) -> list[arb]:
        """The chance of each photon number and of each intensity's tail, at intensity j."""
        mean = arb(self.intensities[j])
        chances = [(-mean).exp()]
        for m in range(1, _PHOTONS + 1):
            chances.append(chances[-1] * mean / m)
        tail = 1 - sum(chances, arb(0))
        return chances + [tail if k == j else arb(0) for k in range(len(self.intensities))]

    def round(self, cast: Cast) -> Round:
        (p, weight), count = self.basis(), len(self.intensities)
        tests = self._shares("intensity_probabilities")
        signals = self._shares("key_intensity_probabilities")
        photons = np.array([self._photons(j) for j in range(count)])
        clicks = np.array([self._clicks(intensity) for intensity in self.intensities])
        # From the chances of a right click, a wrong one and none, to those of the `_OUTCOMES`.
        outcomes = np.array([[1 - p, 0, 0], [0, 1 - p, 0], [p, p, 0], [0, 0, 1]]) * (1 - p)
        sent = signals @ photons
        diagonals, chances = [np.kron(cast(p * sent), np.ones(3))], [p]
        for share, numbers, (right, wrong) in zip(tests, photons, clicks, strict=True):
            diagonals += list(np.kron(cast(share * numbers), cast(outcomes)))
            chances += list(outcomes @ np.array([right, wrong, 1 - right - wrong]) * share)
        split = np.array(diagonals)  # the vacuum's a and b become one unknown, their sum
        merged = np.hstack([(split[:, :1] + split[:, 1:2]) / 2, split[:, 2:]])
        order = merged.shape[1]
        block, diagonal = Block(Cone.PSD, order), np.arange(order)
        operators = np.zeros((len(merged), order, order), merged.dtype)
        operators[:, diagonal, diagonal] = merged
        places = (diagonal + 1) // 3, diagonal * (order + 1)  # the photon number, and the entry
        sums = Form([block], sp.csr_array((np.ones(order), places)))
        vacuum, single = np.zeros((2, 1, 2, order), object)
        vacuum[0, :, :1] = _HADAMARD[:, :1] * (p * (sent[0] / 2).sqrt())
        single[0, :, 2:4] = _HADAMARD * (p * (sent[1] / 2).sqrt())
        return Round(
            block,
            operators,
            np.array(chances),
            [Key.of(0, derived(kraus), 2) for kraus in (vacuum, single)],
            [Linear.equations(sums, np.ones(len(sent)))],
            self.inefficiency * weight * p * p * entropy(signals @ clicks),
            weight,
        )
