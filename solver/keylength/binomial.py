"""Quantiles of the binomial distribution, exact for any number of trials."""

from functools import cache

import numpy as np
from flint import arb
from scipy import special

from solver.linalg.arrays import TINY, Array

_EFFORTS = (12, 100, 1000, 10_000)  # terms; the last decides any tail that is not a tie
_HALVINGS = 48


def deviations(trials: int, chances: Array, tail: float) -> tuple[Array, Array]:
    """How far below and above `chances` the frequencies reach, but for `tail` on each side.

    This is the root of 2n·D(p ± d‖p) = z², with z the normal quantile. It is smooth in p, and
    within about one count of the true limit.
    """
    p = np.clip([1 - chances, chances], TINY, 1)
    rest, z = p[::-1], -special.ndtri(max(tail, TINY))
    low, high = np.zeros_like(p), np.minimum(rest, z * np.sqrt(p * rest / trials) + z * z / trials)
    for _ in range(_HALVINGS):
        d = (low + high) / 2
        divergence = special.xlog1py(p + d, d / p) + special.xlog1py(rest - d, -d / rest)
        beyond = 2 * trials * divergence > z * z
        low, high = np.where(beyond, low, d), np.where(beyond, d, high)
    return low[0], low[1]


def upper_limit(trials: int, chance: arb, tail: arb, guess: int) -> int:
    """The least k with Pr[N > k] ≤ tail < ½. Where a ball leaves it open, the larger one."""
    p = chance.upper()
    if not 0 < p < 1:
        return trials if p > 0 else 0

    @cache
    def holds(k: int) -> bool:
        return k >= trials or (k >= 0 and _is_rare(trials, p, k + 1, tail))

    low, high, stride = guess - 1, guess, 1
    while not holds(high):
        low, high, stride = high, high + stride, 2 * stride
    while holds(low):
        low, high, stride = low - stride, low, 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return min(high, trials)


def _is_rare(n: int, p: arb, first: int, tail: arb) -> bool:
    """Whether Pr[N ≥ first] ≤ tail is certain: some terms of the sum, and the rest enclosed."""
    if first <= n * p:  # at most the median
        return False
    logs = arb(n + 1).lgamma() - arb(first + 1).lgamma() - arb(n - first + 1).lgamma()
    term = (logs + first * p.log() + (n - first) * (-p).log1p()).exp()
    total, odds, k = arb(0), p / (1 - p), first
    for effort in _EFFORTS:
        for _ in range(min(effort, n + 1 - k)):
            total, term, k = total + term, term * odds * (n - k) / (k + 1), k + 1
        whole = total + (term * _mills(n, p, k, effort) if k <= n else 0)
        if whole <= tail or whole > tail:
            return bool(whole <= tail)
    return False


def _mills(n: int, p: arb, k: int, depth: int) -> arb:
    """Pr[N ≥ k] / Pr[N = k], for k above the mean.

    The tail is a multiple of I₀, with I_j = ∫₀^p (p − t)^j t^(k−1) (1 − t)^(n−k) dt. With
    D = k − (n + 1)p, integration by parts gives the ratio as k(1 − p)/(D + (n + 1) r₁), where
    r_j = I_j/I_(j−1) = jp(1 − p)/(D + j(1 − 2p) + (n + 1 + j) r_(j+1)) lies between 0 and p.
    """
    excess, low, high = k - (n + 1) * p, arb(0), p
    for j in range(depth, 0, -1):
        top, base = j * p * (1 - p), excess + j * (1 - 2 * p)
        least, most = base + (n + 1 + j) * low, base + (n + 1 + j) * high
        low, high = (top / most).lower(), (top / least).min(p).upper() if least > 0 else p
    return (k * (1 - p) / (excess + (n + 1) * low)).union(k * (1 - p) / (excess + (n + 1) * high))
