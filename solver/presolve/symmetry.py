"""Symmetry reduction, from the numbers alone.

The central path stays in any subalgebra that holds the least-norm solution of the equations and
the projected cost, and is closed under the projection on the equations' span and under ∇φ, and
under φ itself where that is a matrix. Random elements of the smallest one are block-diagonalised
together; no group is needed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from solver.cones.epigraph import Epigraph
from solver.cones.scaling import factors_of
from solver.linalg.algebra import Component, decompose
from solver.linalg.arrays import Array, Matrix, dagger, dense, largest
from solver.linalg.sampling import SKETCH_REPEATS, range_of, sketched_range
from solver.linalg.space import Kind
from solver.model import Model, Point
from solver.newton.cost import plans
from solver.newton.flops import CALL, ENTRY, change_of_frame
from solver.newton.system import Rows
from solver.presolve.marginal import Marginal
from solver.presolve.neighbours import recalled
from solver.presolve.reduction import Reduction
from solver.presolve.rows import independent_rows
from solver.presolve.substitution import Blueprint, Substitution

# How far from the subalgebra, relative to their norms, the data may be, and the images of its own
# elements, which carry the error of the basis as well.
_EXACT, _CLOSED = 2e-9, 1e-6
_ROUNDING = 1e-13  # the same for a neighbour's subalgebra, which was not fitted to this data
# A marginal's eigenvectors are good to rounding over the gap. The first search uses only the wide
# gaps. The second adds the narrow ones, where the marginal is too small for their error to matter.
_WIDE_GAP, _NARROW_GAP, _NARROW_TOLERANCE = 1e-5, 1e-9, 2e-4
_WARM_UP = 2  # rounds of closure before the first decomposition, on accurate elements
_STIR = 6.0  # an oscillating function of an element spreads its eigenvalues
_MOST_ROUNDS = 6
_SETUP, _ITERATIONS, _NEGLIGIBLE_FLOPS = 10, 12, 2e9  # for `pays`
_SEARCH_CALLS, _SEARCH_FRAMES = 2e4, 1e3  # what a search and a split cost

Split = dict[int, list[Component]]  # by block


@dataclass(frozen=True)
class Symmetry:
    substitution: Substitution  # an isometry onto the subalgebra
    components: Split
    accuracy: float = 0.0  # how far from closed it is

    def restricted(self, project: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """A projection that keeps the subalgebra, in its coordinates."""
        return lambda rows: self.substitution.adjoint(project(self.substitution.apply(rows)))

    def outside(self, vector: Array) -> Array:
        return vector - self.substitution.project(vector[None])[0]

    def misses(self, *vectors: Array) -> float:
        return max(largest(self.outside(vector)) for vector in vectors)


def find_symmetry(
    model: Model, rng: np.random.Generator, marginal: Marginal | None = None
) -> Symmetry | None:
    if not model.terms and marginal is None and not _worth_searching(model):
        return None
    search = _Search(model, rng)
    solution = search.unit(model.least_norm)
    cost = search.unit(model.c - model.rows.project(model.c), model.c)
    if marginal is None:
        # Being closed depends on the rows and the terms alone.
        found = recalled(
            "symmetry",
            model.space,
            (model.epigraphs, model.A, model.terms),
            lambda: search.close([solution, cost], [], _CLOSED, {}),
            lambda known: known is not None and known.misses(solution, cost) <= _ROUNDING,
        )
    else:
        data = [search.unit(model.least_norm - marginal.point, model.least_norm), cost]
        found = search.close(data, [marginal.levels(_WIDE_GAP)], _CLOSED, {})
        if found is not None and largest(missed := found.outside(solution)) > _EXACT / 10:
            settled = {
                block: [
                    c
                    for c in own
                    if largest(model.space.matrix(missed, block) @ c.copies) < _EXACT / 10
                ]
                for block, own in found.components.items()
            }
            data += [search.sample(found), search.sample(found)]
            hints = [marginal.levels(_NARROW_GAP)]
            found = search.close(data, hints, _NARROW_TOLERANCE, settled)
            found = found or search.close(data, hints, _NARROW_TOLERANCE, {})
    return found if found is not None and found.misses(solution, cost) <= _EXACT else None


def _worth_searching(model: Model) -> bool:
    """For a semidefinite program, whose iterations are cheap: whether they cost more than this."""
    count = float(min(model.rows.rank, model.rows.nullity))
    each = ENTRY if sp.issparse(model.A) else count + 10 * ENTRY
    saved = _ITERATIONS * (count**3 / 3 + count * model.space.size * each)
    return saved > _SEARCH_CALLS * CALL + _SEARCH_FRAMES * change_of_frame(model.space)


class _Search:
    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._space, self._rng = model, model.space, rng

    @cached_property
    def _epigraph(self) -> Epigraph:
        return Epigraph(self._model)

    def unit(self, vector: Array, like: Array | None = None) -> Array:
        """Scaled by the vector it came from, so that rounding left by a projection stays small."""
        return vector / (self._space.norm(vector if like is None else like) or 1.0)

    def close(
        self, data: list[Array], hints: list[Array], tolerance: float, settled: Split
    ) -> Symmetry | None:
        """The smallest closed subalgebra that holds these and keeps the `settled` components."""
        generators = list(data)
        for _ in range(_WARM_UP):
            pool = np.array([*generators, *hints])
            mixture = self.unit(self._rng.standard_normal(len(pool)) @ pool)
            generators += self._images(
                self._space.transform(mixture, lambda x: np.sin(_STIR * x + 0.5))
            )
        for _ in range(_MOST_ROUNDS):
            found = self._subalgebra(generators, hints, tolerance, settled)
            if found is None:
                return None
            sample = self.sample(found)
            images = self._images(sample)
            if (leak := found.misses(*images)) <= tolerance:
                return replace(found, accuracy=leak)
            # Samples hold what is known so far firmly; the first generators may barely show it.
            generators = [*data, sample, self.sample(found), *images]
        return None

    def sample(self, symmetry: Symmetry) -> Array:
        """A generic element, with eigenvalues spread over (−1, 1)."""
        new = symmetry.substitution.new
        inside = self._rng.standard_normal(new.size) / np.sqrt(new.orders[new.block_of])
        return self._space.transform(symmetry.substitution.apply(inside[None])[0], np.tanh)

    def _images(self, element: Array) -> list[Array]:
        """What a closed subalgebra must hold with this element, whose norm is at most one."""
        point = self._space.identity + 0.7 * element
        found = [self._model.rows.project(point)]
        if summands := self._epigraph.summands:
            evaluation, k = self._epigraph.at(factors_of(self._space, point)), self._model.epigraphs
            # A matrix multiplier must be generic beside the point, and lie in the same algebra.
            dual = self._space.transform(element, np.exp) if evaluation.slopes else point.copy()
            dual[:k] = self._rng.uniform(1, 2, k)
            images = [evaluation.gradient(dual)]
            if evaluation.slopes:
                images.append(evaluation.x - evaluation.argument.x)
            weight = max(largest(summand.weight) for summand in summands)
            found += [image / max(self._space.norm(image), 1e-3 * weight) for image in images]
        return found

    def _subalgebra(
        self, generators: list[Array], hints: list[Array], tolerance: float, settled: Split
    ) -> Symmetry | None:
        """The smallest product of algebras, one in each block, that holds the generators."""
        space, k = self._space, self._model.epigraphs
        blueprint, components = Blueprint(space), {}
        blueprint.add_scalars(np.arange(k))
        # The last row keeps an epigraph from becoming one with a variable.
        values = np.array([*generators, self._model.is_epigraph])[:, k : space.scalars]
        blueprint.add_scalars(np.arange(k, space.scalars), _equal_columns(values, tolerance))
        for block in range(space.scalars, len(space.orders)):
            own = None
            if space.kinds[block] != Kind.LORENTZ:
                matrices = space.matrix(np.array([*generators, *hints]), block)
                real_only = space.kinds[block] == Kind.REAL
                own = self._decompose(
                    matrices, len(hints), tolerance, real_only, settled.get(block, [])
                )
            if own is None:
                blueprint.keep(block)
            else:
                blueprint.embed_components(block, own)
                components[block] = own
        return Symmetry(blueprint.build()[0], components) if components else None

    def _decompose(
        self,
        matrices: Array,
        hints: int,
        tolerance: float,
        real_only: bool,
        settled: Sequence[Component],
    ) -> list[Component] | None:
        if not settled:
            return decompose(matrices, tolerance, self._rng, hints, real_only)
        taken = np.hstack([copy for component in settled for copy in component.copies])
        rest = np.linalg.qr(taken, mode="complete")[0][:, taken.shape[1] :]
        if not rest.size:
            return list(settled)
        found = decompose(dagger(rest) @ matrices @ rest, tolerance, self._rng, hints, real_only)
        found = found or [Component(np.eye(rest.shape[1])[None], not real_only)]
        return [*settled, *(replace(c, copies=rest @ c.copies) for c in found)]


def _equal_columns(values: Array, tolerance: float) -> Array:
    """Labels that are equal where all the rows agree."""
    labels = np.zeros(values.shape[1], dtype=np.intp)
    for row in values if values.size else ():
        order = np.lexsort((row, labels))
        steps = (np.diff(row[order]) > tolerance) | (np.diff(labels[order]) != 0)
        labels[order] = np.append(0, np.cumsum(steps))
    return labels


def pays(model: Model, symmetry: Symmetry) -> bool:
    """Whether the split saves more than it costs, since it makes sparse equations dense."""
    size = symmetry.substitution.new.size
    rank = model.rows.rank * size / model.space.size
    reduced = _SETUP * rank * size**2 + _ITERATIONS * 2 * min(rank, size - rank) ** 2 * size
    if reduced < _NEGLIGIBLE_FLOPS:
        return True
    plain = independent_rows(model).model
    best = plans(plain, Epigraph(plain), Rows(plain.space, plain.epigraphs, plain.A))[0]
    return best.kind == "matrix_free" or reduced < _ITERATIONS * best.flops


def reduce_symmetry(
    model: Model,
    symmetry: Symmetry,
    multipliers: Callable[[Array], Array],
    rng: np.random.Generator,
    check_time: Callable[[], None],
) -> Reduction:
    """`multipliers` gives the y for which Aᵀy is nearest to a vector."""
    substitution = symmetry.substitution
    rows = _restricted_rows(model, symmetry, rng, check_time)
    # Rounding must not bring an epigraph into the rows: it would make them all curved.
    unused = model.epigraph_blocks.copy()
    unused[model.space.blocks_used(model.A)] = False
    new, marked = substitution.new, model.space.identity * unused[model.space.block_of]
    rows[:, (new.traces(substitution.adjoint(marked[None])[0]) > 0.5)[new.block_of]] = 0
    reduced = substitution.model(
        model, rows, rows @ substitution.adjoint(model.least_norm[None])[0]
    )

    def restore(point: Point) -> Point:
        # The part of c outside the subalgebra lies in the span of the equations.
        lifted = substitution.apply((point.y @ rows - point.weight * reduced.c)[None])[0]
        y = multipliers(lifted + point.weight * model.c)
        return replace(point, factors=substitution.factors(point), y=y)

    note = f"symmetry: {model.space.size} variables reduced to {substitution.new.size}"
    return Reduction(reduced, note, restore)


def _restricted_rows(
    model: Model, symmetry: Symmetry, rng: np.random.Generator, check_time: Callable[[], None]
) -> Array:
    """An orthonormal basis of the equations within the subalgebra."""
    substitution, rows = symmetry.substitution, model.rows.unit
    restricted, size = symmetry.restricted(model.rows.project), substitution.new.size

    def project(vectors: Array) -> Array:
        check_time()
        return restricted(vectors)

    def compress(sparse: Matrix) -> Array:
        check_time()
        return dense(substitution.adjoint(sparse))

    if sp.issparse(rows) and rows.nnz:
        # About rank · size / space.size samples share the entries.
        entries = SKETCH_REPEATS * rows.nnz * model.space.size / (model.rows.rank * size)
        if any(substitution.is_cheap_for(block, entries) for block in symmetry.components):
            basis = sketched_range(project, size, rows, compress, rng)
            if basis is not None:
                return basis
    return range_of(project, size, rng, model.space.size)
