"""The cost model: rank the strategies by estimated flops an iteration, within the memory."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from solver.cones.epigraph import Epigraph, Summand
from solver.linalg.arrays import Matrix, row_norms
from solver.model import Model
from solver.newton import flops
from solver.newton.dense import Dense, curved_coordinates
from solver.newton.low_rank import LowRank, is_diagonal
from solver.newton.matrix_free import ConjugateGradients, SpectralDiagonal
from solver.newton.null_space import NullSpace
from solver.newton.system import Rows, Strategy

_SOLVES = 4  # right-hand sides for each factorisation
_EXPECTED_PRODUCTS = 15  # conjugate gradient steps for each, if the system is well conditioned
_MOST_PRODUCTS = 2000
_STABILITY_MARGIN = 1.5  # what the inversion lemma must save, since it subtracts large numbers


@dataclass(frozen=True)
class Plan:
    kind: str
    flops: float
    memory: float  # bytes
    build: Callable[[], Strategy]


def plans(model: Model, epigraph: Epigraph, rows: Rows) -> list[Plan]:
    """Every strategy that applies, cheapest first. Each is the fallback of the one before."""
    sizes = _Sizes(model, epigraph, rows)
    found = [sizes.dense(), sizes.null_space()]
    if epigraph.summands:
        found.append(sizes.low_rank())
        found.append(sizes.matrix_free(min(plan.flops for plan in found)))
    return sorted(found, key=lambda plan: plan.flops)


def _assembly(summand: Summand) -> float:
    maps = summand.function.maps
    return sum(flops.assembly(maps[i], maps[j], bent) for i, j, bent in summand.function.blocks)


def _workspace(summand: Summand) -> float:
    """Numbers held while a summand's Hessian is assembled."""
    return max(2.0 * len(stack.coordinates) ** 2 for stack in summand.function.maps)


class _Sizes:
    def __init__(self, model: Model, epigraph: Epigraph, rows: Rows) -> None:
        self.model, self.epigraph, self.rows = model, epigraph, rows
        self.n, self.p = float(model.space.size), float(len(model.b))
        stacks = [stack for summand in epigraph.summands for stack in summand.function.maps]
        self.product = sum(flops.product(stack) for stack in stacks)
        self.assembly = sum(_assembly(summand) for summand in epigraph.summands)
        self.workspace = max((_workspace(summand) for summand in epigraph.summands), default=0.0)
        self.frame = flops.change_of_frame(model.space)
        functions = [summand.function for summand in epigraph.summands]
        bent = [f.maps[-1].image for f in functions if any(block[2] for block in f.blocks)]
        # The rows that involve a matrix epigraph are each taken through its derivative.
        on_matrices = model.is_epigraph & (np.arange(model.space.size) >= model.epigraphs)
        self.sloped = (
            np.count_nonzero(row_norms(model.A[:, on_matrices])) if on_matrices.any() else 0
        )
        self.tensors = 8.0 * sum(image.count * image.order**3 for image in bent)

    def _framing(self, count: float, matrix: Matrix) -> float:
        """Taking rows into the frame; sparse ones cost little more than writing them down."""
        return count * (3 * flops.ENTRY * self.n if sp.issparse(matrix) else self.frame)

    def _schur(self, count: float) -> float:
        gram = count * self.n * (count + flops.ENTRY) + 2 * self.sloped * self.frame
        return self._framing(self.p, self.rows.matrix) + gram + flops.cholesky(int(count))

    def _solve(self, count: float) -> float:
        """One solve, which reads this many rows of the factorisation."""
        return flops.ENTRY * count * self.n

    def _plan(self, kind: str, cost: float, numbers: float, build: Callable[[], Strategy]) -> Plan:
        return Plan(kind, cost, 8 * (numbers + self.tensors + 40 * self.n), build)

    def dense(self) -> Plan:
        curved = len(curved_coordinates(self.epigraph))
        cost = self.assembly + flops.cholesky(curved) + self.p * curved**2 + self._schur(self.p)
        cost += _SOLVES * self._solve(self.p + curved)
        numbers = 2 * curved**2 + self.workspace + 3 * self.p * self.n + 2 * self.p**2
        return self._plan("dense", cost, numbers, lambda: Dense(self.epigraph))

    def low_rank(self) -> Plan:
        updates = [s for s in self.epigraph.summands if not is_diagonal(s)]
        stacks = [stack for summand in updates for stack in summand.function.maps]
        rank = float(sum(stack.image.size for stack in stacks))
        pairs = [
            sum(m.image.size for m in s.function.maps) for s in updates if len(s.function.maps) > 1
        ]
        cost = sum(flops.columns(stack) for stack in stacks) + self._schur(self.p + rank)
        cost += sum(20.0 * size**3 + 2 * size**2 * self.n for size in pairs) + 60 * flops.CALL
        cost += _SOLVES * self._solve(self.p + rank)
        numbers = (2 * self.p + 3 * rank) * self.n + 3 * (self.p + rank) ** 2
        return self._plan(
            "low_rank", _STABILITY_MARGIN * cost, numbers, lambda: LowRank(self.epigraph)
        )

    def matrix_free(self, direct: float) -> Plan:
        step = self.product + flops.ENTRY * self.tensors / 8 + self.frame
        step += self._solve(self.p) + 40 * flops.CALL
        budget = int(np.clip(direct / step / _SOLVES, 2 * _EXPECTED_PRODUCTS, _MOST_PRODUCTS))
        cost = self._schur(self.p) + _SOLVES * _EXPECTED_PRODUCTS * step
        numbers = 2 * self.p * self.n + 2 * self.p**2
        return self._plan(
            "matrix_free",
            cost,
            numbers,
            lambda: ConjugateGradients(SpectralDiagonal(self.epigraph), budget),
        )

    def null_space(self) -> Plan:
        free = self.n - self.p + len(self.rows.coupled)
        common = flops.cholesky(int(free)) + _SOLVES * (2 * self.product + 4 * self.frame)
        common += _SOLVES * 80 * flops.CALL
        calls = 20 * flops.CALL * len(self.epigraph.summands)
        bend = self.tensors * 2 + (8 * flops.ENTRY * self.n if self.epigraph.summands else 0)
        cost = self._framing(free, self.rows.matrix) + free * (max(self.product - calls, 0) + bend)
        cost += free**2 * self.n * (2 if self.epigraph.summands else 1)
        numbers, assembled = 2 * free * self.n + 3 * free**2, False
        if self.model.matrix_epigraphs:
            cost += 3 * free * self.frame
        elif sp.issparse(self.rows.matrix) and self.rows.matrix.nnz < 4 * self.n:
            space = self.model.space
            sizes = space.sizes[space.matrix_blocks].astype(float)
            passes = 6 * (sizes @ sizes + self.workspace / 2) + 3 * free**2 * (len(sizes) + 1)
            calls = flops.CALL * (10 * space.orders[space.matrix_blocks].sum() + 100 * len(sizes))
            if (alternative := self.assembly + flops.ENTRY * passes + calls) < cost:
                cost, assembled = alternative, True
                numbers = sizes @ sizes + 2 * self.workspace + 4 * free**2
        return self._plan(
            "null_space",
            cost + common,
            numbers,
            lambda: NullSpace(self.model, self.rows, assembled),
        )
