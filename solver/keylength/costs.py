"""The bits that a run spends of its entropy."""

import math

from flint import arb

from solver.keylength.fields import Run

CORRECTION, VERIFICATION, AMPLIFICATION = (
    "error_correction",
    "verification",
    "privacy_amplification",
)


def costs(run: Run, leak: arb, smooth: bool = False) -> dict[str, arb]:
    """In bits, negative: of the whole run, or of one round if it is asymptotic.

    `leak` is the prediction for one round, in nats. With `smooth` it is not rounded up to a bit.
    """
    two = arb(2).log()
    if run.rounds is None:
        return {CORRECTION: -leak / two}
    order = arb(run.order)
    predicted = run.rounds * leak / two
    predicted = predicted if smooth else predicted.upper().ceil()
    return {
        CORRECTION: -(predicted if run.leaked_bits is None else arb(run.leaked_bits)),
        VERIFICATION: arb(math.frexp(run.epsilon_correctness)[1] - 1),  # −⌈log 1/ε⌉
        AMPLIFICATION: order / (order - 1) * arb(run.epsilon_secrecy).log() / two + 2,
    }
