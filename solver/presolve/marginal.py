"""A marginal that the equations fix, and the rescaling that makes it the identity.

Fixing tr_B X puts the algebra of all M ⊗ I into the span of the equations. With ρ's eigenvalues
running from 1 down to rounding, the optimum moves by the square root of any infeasibility, and no
solver reaches it in the given coordinates. X = (ρ^½ ⊗ I) Y (ρ^½ ⊗ I) is well conditioned.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solver.cones.epigraph import Epigraph
from solver.ipm.quality import dual_slack
from solver.linalg.arrays import Array, scale_rows
from solver.linalg.sampling import Projection, range_of
from solver.linalg.space import Kind, Space
from solver.model import Model, Point
from solver.presolve.neighbours import recalled
from solver.presolve.reduction import Reduction
from solver.presolve.subalgebra import subalgebra
from solver.presolve.substitution import Blueprint, Substitution

_WELL_CONDITIONED = 1e-5  # a marginal whose eigenvalues all exceed this needs no rescaling
_ZERO = 3e-15  # eigenvalues below it are rounding
_NEGATIVE = -1e-11  # and one below this makes the problem infeasible
_CLEAR_GAP = 1e-7  # with nothing between `_ZERO` and this, the marginal is exactly singular
# Smaller eigenvalues are raised to this. Truncating them would leave no multipliers to certify
# with; the value moves by about the square root of the floor, and rounding in the bound grows as
# its inverse square root.
_FLOOR = 1e-14
_NEGLIGIBLE = 1e-10  # a price for mending that is not worth a second try
_RIDGE = 1e-4  # the least weight of a direction when multipliers are fitted


@dataclass(frozen=True)
class Marginal:
    """An algebra within the span of the equations, and x projected on it."""

    algebra: Substitution  # an isometry onto it
    point: Array  # the same for all feasible x
    spectrum: Array  # ascending, and relative to its largest value

    @property
    def is_singular(self) -> bool:
        small = self.spectrum < _CLEAR_GAP
        return bool(small.any() and (np.abs(self.spectrum[small]) < _ZERO).all())

    def _function(self, function: Callable[[Array], Array]) -> Array:
        space = self.algebra.old
        image = space.transform(self.point / space.norm(self.point), function)
        return self.algebra.project(image[None])[0]

    def kernel(self) -> Array:
        """The projector on the null space."""
        return self._function(lambda values: values < _CLEAR_GAP)

    def levels(self, gap: float) -> Array:
        """An element that takes a clearly different value wherever the marginal jumps by `gap`."""
        cuts = (self.spectrum[1:] + self.spectrum[:-1])[np.diff(self.spectrum) > gap] / 2
        return self._function(lambda values: np.searchsorted(cuts, values) / max(len(cuts), 1))

    def mending(self, model: Model) -> Reduction:
        """No change to the model; on the way back, y is moved until it is dual feasible.

        Undoing the rescaling magnifies what error there is by up to the inverse of the floor. A
        multiple of R⁻² removes it at the price that it had in the rescaled model. If X has
        strayed where the marginal is tiny, its own marginal may be the cheaper R².
        """

        def restore(point: Point) -> Point:
            space, project = model.space, self.algebra.project
            evaluation = Epigraph(model).at(point.factors)
            slack, x = dual_slack(model, evaluation, point.y, point.weight), evaluation.argument.x
            shifts = []
            for marginal in (self.point, project(x[None])[0]):
                root = _root(space, marginal, project, _FLOOR)
                lowest = space.extremes(_congruence(space, root).adjoint(slack[None])[0])[0]
                inverse = project(space.transform(root, lambda values: values**-2.0)[None])[0]
                shifts.append(min(0.0, lowest[list(self.algebra.images)].min()) * inverse)
                if not -shifts[-1] @ x > _NEGLIGIBLE:
                    break
            shift = max(shifts, key=lambda shift: shift @ x)
            return replace(point, y=point.y + model.rows.multipliers(shift))

        return Reduction(model, None, restore)

    def fitted_multipliers(
        self, model: Model, rng: np.random.Generator
    ) -> Callable[[Array], Array]:
        """Like `RowSpace.multipliers`, but an error counts only as much as X can weigh there."""

        def fit(vector: Array) -> Array:
            project = self.algebra.project
            others = _other_rows(model, project, rng)
            weigh = _congruence(
                model.space, _root(model.space, self.point, project, _RIDGE**2)
            ).adjoint
            inside = project(vector[None])
            shares = np.linalg.lstsq(weigh(others).T, weigh(vector - inside)[0])[0]
            return model.rows.multipliers(inside[0] + shares @ others)

        return fit


def find_marginal(model: Model, rng: np.random.Generator) -> Marginal | None:
    """A marginal that is badly enough conditioned to matter."""
    space = model.space

    def find() -> Substitution:
        blueprint = Blueprint(space)
        for block in model.matrix_variables:
            blueprint.embed_components(block, subalgebra(model, block, rng))
        return blueprint.build()[0]

    algebra = recalled("marginal", space, (model.A, model.matrix_variables, not model.terms), find)
    if not algebra.new.size:
        return None
    reduced, unit = algebra.adjoint(np.array([model.least_norm, space.identity]))
    new, spectra = algebra.new, []
    for block in range(len(new.orders)):
        spectra.append(np.linalg.eigvalsh(new.matrix(reduced, block)) / unit[new.starts[block]])
    spectrum = np.sort(np.concatenate(spectra))
    if spectrum[-1] <= 0 or not _NEGATIVE < spectrum[0] / spectrum[-1] < _WELL_CONDITIONED:
        return None
    return Marginal(algebra, algebra.apply(reduced[None])[0], spectrum / spectrum[-1])


def rescale(
    model: Model, project: Projection, identity: Array, rng: np.random.Generator
) -> Reduction | None:
    """Substitute X = R Y R with R² the marginal.

    `project` is the projection on its algebra, and `identity` the identity of the original space: a
    block that stands for several copies is larger by the root of their number.
    """
    space = model.space
    weights = (space.traces(identity) / space.traces(space.identity))[space.block_of]
    weights[model.is_epigraph] = 1
    marginal = project(model.least_norm[None])[0] / weights
    root = _root(space, marginal, lambda rows: project(rows * weights) / weights, _FLOOR)
    if space.extremes(root)[0].min() < np.sqrt(_FLOOR) / 2:
        return None  # the algebra did not survive an earlier reduction
    forward = _congruence(space, root)
    backward = _congruence(space, space.transform(root, np.reciprocal))
    fixed, others = range_of(project, space.size, rng), _other_rows(model, project, rng)
    unit = fixed @ identity
    rows = np.concatenate([fixed, forward.adjoint(others)])
    reduced = forward.model(
        model, rows, np.append(space.norm(marginal) * unit, others @ model.least_norm)
    )

    def restore(point: Point) -> Point:
        scaled = (point.y[: len(fixed)] @ fixed)[None]
        on_marginal = project(backward.adjoint(scaled))
        # R⁻¹ M R⁻¹ cancels heavily outside R's eigenbasis; one refinement recovers the digits.
        on_marginal += project(backward.adjoint(scaled - project(forward.adjoint(on_marginal))))
        y = model.rows.multipliers(on_marginal[0] + point.y[len(fixed) :] @ others)
        return replace(point, factors=forward.factors(point), y=y)

    return Reduction(reduced, "rescaled by a nearly singular marginal", restore)


def _other_rows(model: Model, project: Projection, rng: np.random.Generator) -> Array:
    """The rest of the equations' span."""
    rows = range_of(lambda v: model.rows.project(v) - project(v), model.space.size, rng)
    rows[:, np.flatnonzero(model.in_objective_only)] = 0
    return rows


def _root(space: Space, marginal: Array, project: Projection, floor: float) -> Array:
    """R: the square root of the marginal, of norm one, and the identity where there is none."""
    unit = project(space.identity[None])[0]
    # The rest is a projector; rounding it to one keeps its error out of the small eigenvalues.
    rest = space.transform(space.identity - unit, np.round)
    root = space.transform(
        marginal / space.norm(marginal) + rest, lambda v: np.sqrt(np.maximum(v, floor))
    )
    return project(root[None])[0] + rest


def _congruence(space: Space, root: Array) -> Substitution:
    blueprint = Blueprint(space)
    blueprint.add_scalars(np.arange(space.scalars))
    for block in range(space.scalars, len(space.orders)):
        if space.kinds[block] == Kind.LORENTZ:
            blueprint.keep(block)
        else:
            blueprint.embed(block, space.matrix(root, block)[None], int(space.kinds[block]))
    substitution, _ = blueprint.build()
    return replace(
        substitution, scalars=scale_rows(substitution.scalars, root[: space.scalars] ** 2)
    )
