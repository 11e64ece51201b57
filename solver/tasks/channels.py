"""The information that a channel carries, as functions of a program.

A channel is checked to preserve the trace only to a tolerance. It stands for the exact channel
whose isometry is the polar factor of the submitted one. What else is guessed, Kraus operators for a
Choi matrix and a degrading channel, is paid for by the continuity of the entropy.
"""

import contextlib
import math
from functools import cached_property

import numpy as np

from solver.balls import Arb, Arithmetic, Ball, Derived
from solver.balls.constants import Constant
from solver.balls.intervals import Intervals
from solver.balls.spectra import entropy_modulus, polar
from solver.errors import InputError
from solver.linalg.arrays import Array, dagger
from solver.linalg.factor import svd
from solver.linalg.kraus import apply_kraus
from solver.linalg.maps import Chain, partial_trace
from solver.program import Block, Image
from solver.program.functions.gain import Gain
from solver.program.images import DerivedKraus
from solver.spec.channels import Channel, ChoiChannel
from solver.tasks.degrading import aligned, complement, degrading_kraus

_PROBES, _CAUTION = 3, 10.0
_SMALL_CHOI, _LARGE_CHOI = 64, 400  # orders up to which a Choi matrix is cheap, and affordable
_MISALIGNED = 1e-7
_ROUNDING = 1e-10  # a degrading channel that misses by less does so by rounding


def normalised(kraus: Array) -> DerivedKraus:
    tall = kraus.reshape(-1, kraus.shape[2])
    defect = dagger(tall) @ tall - np.eye(tall.shape[1])
    guess = kraus if np.abs(defect).max() < 1e-14 else kraus - kraus @ defect / 2
    return DerivedKraus.of(Derived(guess, lambda a: polar(a.of(tall)).reshape(*kraus.shape)))


class ExactChannel:
    def __init__(self, spec: Channel) -> None:
        self._spec, self.forward = spec, normalised(spec.kraus_operators())
        self.environment, self.output, self.input = self.forward.operators.shape

    @cached_property
    def leak(self) -> DerivedKraus:
        """The complement."""
        forward = self.forward

        def enclose(arithmetic: Arithmetic) -> Ball:
            return arithmetic.of(forward.exact).moved(complement)

        return DerivedKraus.of(Derived(complement(forward.operators), enclose))

    def mutual_information(self, block: Block) -> list[Gain]:
        """S(N_c(X)) − S(X), and S(tr X) − S(N(X)), which makes the sum homogeneous."""
        traces = [partial_trace([order], [0]) for order in (self.output, self.input)]
        return [
            Gain(Image(block), [self.leak], defect=Derived(0.0, self._choi_defect)),
            Gain(Image(block, Chain((self.forward,))), traces[:1], [Image(block).then(traces[1])]),
        ]

    def coherent_information(self, block: Block, degrading: DerivedKraus) -> Gain:
        """S(N_c(X)) − S(N(X)), through the convex S(Ξ(N(X))) − S(N(X)).

        If Ξ∘N is within ε of a complement, the quantum capacity too is at most the greatest
        S(N(ρ)) − S(Ξ(N(ρ))) plus the same term (Sutter, Scholz, Winter and Renner).
        """
        isometry = aligned(self.forward.operators, degrading.operators)
        probed = self._probed_miss(degrading.operators, isometry)
        is_exact = probed < _ROUNDING

        def defect(arithmetic: Arithmetic) -> Ball:
            is_large = self.input * len(isometry) > _SMALL_CHOI
            is_estimated = is_exact and is_large and arithmetic is not Arb
            miss = probed if is_estimated else self._miss(degrading, isometry)
            modulus = entropy_modulus(arithmetic, miss, len(isometry))
            return self._choi_defect(arithmetic) + modulus

        image = Image(block, Chain((self.forward,)))
        # The complement has fewer Kraus operators, but the model must be convex.
        outputs = [Image(block).then(self.leak)] if is_exact else None
        return Gain(image, [degrading], outputs, Derived(0.0, defect))

    def degrading(self, given: Channel | None, pointer: str = "") -> DerivedKraus:
        forward = self.forward.operators
        if given is None:
            return normalised(degrading_kraus(forward, None, pointer))
        # One that ends in the conjugate of the environment has the right spectra too.
        found = degrading_kraus(forward, given.kraus_operators(), pointer)
        if self._probed_miss(found, aligned(forward, found)) > _MISALIGNED:
            with contextlib.suppress(InputError):
                found = degrading_kraus(forward, None, pointer)
        return normalised(found)

    def _choi_defect(self, arithmetic: Arithmetic) -> Ball:
        """The trace norm of a difference of Choi matrices bounds the diamond norm, and making both
        preserve the trace at most triples it. Four moduli cover each capacity (Leung and Smith)."""
        if not isinstance(self._spec, ChoiChannel):
            return arithmetic.of(0.0)
        choi, kraus = self._spec.choi, self._spec.kraus_operators()
        basis, values, error = Constant.of(choi, delicate=False).spectrum(arithmetic)
        factor = arithmetic.of(kraus.transpose(2, 1, 0).reshape(len(choi), -1))
        frobenius = arithmetic.of(((basis * values) @ basis.H - factor @ factor.H).norm()) + error
        distance = float((frobenius * 3 * (math.isqrt(len(choi)) + 1)).high)
        return arithmetic.of(4 * entropy_modulus(arithmetic, distance, len(choi)))

    def _probed_miss(self, degrading: Array, isometry: Array) -> float:
        """`_miss` in a fraction of its time: ‖Δ(G)‖, for a Gaussian G, estimates the Frobenius norm
        of the Choi matrix of Δ."""
        order, n = len(isometry), self.input
        probes = np.random.default_rng(0).standard_normal((_PROBES, n, n))
        padded = np.pad(degrading, ((0, 0), (0, order - degrading.shape[1]), (0, 0)))
        reached = apply_kraus(padded, apply_kraus(self.forward.operators, probes))
        missed = reached - apply_kraus(isometry @ self.leak.operators, probes)
        return _CAUTION * math.sqrt(n * order / _PROBES) * float(np.linalg.norm(missed))

    def _miss(self, degrading: DerivedKraus, isometry: Array) -> float:
        """Above the diamond distance from Ξ∘N to N_c followed by the isometry."""
        forward, outer = self.forward.operators, degrading.operators
        order, n = len(isometry), self.input
        pad, arithmetic = ((0, 0), (0, order - outer.shape[1]), (0, 0)), Intervals
        # The rows of B and C are the Kraus operators of the two channels, whose Choi matrices are
        # B†B and C†C. With T = U†C for an isometry U, C†C − T†T has trace norm ‖C − UT‖².
        kraus = arithmetic.of(self.forward.exact)
        b = (polar(arithmetic.of(isometry)) @ kraus.reshape(len(forward), -1)).reshape(order, -1, n)
        b = b.moved(complement).reshape(self.output, -1)
        c = arithmetic.of(degrading.exact).moved(lambda a: np.pad(a, pad)).reshape(-1, self.output)
        c = (c @ kraus.moved(complement).reshape(self.output, -1)).reshape(len(outer), order, -1, n)
        c = c.moved(lambda a: a.swapaxes(1, 2).reshape(-1, order * n))
        c = c.moved(lambda a: np.pad(a, ((0, max(0, len(b) - len(a))), (0, 0))))
        left, _, right = svd(c.mid @ dagger(b.mid))
        u = polar(arithmetic.of(left @ right))
        t = u.H @ c
        miss = (c - u @ t).norm() ** 2 + (t - b).norm() * (t + b).norm()
        if n * order <= _LARGE_CHOI:  # the better bound where the channel has tiny operators
            miss = min(miss, math.sqrt(n * order) * (c.H @ c - b.H @ b).norm())
        return 1.001 * miss
