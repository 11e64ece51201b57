"""Whether any state gives the honest probabilities, or the counts.

If none does, the program charges Eve for the mismatch, divided by γ. The bound is then true of
counts that never occur, and as a prediction it is far too long.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from solver.errors import InputError
from solver.keylength.attempt import Attempt
from solver.keylength.game import Game
from solver.keylength.path import Path
from solver.keylength.pattern import Pattern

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
    if (excess := _mismatch(game, attempt.pattern, harmless)) <= harmless:
        return []
    pointer, cause = run.mismatch
    if excess > _TOLERABLE * best.value:
        raise InputError(f"{cause}, so any key length would be a false promise", pointer)
    bits = run.rounds * attempt.scale * excess
    return [f"The prediction is at least {bits:.2g} bits too long: {cause}."]


def check_counts(attempt: Attempt, counts: dict[str, int]) -> list[str]:
    """A warning if no attack gives such counts. It changes no figure."""
    rounds = sum(counts.values())
    game = replace(attempt.game, keys=[], frequencies=np.array(list(counts.values())) / rounds)
    chance = len(counts) - 2 * math.log(attempt.run.epsilon_secrecy)  # in nats, generously
    harmless = chance / (rounds * game.gamma)
    if _mismatch(*game.reduced(), harmless) <= harmless:
        return []
    return [
        "No attack gives these counts on the stated devices, so the premises do not hold: do not "
        "use this key. Check the parameters against the run's, the basis probability first."
    ]


def _mismatch(game: Game, pattern: Pattern, harmless: float) -> float:
    """Below the least D(q‖p(ρ))/γ, and near it unless that is `harmless`."""
    path = Path(replace(game, keys=[]), pattern)
    for _ in range(_ITERATIONS):
        point = path.iterate
        is_settled = point.error < max(harmless, point.bound) / 100
        if is_settled or point.value + point.error < harmless or not path.step(polish=False):
            break
    return path.iterate.bound
