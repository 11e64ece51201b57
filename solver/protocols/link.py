"""A lossy channel, and the threshold detectors of BB84 at its end."""

from typing import Annotated, Any

from flint import arb
from pydantic import Field

from solver.errors import InputError
from solver.keylength.fields import AS_NUMBER, described
from solver.keylength.knobs import Odds
from solver.protocols.protocol import FiniteProtocol, Inefficiency
from solver.spec.budget import Budget
from solver.spec.faults import unexpected
from solver.spec.scalars import Fraction, NonNegative

PositiveFraction = Annotated[float, Field(gt=0, le=1), AS_NUMBER]
CHANCE = Odds(1e-6, 1 - 1e-6)  # of a basis or of a test

_FIRST_Z_PROBABILITY = 0.8


class Channel(FiniteProtocol):
    """Its loss is given as such, or as a length of fibre."""

    distance: NonNegative | None = described(
        "Distance", "The length of fibre.", None, unit="km", example=50, excludes=["loss"]
    )
    attenuation: NonNegative = described(
        "Attenuation", "Of the fibre.", 0.2, unit="dB/km", excludes=["loss"]
    )
    loss: NonNegative | None = described(
        "Loss",
        "Of the channel, in place of `distance`.",
        None,
        unit="dB",
        advanced=True,
        excludes=["distance"],
    )

    def transmittance(self) -> arb:
        loss = arb(self.attenuation) * (self.distance or 0) + (self.loss or 0)
        return (-loss / 10 * arb(10).log()).exp()

    def check(self, budget: Budget) -> None:
        if self.distance is None and self.loss is None:
            raise InputError(f'{self.name} requires "distance" in km, or "loss" in dB', "/distance")
        if self.distance is not None and self.loss is not None:
            raise InputError('expected "distance" or "loss", not both', "/loss")
        super().check(budget)


class Bb84Link(Channel):
    """Each party picks Z, which gives the key, or X, which tests the channel."""

    detector_efficiency: PositiveFraction = described(
        "Detector efficiency", "Counted as loss, which Eve controls.", 1.0
    )
    dark_count: Annotated[float, Field(ge=0, lt=1), AS_NUMBER] = described(
        "Dark counts", "The chance of one, per detector and pulse.", 0.0, example=1e-6
    )
    misalignment: Fraction = described(
        "Misalignment",
        "The chance that a photon reaches the wrong detector: sin²θ.",
        0.0,
        example=0.01,
    )
    inefficiency: Inefficiency = described(
        "Error-correction inefficiency f", "It leaks f times the entropy of the errors.", 1.1
    )
    z_probability: PositiveFraction | None = described(
        "Probability of Z",
        "For each party. Left out: the best for a key length, and else the limit 1.",
        None,
        optimize=True,
    )

    def efficiency(self) -> arb:
        """η: the chance that a photon is detected."""
        return self.transmittance() * self.detector_efficiency

    def basis(self) -> tuple[arb, arb]:
        """The probability of Z that the classes are stated with, and their `Round.weight`."""
        p = arb(self.given("z_probability"))
        return (arb(0.5), 4 * p * p) if self.rounds is None else (p, arb(1))

    def given(self, name: str) -> Any:
        return (self.z_probability or 1.0) if name == "z_probability" else super().given(name)

    def unstated(self) -> dict[str, Any]:
        is_open = self.rounds is not None and self.z_probability is None
        return super().unstated() | ({"z_probability": _FIRST_Z_PROBABILITY} if is_open else {})

    def cautious_starts(self) -> list[dict[str, Any]]:
        is_open = "z_probability" in self.open_parameters()
        return [{"z_probability": p} for p in (0.5, 0.25)] * is_open

    def premises(self) -> list[str]:
        return [
            "Bob switches the basis of two equal threshold detectors, and gives a double click a "
            "random bit. Whether he sees a click does not depend on his basis."
        ]

    def check(self, budget: Budget) -> None:
        super().check(budget)
        if self.rounds is not None and self.z_probability == 1:
            expected = "less than 1: a finite run needs test rounds. Leave it out for the best"
            raise unexpected(self.z_probability, expected, "/z_probability")
