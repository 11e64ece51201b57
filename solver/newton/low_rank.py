"""The matrix inversion lemma: I + H = D + Bᵀ S B, with D and the signs S diagonal.

D is the identity, the log-det Hessian in its frame, plus the entropies of whole blocks, which are
diagonal in those blocks' eigenbases. B has a row for each coordinate of the other images.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from solver.cones.curvature import Curvature, Hadamard
from solver.cones.epigraph import Epigraph, Summand
from solver.cones.images import Argument, KrausStack, RowStack
from solver.linalg.arrays import Array, dagger
from solver.linalg.factor import Cholesky, svd
from solver.newton.assembly import add_block
from solver.newton.flops import CALL, ENTRY, change_of_frame
from solver.newton.system import Solve, System


def is_diagonal(summand: Summand) -> bool:
    """Whether the summand's whole Hessian is diagonal in the frame of `eigenbases`."""
    return summand.separable or (summand.pivot is not None and len(summand.function.maps) == 1)


def eigenbases(summands: list[Summand], at: Argument) -> dict[int, Array]:
    """For each pivot Y = K F F† K†, the V that makes K F V orthogonal, by ascending norm."""
    bases = {}
    for summand in summands:
        stack = summand.function.maps[-1]
        if summand.pivot is not None and isinstance(stack, KrausStack):
            bases[summand.pivot] = dagger(svd(stack.factor(at)[0])[2])[:, ::-1]
    return bases


def diagonal_part(size: int, pieces: Iterable[tuple[Summand, Curvature]]) -> Array:
    """D, including the diagonal of a pivot whose Hessian is not diagonal."""
    diagonal = np.ones(size)
    for summand, curvature in pieces:
        stack, kernel = curvature.maps[-1], curvature.own[-1]
        if kernel is None:
            continue
        if summand.separable and isinstance(stack, RowStack):
            entries = stack.apply(np.ones(len(stack.coordinates)))  # each row has one
            diagonal[stack.coordinates] += stack.adjoint(kernel.diagonal() * entries)
        elif summand.pivot is not None and isinstance(stack, KrausStack):
            # The framed map is diagonal up to rotations among equal eigenvalues.
            squares = np.abs(stack.kraus[0, :, 0]) ** 2
            weights = squares.T @ np.maximum(kernel.diagonal()[0], 0) @ squares
            diagonal[stack.coordinates] += stack.image.pattern(weights)
    return diagonal


class LowRank:
    def __init__(self, epigraph: Epigraph) -> None:
        self._summands, self._lemma = epigraph.summands, InversionLemma()
        self._diagonal = [summand for summand in epigraph.summands if is_diagonal(summand)]
        self.is_spectral = any(summand.pivot is not None for summand in self._diagonal)
        self.name = "spectral_low_rank" if self._diagonal else "log_det_low_rank"

    def bases(self, at: Argument) -> dict[int, Array]:
        return eigenbases(self._diagonal, at)

    def factor(self, system: System) -> Solve:
        pairs = list(zip(self._summands, system.framed, strict=True))
        diagonal = diagonal_part(len(system.scaling.x), (p for p in pairs if is_diagonal(p[0])))
        updates = [_update(curvature) for s, curvature in pairs if not is_diagonal(s)]
        return self._lemma.factor(system, diagonal, updates)


class Update(NamedTuple):
    """Bᵀ diag(weights) B on some coordinates. `columns(out)` gives Bᵀ, in `out` if there is one."""

    coordinates: Array
    weights: Array
    columns: Callable[[Array | None], Array]


def _update(curvature: Curvature) -> Update:
    stack, kernel = curvature.maps[0], curvature.own[0]
    if curvature.mixed is None and isinstance(kernel, Hadamard):
        return Update(stack.coordinates, stack.image.pattern(kernel.weights), stack.columns)
    # Two maps: diagonalise the kernel on the pair of images, scaled by the size of their rows.
    coordinates = np.union1d(*(s.coordinates for s in curvature.maps))
    split = stack.image.size
    rows = np.zeros((split + curvature.maps[1].image.size, len(coordinates)))
    parts = (slice(split), slice(split, None))
    for s, part in zip(curvature.maps, parts, strict=True):
        rows[part, np.searchsorted(coordinates, s.coordinates)] = s.columns().T
    norms = np.linalg.norm(rows, axis=1)
    basis = np.diag(norms)
    images = [s.image.unpack(basis[:, part]) for s, part in zip(curvature.maps, parts, strict=True)]
    responses = zip(curvature.maps, curvature.kernels(images), strict=True)
    weights, vectors = np.linalg.eigh(np.hstack([s.image.pack(y) for s, y in responses]) * norms)
    rows /= np.where(norms > 0, norms, 1)[:, None]
    return Update(coordinates, weights, lambda out: np.matmul(rows.T, vectors, out=out))


class InversionLemma:
    """Solves with I + H = diag(diagonal) + Σ Bᵀ diag(w) B.

    With C = [A; |w|^½ B] D^(−½), v = (−dy, S |w|^½ B dx) satisfies (diag(0, S) + C Cᵀ) v = rhs.
    Its leading part, from A and the positive weights, is positive definite, and what remains after
    eliminating that is negative definite, so two Cholesky factorisations solve it.

    Fresh memory for C costs a large part of its product, so each factorisation overwrites the last.
    """

    def __init__(self) -> None:
        self._stacked = np.empty((0, 0))

    def factor(self, system: System, diagonal: Array, updates: Sequence[Update] = ()) -> Solve:
        equations = system.rows.matrix.shape[0]
        weights = np.concatenate([[], *(update.weights for update in updates)])
        positive = weights > 0
        places = np.empty(len(weights), dtype=np.intp)
        places[np.argsort(~positive, kind="stable")] = equations + np.arange(len(weights))
        if self._stacked.shape != (shape := (equations + len(weights), len(diagonal))):
            self._stacked = np.empty(shape)
        stacked, start = self._stacked, 0
        stacked.fill(0.0)
        system.explicit(system.rows, out=stacked[:equations])
        for update in updates:
            _write(update, stacked, places[start : start + len(update.weights)])
            start += len(update.weights)
        inverse_root, gains = diagonal**-0.5, np.ones(len(stacked))
        gains[places] = np.sqrt(np.abs(weights))
        stacked *= inverse_root
        small = stacked @ stacked.T
        small[equations:] *= gains[equations:, None]
        small[:, equations:] *= gains[equations:]
        small[places, places] += np.where(positive, 1.0, -1.0)
        solve_small = _quasidefinite(small, equations + int(positive.sum()))

        def through_the_frame(r: Array, p: Array) -> tuple[Array, Array]:
            dy = solve_small(p - system.rows.matrix @ system.primal(r / diagonal))
            return (r + system.dual(system.rows.transpose @ dy)) / diagonal, dy

        def solve(r: Array, p: Array) -> tuple[Array, Array]:
            scaled = r * inverse_root
            rhs = gains * (stacked @ scaled)
            rhs[:equations] -= p
            v = gains * solve_small(rhs)
            return (scaled - v @ stacked) * inverse_root, -v[:equations]

        if updates or not sp.issparse(system.rows.matrix) or system.slopes:
            return solve
        cheaper = 2 * change_of_frame(system.scaling.space) + 30 * CALL < ENTRY * stacked.size / 4
        return through_the_frame if cheaper else solve


def _write(update: Update, matrix: Array, rows: Array) -> None:
    """Put B in these rows, which are zero."""
    columns = update.coordinates
    if (np.diff(rows) == 1).all() and (np.diff(columns) == 1).all():
        update.columns(matrix[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].T)
    else:
        add_block(matrix, rows, columns, update.columns(None).T)


def _quasidefinite(matrix: Array, split: int) -> Callable[[Array], Array]:
    leading = Cholesky(matrix[:split, :split])
    coupling = leading.forward(matrix[split:, :split])
    trailing = Cholesky(coupling @ coupling.T - matrix[split:, split:], floor=1.0)

    def solve(rhs: Array) -> Array:
        head = leading.forward(rhs[:split])
        tail = trailing.solve(coupling @ head - rhs[split:])
        return np.concatenate([leading.backward(head - tail @ coupling), tail])

    return solve
