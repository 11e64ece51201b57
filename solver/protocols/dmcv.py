"""Discrete-modulated continuous-variable QKD: four coherent states, heterodyne detection and
reverse reconciliation (the protocol of Lin, Upadhyaya and Lütkenhaus).

X is the state of Alice's register (dimension 4) and Bob's mode (photon numbers 0 to the cutoff).
"""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from flint import acb, arb
from pydantic import ConfigDict, Field
from scipy import special

from solver.balls import Arithmetic, Ball, Derived
from solver.keylength.exact import Cast, derived, entropy, nearest
from solver.keylength.fields import AS_INTEGER, AS_NUMBER, Probability, described
from solver.keylength.knobs import Knob, Length, Logarithm
from solver.keylength.round import Key, Round, alices_marginal
from solver.linalg.arrays import Array
from solver.program import Block, Cone, Form, Linear, Rule
from solver.protocols import heterodyne, rate
from solver.protocols.heterodyne import PHASES, Detector, Region, turned
from solver.protocols.link import CHANCE, Channel, PositiveFraction
from solver.protocols.protocol import Inefficiency
from solver.protocols.rate import RateProtocol, Setup, rounding_of
from solver.spec.budget import Budget
from solver.spec.faults import at, unexpected
from solver.spec.scalars import Fraction, NonNegative

STATES = 4
_BINS = (*(f"quadrant_{z}" for z in range(STATES)), "ring", "outside")
_FIRST_TEST_PROBABILITY = 0.2
_FARTHEST = 20.0  # a radius: fewer than 1e-100 of the outcomes of a few photons lie beyond
_NEGLIGIBLE = 1e-5  # of a state
_SHIFTS = np.subtract.outer(range(STATES), range(STATES))

_Radius = Annotated[float, Field(gt=0, le=_FARTHEST), AS_NUMBER]


class Dmcv(Channel, RateProtocol):
    """Four coherent states and heterodyne detection. The rate per pulse, or a key's length."""

    model_config = ConfigDict(title="Discrete-modulated CV QKD")
    knobs = {  # noqa: RUF012
        "amplitude": Logarithm(0.02, 3.0),
        "amplitude_threshold": Length(0.0, 4.0, power=2.0),
        "phase_threshold": Length(0.0, 0.7),
        "test_probability": CHANCE,
    }

    mismatch = "/cutoff", "no state within the cutoff gives an honest run's statistics"

    name: Literal["dmcv"] = "dmcv"
    amplitude: NonNegative = described("Amplitude", "α of the states α·iᵏ.", 0.7, optimize=True)
    excess_noise: NonNegative = described(
        "Excess noise", "ξ, at the channel's input.", 0.01, unit="SNU"
    )
    efficiency: Fraction | None = rate.efficiency_field()
    inefficiency: Inefficiency | None = rate.inefficiency_field()
    detector_efficiency: PositiveFraction = described(
        "Detector efficiency", "Trusted: Eve has no part in it.", 1.0
    )
    electronic_noise: Annotated[float, Field(ge=0, le=1e3), AS_NUMBER] = described(
        "Electronic noise", "ν of the detector. Trusted.", 0.0, unit="SNU"
    )
    amplitude_threshold: Annotated[float, Field(ge=0, le=_FARTHEST), AS_NUMBER] = described(
        "Amplitude threshold", "Outcomes of a smaller modulus give no key.", 0.0, optimize=True
    )
    phase_threshold: Annotated[float, Field(ge=0, lt=math.pi / 4), AS_NUMBER] = described(
        "Phase threshold",
        "Outcomes this near the edge of a quadrant give no key.",
        0.0,
        unit="rad",
        optimize=True,
    )
    cutoff: Annotated[int, Field(ge=2), AS_INTEGER] = described(
        "Cutoff", "The most photons that Bob is assumed to receive.", 10, advanced=True
    )
    test_probability: Probability | None = described(
        "Probability of a test",
        "Left out, it is chosen for the longest key.",
        None,
        advanced=True,
        needs="rounds",
        optimize=True,
    )
    inner_radius: _Radius = described(
        "Inner radius",
        "Within it, a test announces the quadrant.",
        1.5,
        advanced=True,
        needs="rounds",
    )
    outer_radius: _Radius = described(
        "Outer radius",
        "Beyond the inner one, a test announces only the side of this one.",
        4.0,
        advanced=True,
        needs="rounds",
    )

    @property
    def class_names(self) -> Sequence[str]:
        return ["generation", *(f"state_{k}_{name}" for k in range(STATES) for name in _BINS)]

    @property
    def is_counted(self) -> bool:
        return self.rounds is not None

    def choosable(self) -> list[str]:
        return [name for name in super().choosable() if self.rounds or name != "test_probability"]

    def unstated(self) -> dict[str, Any]:
        is_open = self.rounds is not None and self.test_probability is None
        return super().unstated() | (
            {"test_probability": _FIRST_TEST_PROBABILITY} if is_open else {}
        )

    def cautious_starts(self) -> list[dict[str, Any]]:
        return [{"test_probability": 0.6}] * ("test_probability" in self.open_parameters())

    def knob(self, name: str) -> Knob:
        """The amplitude stays where the cutoff loses little of the state."""
        knob = super().knob(name)
        if name != "amplitude":
            return knob
        most = math.sqrt(self.cutoff / 5 / max(float(self.transmittance()), 1e-9))
        return Logarithm(knob.lowest, min(knob.highest, most))

    def premises(self) -> list[str]:
        return [
            "Each pulse is exactly one of the four coherent states, and they are equally likely.",
            "Bob's detector has exactly the stated efficiency and electronic noise, and Eve has no "
            "part in either.",
            f"Bob never receives more than {self.cutoff} photons. This is assumed, not tested.",
        ]

    def cautions(self) -> list[str]:
        """A cutoff that the honest state itself passes takes attacks from Eve that she has."""
        photons = float(self.transmittance()) * (self.amplitude**2 + self.excess_noise / 2)
        if (beyond := special.gammainc(self.cutoff + 1, photons)) <= _NEGLIGIBLE:
            return []
        return [
            f"About {beyond:.0e} of an honest state lies beyond the cutoff, which may inflate the "
            "rate: raise `cutoff`."
        ]

    def check(self, budget: Budget) -> None:
        super().check(budget)
        rate.check_correction(self.efficiency, self.inefficiency)
        order = STATES * (self.cutoff + 1)
        with at("cutoff"):
            budget.check_order(STATES * order, "the dimension of G(X)")
            budget.charge((STATES + len(self.class_names) * bool(self.rounds)) * order**2)
        photons = float(self.transmittance()) * (self.amplitude**2 + self.excess_noise / 2)
        if photons >= self.cutoff:
            expected = f"a cutoff well above {photons:.3g}, the mean number of photons received"
            raise unexpected(self.cutoff, expected, "/cutoff")
        if self.outer_radius <= self.inner_radius:
            raise unexpected(self.outer_radius, 'more than "inner_radius"', "/outer_radius")
        if self.test_probability is not None and self.rounds is None:
            raise unexpected(self.test_probability, 'none without "rounds"', "/test_probability")

    @property
    def _detector(self) -> Detector:
        return Detector(self.detector_efficiency, self.electronic_noise, self.cutoff)

    @property
    def _kept(self) -> Region:
        return Region(self.amplitude_threshold, self.phase_threshold)

    def _chances(self, region: Region) -> Array:
        """Of the region's four turns, in an honest run that sent the state on the real axis."""
        gain = self.transmittance() * self.detector_efficiency
        variance = 1 + gain * self.excess_noise / 2 + self.electronic_noise
        return np.array(region.chances(gain.sqrt() * self.amplitude, variance))

    def _leak(self) -> arb:
        """Of the rounds that are kept, times their probability."""
        chances = self._chances(self._kept)
        key_entropy = chances.sum() * arb(STATES).log()
        return rate.leak(key_entropy, entropy(chances), self.efficiency, self.inefficiency)

    def _kraus(self, share: arb) -> Derived:
        """√share · Σ_z |z⟩ ⊗ I ⊗ C_z, with C_z†C_z the operator of quadrant z."""
        root = derived(heterodyne.root(self._detector, self._kept) * share.sqrt())

        def stack(roots: list[Array]) -> Array:
            return np.vstack([np.kron(np.eye(STATES, dtype=int), part) for part in roots])[None]

        def enclose(arithmetic: Arithmetic) -> Ball:
            return arithmetic.arranged(
                stack, [turned(arithmetic.of(root), z) for z in range(STATES)]
            )

        return Derived(stack([turned(root.rounded, z) for z in range(STATES)]), enclose)

    def _overlaps(self) -> Array:
        """⟨α_0|α_j⟩/4, which is Alice's marginal at (j + k, k)."""
        size = arb(self.amplitude) ** 2
        return np.array([(size * acb(phase - 1)).exp() / STATES for phase in PHASES])

    def _moments(self) -> list[tuple[Array, acb]]:
        """a, a² and n, with their expectations when the state on the real axis is sent."""
        photons, eta = np.arange(self.cutoff + 1.0), self.transmittance()
        mean = eta.sqrt() * self.amplitude
        return [
            (np.diag(np.sqrt(photons[1:]), 1), acb(mean)),
            (np.diag(np.sqrt(photons[2:] * photons[1:-1]), 2), acb(mean * mean)),
            (np.diag(photons), acb(mean * mean + eta * self.excess_noise / 2)),
        ]

    def setup(self) -> Setup:
        """The constraints are Alice's marginal, and for each state sent the moments of q, p, n and
        a² + a†²."""
        (_, mean), (square, mean_square), (number, photons) = self._moments()
        half = np.diag(np.sqrt(np.arange(1, self.cutoff + 1) / 2), 1)  # a/√2
        operators, values = [], []
        for sent, phase in zip(np.eye(STATES), PHASES, strict=True):
            quadratures = arb(2).sqrt() * mean * complex(phase)
            for observable, value in (
                (half + half.T, quadratures.real),
                (1j * (half.T - half), quadratures.imag),
                (number, photons.real),
                (square + square.T, 2 * (mean_square * complex(phase * phase)).real),
            ):
                operators.append(np.kron(np.diag(sent), observable))
                error = arb(0) if observable is number else rounding_of(observable)
                values.append((value + error) / STATES)
        marginal = derived(self._overlaps()[_SHIFTS % STATES])
        return Setup(STATES, operators, values, self._leak(), self._kraus(arb(1)), marginal)

    def round(self, cast: Cast) -> Round:
        """Alice's register is in its Fourier basis. Her marginal is diagonal there, and the optimum
        has four real blocks. Without `rounds` this only guides the choice of parameters."""
        block = Block(Cone.PSD, STATES * (self.cutoff + 1), is_complex=True)
        test = arb(self.test_probability or 0)
        operators, chances = [cast([1 - test]) * np.eye(block.order)], [1 - test]
        spectrum = PHASES[-np.outer(range(STATES), range(STATES)) % STATES] @ self._overlaps()
        marginal = derived(np.diag([value.real for value in spectrum]))
        rules: list[Rule] = [alices_marginal(block, marginal, STATES)]
        if self.rounds is None:
            rules.append(self._mean_moments(block))
        else:
            for sent, parts, seen in self._bins(cast):
                operators += [np.kron(cast([test / STATES]) * cast(sent), part) for part in parts]
                chances += [test / STATES * chance for chance in seen]
        keys, leak = [Key.of(0, self._kraus(1 - test), STATES)], (1 - test) * self._leak()
        return Round(block, np.array(operators), np.array(chances), keys, rules, leak)

    def _bins(self, cast: Cast) -> Iterator[tuple[Array, list[Array], list[arb]]]:
        """For each state k: 4·|k⟩⟨k|, and the operators and the chances of Bob's `_BINS`."""
        regions = [Region(radius) for radius in (0.0, self.inner_radius, self.outer_radius)]
        whole, beyond, outside = (heterodyne.operator(self._detector, r) for r in regions)
        parts = [turned(cast(whole - beyond), z) for z in range(STATES)]
        parts += [np.eye(len(whole)) * cast(STATES * part) for part in (beyond - outside, outside)]
        whole, beyond, outside = map(self._chances, regions)
        for k in range(STATES):
            seen = [*np.roll(whole - beyond, k), (beyond - outside).sum(), outside.sum()]
            yield PHASES[-k * _SHIFTS % STATES], parts, seen

    def _mean_moments(self, block: Block) -> Linear:
        """The constraints of `setup`, averaged over the four turns that leave the problem alone."""
        lowering, values = zip(*self._moments(), strict=True)
        shifts = (np.roll(np.eye(STATES), steps, axis=1) for steps in (1, 2, 0))
        halves = map(np.kron, shifts, lowering)
        form = Form.of(block, [(half + half.T) / 2 for half in halves])
        return Linear.equations(form, nearest(values))
