"""The program of a key length in floating point, and the blocks that its optimum has.

    min Σ_c φ_c(X) + Σ_c (q_c log(q_c/w_c) − q_c + w_c)/γ      with w_c = ⟨P_c, X⟩ − γ φ_c(X)

over X ⪰ 0 with AX = b and q = q₀ + MX. X holds the state and, further down its diagonal, the slacks
of the constraints and of the accept set. As the ⟨P_c, X⟩ and the q_c each add up to 1, this is
Σ q_c log(q_c/w_c)/γ, but no term is negative and so none cancels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from solver.keylength.entropy import Entropy, KeyMap
from solver.keylength.pattern import Pattern
from solver.linalg.arrays import Array

_DATA_NOISE = 1e-15  # relative to a matrix's largest entry: what rounding leaves of a zero
_GRADIENT_NOISE = 1e-12  # the same, after the decompositions and a sum over classes
_FEW = 300  # coordinates: with no more, a symmetry that permutes the classes saves nothing


@dataclass(frozen=True)
class Game:
    """Matrices are flattened into the rows of sparse ones."""

    order: int
    dim: int  # of the state
    gamma: float
    operators: sp.csr_array  # P
    keys: Sequence[tuple[int, KeyMap]]  # the class of each term of φ
    rows: sp.csr_array  # A
    rhs: Array  # b
    frequencies: Array  # q₀
    shifts: sp.csr_array  # M

    def lagrangian(self, factor: Array, scores: Array, multipliers: Array) -> float:
        """At X = FF†. Its saddle point is the optimum."""
        x, gamma = (factor @ factor.conj().T).ravel().conj(), self.gamma
        total = scores @ (self.frequencies + (self.shifts @ x).real)
        total -= np.expm1(gamma * scores) / gamma @ (self.operators @ x).real
        total -= multipliers @ ((self.rows @ x).real - self.rhs)
        for owner, key in self.keys:
            total += np.exp(gamma * scores[owner]) * Entropy(key, factor, gamma).value
        return float(total)

    def whole(self) -> Pattern:
        """Blocks that assume no symmetry: only what the exact zeros of the data separate."""
        entries = _entries(sp.vstack([self.operators, self.rows]), self.order)
        for _, key in self.keys:
            entries[np.ix_(key.columns, key.columns)] = True
        data = [self.operators, self.rows, *(a for _, k in self.keys for a in (k.kraus, *k.blocks))]
        return Pattern.covering(entries, any(map(np.iscomplexobj, data)))

    def reduced(self) -> tuple["Game", Pattern]:
        """Blocks that the central path never leaves, and the same game on them.

        They are found to a tolerance. A wrong guess makes the bound weak, and never wrong.
        """
        rng = np.random.default_rng(0)
        pattern = self._closure(rng, permuted=False)
        if pattern.size > _FEW:
            pattern = self._closure(rng, permuted=True)
        factor = _random_factor(pattern, rng)
        keys = [(owner, key.merged(factor, self.gamma)) for owner, key in self.keys]
        return replace(self, keys=keys), pattern

    def _closure(self, rng: np.random.Generator, permuted: bool) -> Pattern:
        """Grow the pattern until it holds the gradient, and each equation that it touches.

        With `permuted`, classes that look alike from inside the pattern get equal weights.
        """
        n = self.order
        operators, rows = _normalised(self.operators), _normalised(self.rows)
        real, imaginary = _significant(rows.real), _significant(rows.imag)
        pattern = Pattern.covering(np.eye(n, dtype=bool), False)
        while True:
            factor = _random_factor(pattern, rng)
            weights = rng.uniform(1, 2, len(self.frequencies))
            if permuted:
                seen = (operators.conj() @ (factor @ factor.conj().T).ravel()).real
                sizes = self.frequencies + abs(self.shifts).sum(axis=1) + _DATA_NOISE
                weights = 2 + np.sin(seen + np.log(sizes))
            total = (weights @ operators).reshape(n, n).astype(complex)
            for owner, key in self.keys:
                gradient = Entropy(key, factor, self.gamma).gradient
                size = np.abs(key.kraus).max() ** 2
                total[np.ix_(key.columns, key.columns)] += weights[owner] * gradient / size
            noise = _GRADIENT_NOISE * np.abs(total).max()
            reach = real + imaginary if pattern.is_complex else real
            used = np.flatnonzero((reach @ pattern.entries.ravel() > 0) | (self.rhs != 0))
            entries = (np.abs(total) > noise) | _entries(real[used] + imaginary[used], n)
            is_complex = np.abs(total.imag).max() > noise or imaginary[used].nnz > 0
            grown = Pattern.covering(entries | pattern.entries, is_complex or pattern.is_complex)
            if grown.size == pattern.size:
                return pattern
            pattern = grown


def _random_factor(pattern: Pattern, rng: np.random.Generator) -> Array:
    matrix = pattern.unpack(rng.normal(size=pattern.size))
    return np.eye(pattern.order) + matrix / (2 * np.linalg.norm(matrix, 2))


def _normalised(rows: sp.csr_array) -> sp.csr_array:
    largest = abs(rows).max(axis=1).toarray().ravel()
    scaled = sp.csr_array(sp.diags_array(1 / np.where(largest > 0, largest, 1.0)) @ rows)
    return scaled.sorted_indices()  # its real part shares them, and would sort them in place


def _significant(rows: sp.csr_array) -> sp.csr_array:
    return sp.csr_array(abs(rows) > _DATA_NOISE).astype(float)


def _entries(rows: sp.csr_array, order: int) -> Array:
    """Where any of these matrices is not zero."""
    return np.asarray(abs(rows).sum(axis=0) > 0).reshape(order, order)
