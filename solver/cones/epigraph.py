"""The functions φ_j of a model, compiled into stacks and evaluated together.

The cone {t ≥ φ(X), X ⪰ 0} needs no oracle beyond φ's own derivatives: its dual points are
(u, Z − u∇φ(X)) with u ≥ 0 and Z ⪰ 0, so it is scaled like the symmetric cone of (t − φ, X), with
u∇²φ added to the Hessian. So it is with a matrix φ: then T − φ and U are semidefinite blocks, and
u∇φ is ∇⟨U, φ⟩. Φ stands for all the φ at once, each in the coordinates of its epigraph.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from solver.cones.curvature import Curvature
from solver.cones.functions import (
    CrossEntropy,
    Function,
    Local,
    NegativeEntropy,
    OperatorFunction,
    OperatorLocal,
    QuasiEntropy,
    slopes_of,
)
from solver.cones.images import Argument, KrausStack, RowStack, Stack
from solver.cones.scaling import flatten, vector_of
from solver.cones.terms import Compound, Entropy, Product, ScalarEntropies, ScalarProducts, stacked
from solver.linalg.arrays import (
    Array,
    Matrix,
    any_complex,
    as_sparse,
    compact,
    dense,
    is_small,
    scale_rows,
)
from solver.linalg.kraus import image_is_complex, image_order
from solver.linalg.space import Space
from solver.model import Model

_FEW = 16  # epigraphs, whose gradients are quicker dense
_MERGED_SIZE = (
    50  # coordinates of a block: beyond, the zeros of a merged stack cost more than calls
)


@dataclass(frozen=True)
class Summand:
    """A stack of terms, with the owner and weight of each."""

    function: Function | OperatorFunction
    owner: Array  # empty for a matrix term
    weight: Array
    # The last map is a congruence of this block alone, so it has a frame that diagonalises it.
    pivot: int | None = None
    # Each image is a multiple of one scalar variable: the Hessian is diagonal in every frame.
    separable: bool = False

    @cached_property
    def has_many_owners(self) -> bool:
        return bool(np.ptp(self.owner))


class Epigraph:
    """`merge` stacks terms of one size even when they read different blocks: in a small model the
    calls that this saves cost more than the zeros that it multiplies."""

    def __init__(self, model: Model, merge: bool = False) -> None:
        self.space, self.count = model.space, model.epigraphs
        self.summands = [
            *_scalar_summands(model),
            *_matrix_summands(model, merge),
            *_compound_summands(model),
        ]

    def at(self, factors: Sequence[Array]) -> "Evaluation":
        return Evaluation(self, factors)


class Evaluation:
    """The φ_j at one point, with the factorisations that their derivatives need."""

    def __init__(self, epigraph: Epigraph, factors: Sequence[Array]) -> None:
        self.factors = tuple(factors)
        self._count, self._size = epigraph.count, epigraph.space.size
        self.argument = Argument(
            vector_of(epigraph.space, factors), flatten(epigraph.space, factors)
        )
        self._all = [(summand, self._local(summand)) for summand in epigraph.summands]
        self._locals = [(s, local) for s, local in self._all if isinstance(local, Local)]
        self._operators = [local for _, local in self._all if isinstance(local, OperatorLocal)]
        self.slopes = slopes_of(local.derivative for local in self._operators)
        self.values = np.zeros(self._count)  # of the scalar φ_j
        for summand, local in self._locals:
            self.values += np.bincount(summand.owner, summand.weight * local.values, self._count)

    def _local(self, summand: Summand) -> Local | OperatorLocal:
        if isinstance(summand.function, OperatorFunction):
            return summand.function.at(self.argument, float(summand.weight[0]))
        return summand.function.at(self.argument)

    @cached_property
    def x(self) -> Array:
        """The model's variable (t, X)."""
        x = self.argument.x.copy()
        x[: self._count] += self.values
        for local in self._operators:
            target = local.derivative.target
            x[target.coordinates] += target.adjoint_diagonal(local.value)
        return x

    def derivative(self, dx: Array) -> Array:
        """The change of Φ along a vector."""
        out = np.zeros(self._size)
        out[: self._count] = self.jacobian @ dx
        for slope in self.slopes:
            slope.push(dx, out)
        return out

    def gradient(self, z: Array) -> Array:
        """∇⟨z, Φ⟩. Of the dual vector z only the epigraphs' multipliers are read."""
        out = z[: self._count] @ self.jacobian
        for slope in self.slopes:
            slope.pull(z, out)
        return out

    @cached_property
    def jacobian(self) -> Matrix:
        """The gradients of the scalar φ_j, as rows."""
        rows: dict[int, Array] = defaultdict(lambda: np.zeros(self._size))
        scattered, is_tiny = [], self._count <= _FEW and self._size <= _FEW**2
        for summand, local in self._locals:
            for stack, slope in local.slopes:
                slope = slope * summand.weight.reshape(-1, *[1] * (slope.ndim - 1))
                if not (isinstance(stack, RowStack) and summand.has_many_owners):
                    adjoint = stack.adjoint_diagonal if slope.ndim == 2 else stack.adjoint
                    rows[int(summand.owner[0])][stack.coordinates] += adjoint(slope)
                elif is_tiny:
                    shares = (summand.owner == np.arange(self._count)[:, None]) * slope.ravel()
                    for owner, row in enumerate(stack.adjoint(shares[..., None, None])):
                        rows[owner][stack.coordinates] += row
                else:
                    scattered.append(self._scatter(stack, slope.ravel(), summand.owner))
        if is_tiny or (not scattered and len(rows) == self._count):
            return np.array([rows[j] for j in range(self._count)]).reshape(self._count, self._size)
        owners = sp.eye_array(self._count, format="csc")[:, list(rows)]
        whole = sp.csr_array(np.reshape(list(rows.values()), (len(rows), self._size)))
        return compact(sp.csr_array(sum(scattered, owners @ whole)))

    def _scatter(self, stack: RowStack, slopes: Array, owner: Array) -> Matrix:
        entries = sp.coo_array(scale_rows(stack.rows, slopes))
        places = (owner[entries.row], stack.coordinates[entries.col])
        return sp.csr_array((entries.data, places), shape=(self._count, self._size))

    def curvatures(self, z: Array) -> list[Curvature]:
        """The pieces of ∇²⟨z, Φ⟩, one for each summand."""

        def weights(summand: Summand, local: Local | OperatorLocal) -> Array:
            if isinstance(local, Local):
                return summand.weight * z[summand.owner]
            return local.derivative.target.apply(z[local.derivative.target.coordinates])

        return [local.curvature(weights(summand, local)) for summand, local in self._all]


def _function(maps: tuple[Stack, ...], alpha: float | None, overlap: Array | None) -> Function:
    return CrossEntropy(maps) if alpha is None else QuasiEntropy(maps, alpha, overlap)


def _scalar_summands(model: Model) -> Iterator[Summand]:
    space = model.space
    for term in stacked(model.terms):
        if isinstance(term, ScalarProducts):
            maps = RowStack.of(space, term.first), RowStack.of(space, term.second)
            yield Summand(_function(maps, term.alpha, None), term.owner, term.weight)
        elif isinstance(term, ScalarEntropies):
            rows = as_sparse(term.rows)
            single = (np.diff(rows.indptr) == 1) & (term.weight > 0)
            single[single] = rows.indices[rows.indptr[:-1][single]] < space.scalars
            rows = dense(rows) if is_small(rows) else rows
            for mask, separable in ((single, True), (~single, False)):
                if mask.any():
                    function = NegativeEntropy((RowStack.of(space, rows[mask]),))
                    yield Summand(
                        function, term.owner[mask], term.weight[mask], separable=separable
                    )


def _matrix_summands(model: Model, merge: bool) -> Iterator[Summand]:
    space = model.space
    stacks: dict[tuple[object, ...], list[Entropy]] = {}
    pivots: set[int] = set()
    for term in sorted(model.terms, key=lambda term: not isinstance(term, Entropy)):
        if not isinstance(term, Entropy | Product):
            continue
        if not (term.image if isinstance(term, Entropy) else term.first and term.second):
            continue  # a zero image, which presolve deals with
        pivot = None if merge else _pivot(space, term, pivots)
        if isinstance(term, Entropy) and pivot is None:
            shape = (term.owner, image_order(term.image), image_is_complex(space, term.image))
            apart = [b for b in term.image if not merge or space.sizes[b] > _MERGED_SIZE]
            reads = [(block, 0 if merge else len(term.image[block])) for block in apart]
            stacks.setdefault((*shape, term.weight > 0 or merge, *reads), []).append(term)
        else:
            function = _single(space, term)
            yield Summand(function, np.array([term.owner]), np.array([term.weight]), pivot)
    for alike in stacks.values():
        function = NegativeEntropy((KrausStack.of(space, [term.image for term in alike]),))
        owner, weight = np.full(len(alike), alike[0].owner), np.array([t.weight for t in alike])
        yield Summand(function, owner, weight)


def _compound_summands(model: Model) -> Iterator[Summand]:
    for term in model.terms:
        if isinstance(term, Compound) and (function := term.function(model.space)) is not None:
            owner = np.arange(0) if isinstance(term.owner, dict) else np.array([term.owner])
            yield Summand(function, owner, np.array([term.weight]))


def _single(space: Space, term: Entropy | Product) -> Function:
    if isinstance(term, Entropy):
        return NegativeEntropy((KrausStack.of(space, [term.image]),))
    images = (term.first, term.second)
    is_complex = any_complex([term.overlap]) or any(image_is_complex(space, m) for m in images)
    maps = tuple(KrausStack.of(space, [image], is_complex) for image in images)
    return _function(maps, term.alpha, term.overlap)


def _pivot(space: Space, term: Entropy | Product, taken: set[int]) -> int | None:
    """The block of which a convex term takes a congruence, unless another term has claimed it."""
    image = term.image if isinstance(term, Entropy) else term.second
    (block, kraus), *others = image.items()
    square = kraus.shape == (1, space.orders[block], space.orders[block]) and kraus.shape[1] > 1
    same_field = bool(space.kinds[block]) or not np.iscomplexobj(kraus)
    convex = isinstance(term, Product) or term.weight > 0
    if others or not (square and same_field and convex) or block in taken:
        return None
    taken.add(block)
    return block
