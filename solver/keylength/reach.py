"""Whether any state gives the honest probabilities.

If none does, the program charges Eve for the mismatch, divided by γ. The bound is then true of
counts that never occur, and as a prediction it is far too long.
"""

import math
from dataclasses import replace

from scipy import special

from solver.errors import InputError
from solver.keylength.attempt import Attempt
from solver.keylength.path import Path

_ITERATIONS = 60
_TOLERABLE = 0.01  # of the entropy


def check_reach(attempt: Attempt) -> list[str]:
    """A warning, or an InputError if the mismatch makes up much of the entropy."""
    run, game, best = attempt.run, attempt.game, attempt.best
    if run.rounds is None or run.mismatch is None:
        return []
    # So small a mismatch is within chance, and gains less than privacy amplification costs.
    harmless = -math.log(run.epsilon_secrecy) / (2 * run.rounds * game.gamma)
    chances = (game.operators @ (best.factor @ best.factor.conj().T).ravel().conj()).real
    if special.kl_div(best.frequencies, chances).sum() <= game.gamma * harmless:
        return []
    path = Path(replace(game, keys=[]), attempt.pattern)
    for _ in range(_ITERATIONS):
        point = path.iterate
        is_settled = point.error < max(harmless, point.bound) / 100
        if is_settled or point.value + point.error < harmless or not path.step(polish=False):
            break
    if (excess := path.iterate.bound) <= harmless:
        return []
    pointer, cause = run.mismatch
    if excess > _TOLERABLE * best.value:
        raise InputError(f"{cause}, so any key length would be a false promise", pointer)
    bits = run.rounds * attempt.scale * excess
    return [f"The prediction is at least {bits:.2g} bits too long: {cause}."]
