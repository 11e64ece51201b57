"""The cost model: rank the strategies by estimated flops an iteration, within the memory."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from solver.cones.epigraph import Epigraph, Summand
from solver.cones.images import KrausStack
from solver.linalg.arrays import Matrix, row_norms
from solver.model import Model
from solver.newton import flops
from solver.newton.defined import Defined
from solver.newton.dense import Dense, curved_coordinates
from solver.newton.low_rank import LowRank, is_diagonal
from solver.newton.matrix_free import ConjugateGradients, SpectralDiagonal
from solver.newton.null_space import NullSpace
from solver.newton.schur import Schur
from solver.newton.sparse import Sparse, analyse
from solver.newton.system import Rows, Strategy
from solver.newton.truncated import RANK, Truncated, bent_summand

_SOLVES = 4  # right-hand sides for each factorisation
_EXPECTED_PRODUCTS = 15  # conjugate gradient steps for each, if the system is well conditioned
_MOST_PRODUCTS = 2000
_ACTIVE_PAIRS = 0.1  # a guess at the share of a defined block that `Defined` keeps
_MOSTLY = 0.8  # with this share of curved coordinates, `schur` saves nothing over `dense`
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
    # These read the pattern of the equations, which takes time: each is told what it has to beat.
    if sp.issparse(rows.matrix) and not model.matrix_epigraphs:
        for planned in (sizes.sparse, sizes.schur, sizes.sparse_null_space):
            if plan := planned(min(plan.flops for plan in found)):
                found.append(plan)
    if epigraph.summands:
        if plan := sizes.truncated(min(plan.flops for plan in found)):
            found.append(plan)
        direct = min(plan.flops for plan in found)
        plan = sizes.matrix_free(direct)
        found.append(sizes.defined(direct, min(direct, plan.flops)) or plan)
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
        self.free = self.n - self.p + len(rows.coupled)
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

    def _schur(self, count: float, equations: float | None = None) -> float:
        equations = self.p if equations is None else equations
        gram = count * self.n * (count + flops.ENTRY) + 2 * self.sloped * self.frame
        return self._framing(equations, self.rows.matrix) + gram + flops.cholesky(int(count))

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

    def _step(self) -> float:
        """One step of conjugate gradients."""
        step = self.product + flops.ENTRY * self.tensors / 8 + self.frame
        return step + self._solve(self.p) + 40 * flops.CALL

    def truncated(self, direct: float) -> Plan | None:
        if (summand := bent_summand(self.epigraph)) is None:
            return None
        first, second = summand.function.maps
        assert isinstance(first, KrausStack)
        count = RANK * first.kraus[0, 0].size * second.image.order * (1 + second.image.kind)
        step = self._step() + flops.ENTRY * count**2 / 4
        cost = self._schur(self.p) + flops.cholesky(int(count + self.p))
        cost += 4 * flops.ENTRY * count**2 + _SOLVES * _EXPECTED_PRODUCTS * step
        if cost >= direct:
            return None
        budget = int(np.clip(direct / step / _SOLVES, 4 * _EXPECTED_PRODUCTS, _MOST_PRODUCTS))
        return self._plan(
            "truncated_low_rank",
            cost,
            2 * self.p * self.n + 8 * (count + self.p) ** 2,
            lambda: ConjugateGradients(Truncated(self.epigraph, summand), budget),
        )

    def matrix_free(self, direct: float) -> Plan:
        step = self._step()
        budget = int(np.clip(direct / step / _SOLVES, 2 * _EXPECTED_PRODUCTS, _MOST_PRODUCTS))
        cost = self._schur(self.p) + _SOLVES * _EXPECTED_PRODUCTS * step
        numbers = 2 * self.p * self.n + 2 * self.p**2
        return self._plan(
            "matrix_free",
            cost,
            numbers,
            lambda: ConjugateGradients(SpectralDiagonal(self.epigraph), budget),
        )

    def defined(self, direct: float, budget: float) -> Plan | None:
        """`matrix_free` with fewer equations in its preconditioner."""
        pairs = _ACTIVE_PAIRS * (self.n - len(curved_coordinates(self.epigraph)))
        step = self._step() - self._solve(self.p) + self._solve(pairs) + 2 * self.frame
        cost = _SOLVES * _EXPECTED_PRODUCTS * step + pairs * (2 * self.frame + pairs * self.n)
        if cost >= budget or self.model.matrix_epigraphs:
            return None
        if (strategy := Defined.find(self.epigraph, self.rows)) is None:
            return None
        others = strategy.others.matrix.shape[0]
        if (cost := cost + self._schur(others, others)) >= budget:
            return None
        steps = int(np.clip(direct / step / 2, 2 * _EXPECTED_PRODUCTS, _MOST_PRODUCTS))
        count = others + 4 * pairs
        numbers = 2 * count * self.n + 3 * count**2
        return self._plan("matrix_free", cost, numbers, lambda: ConjugateGradients(strategy, steps))

    def sparse(self, budget: float) -> Plan | None:
        summands = self.epigraph.summands
        cost = sum(_assembly(s) for s in summands if isinstance(s.function.maps[0], KrausStack))
        if (found := analyse(self.epigraph, self.rows, budget - cost)) is None:
            return None
        cost += found.flops
        return self._plan("sparse", cost, found.numbers, lambda: Sparse(self.rows, found.order))

    def schur(self, budget: float) -> Plan | None:
        curved = len(curved_coordinates(self.epigraph))
        cost = self.assembly + flops.cholesky(curved) + flops.cholesky(int(self.p))
        cost += _SOLVES * (4 * self.frame + flops.ENTRY * (self.p**2 + 2 * curved**2) / 2)
        cost += _SOLVES * 40 * flops.CALL
        if cost >= budget or curved > _MOSTLY * self.n:
            return None
        strategy = Schur(self.epigraph, self.rows)
        active = len(strategy.active)
        cost += strategy.gram.flops + active * (curved**2 + active * curved)
        cost += self._framing(active, self.rows.matrix)
        numbers = 2 * curved**2 + self.workspace + 2 * active * self.n + 3 * self.p**2
        return self._plan("schur", cost, numbers, lambda: strategy)

    def _in_null_space(self) -> float:
        """What both forms of `null_space` spend after the assembly."""
        each = 2 * self.product + 4 * self.frame + 80 * flops.CALL
        return flops.cholesky(int(self.free)) + _SOLVES * each

    def null_space(self) -> Plan:
        free = self.free
        calls = 20 * flops.CALL * len(self.epigraph.summands)
        bend = self.tensors * 2 + (8 * flops.ENTRY * self.n if self.epigraph.summands else 0)
        cost = self._framing(free, self.rows.matrix) + free * (max(self.product - calls, 0) + bend)
        cost += free**2 * self.n * (2 if self.epigraph.summands else 1)
        cost += len(self.epigraph.summands) * (flops.ENTRY * free**2 + 20 * flops.CALL)
        if self.model.matrix_epigraphs:
            cost += 3 * free * self.frame
        return self._plan(
            "null_space",
            cost + self._in_null_space(),
            2 * free * self.n + 3 * free**2,
            lambda: NullSpace(self.model, self.rows, assembled=False),
        )

    def sparse_null_space(self, budget: float) -> Plan | None:
        cost = self._in_null_space() + self.assembly
        if self.epigraph.summands:
            cost += flops.ENTRY * 3 * (self.workspace + self.free**2)
        if cost >= budget:
            return None
        strategy = NullSpace(self.model, self.rows, assembled=True)
        assert strategy.gram is not None
        numbers = 2 * self.workspace + 4 * self.free**2
        return self._plan("null_space", cost + strategy.gram.flops, numbers, lambda: strategy)
