"""Matrix functions in 60 digits. Nothing here shares code with the solver."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import mpmath
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Number: TypeAlias = Any  # an mpf

mp = mpmath.mp.clone()
mp.dps = 60
EPS = float(np.finfo(float).eps)


def lift(array: Array) -> Array:
    """The same doubles, as an array of mpmath's numbers."""
    return np.frompyfunc(mp.convert, 1, 1)(array)


def rounded(matrix: Array) -> Array:
    """The nearest Hermitian matrix of doubles."""
    doubles = ((matrix + dagger(matrix)) / 2).astype(complex)
    return doubles if doubles.imag.any() else doubles.real.copy()


def dagger(matrix: Array) -> Array:
    return matrix.conj().T


def inner(a: Array, b: Array) -> Number:
    return (a.conj() * b).sum().real


def eigh(matrix: Array) -> tuple[Array, Array]:
    values, vectors = mp.eigh(mp.matrix(((matrix + dagger(matrix)) / 2).tolist()))
    return np.array(list(values), dtype=object), np.array(vectors.tolist(), dtype=object)


def function(matrix: Array, f: Callable[[Number], Number]) -> Array:
    values, vectors = eigh(matrix)
    return (vectors * [f(value) for value in values]) @ dagger(vectors)


def derivative(matrix: Array, f: Callable[[Number], Number], direction: Array) -> Array:
    """Of f at a positive definite matrix, by divided differences."""
    values, vectors = eigh(matrix)
    nudged = values * (1 + mp.mpf(10) ** -25)  # so that no two arguments are equal
    left, right = (np.array([f(value) for value in own]) for own in (values, nudged))
    quotients = (left[:, None] - right) / (values[:, None] - nudged)
    return vectors @ (quotients * (dagger(vectors) @ direction @ vectors)) @ dagger(vectors)


def divergence(first: Array, second: Array, alpha: float | None) -> tuple[Number, Array, Array]:
    """S(first‖second) or the convex quasi-entropy, and its gradients in both arguments."""
    if alpha is None:
        logs = function(first, mp.log) - function(second, mp.log)
        slopes = logs + np.eye(len(first)), -derivative(second, mp.log, first)
        return inner(first, logs), *slopes
    sign, power = -1 if 0 <= alpha <= 1 else 1, mp.mpf(alpha)
    f, g = (lambda v: v**power), (lambda v: v ** (1 - power))
    left, right = function(first, f), function(second, g)
    slopes = sign * derivative(first, f, right), sign * derivative(second, g, left)
    return sign * inner(left, right), *slopes


def entropy(probabilities: Iterable[Number]) -> Number:
    """In bits."""
    return -mp.fsum(p * mp.log(p, 2) for p in map(mp.mpf, probabilities) if p > 0)


def binary_entropy(p: Number) -> Number:
    return entropy([p, 1 - mp.mpf(p)])


def root(f: Callable[[Number], Number], low: float, high: float) -> Number:
    """Of a function that changes sign once, by bisection."""
    left, right = mp.mpf(low), mp.mpf(high)
    rising = f(right) > f(left)
    for _ in range(90):
        middle = (left + right) / 2
        left, right = (left, middle) if (f(middle) > 0) == rising else (middle, right)
    return left
