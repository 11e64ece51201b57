"""The order of the reductions."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.ipm.settings import Settings
from solver.linalg.arrays import Array
from solver.linalg.sampling import Projection
from solver.model import Model, Point
from solver.newton.flops import change_of_frame
from solver.presolve.absorb import absorb_block, absorb_scalars
from solver.presolve.equilibrate import equilibrate
from solver.presolve.faces import has_rare_event, restrict_to_face, zero_probabilities
from solver.presolve.images import simplify_images
from solver.presolve.interior import exposing_multipliers, is_comfortable
from solver.presolve.marginal import Marginal, find_marginal, rescale
from solver.presolve.real import real_arithmetic
from solver.presolve.reduction import Reduction
from solver.presolve.rows import (
    contradiction,
    dropped_row_warnings,
    empty_row,
    independent_rows,
    merge_objective,
    separate_rows,
)
from solver.presolve.supports import cutting, finite_domain, on_supports
from solver.presolve.symmetry import Symmetry, find_symmetry, pays, reduce_symmetry

_SEED = 0  # detection is randomised, and repeatable
_MOST_FACES = 6
_MOST_ABSORBED = 16
_MOST_BLOCKS = 64  # a model with more is already split, and searching each block costs too much
_EXACT_FACE = 1e-20  # its square root is the rank tolerance, for faces that the data states


@dataclass(frozen=True)
class Scope:
    """Which reductions to try."""

    structure: bool = True  # absorb maps, and split and rewrite the images
    symmetry: bool = True
    scale: bool = True
    exact: bool = False  # cut only rounding off the maps' supports, and take 0 = b at its word
    faces: bool = True
    search: bool = True  # solve an auxiliary problem to find faces that no single row states


class _OutOfTimeError(Exception):
    pass


def _restored(steps: list[Reduction], point: Point) -> Point:
    for step in reversed(steps):
        point = step.restore(point)
    return point


class Presolve:
    """Reduces on construction. `ray` is set if the equations alone contradict each other."""

    def __init__(self, model: Model, scope: Scope, settings: Settings) -> None:
        self.model, self._scope, self._settings = model, scope, settings
        self._steps: list[Reduction] = []
        self._rng = np.random.default_rng(_SEED)
        self.used_symmetry = self.used_faces = False
        settings.threads(change_of_frame(model.space))
        self.used_scales = self._apply(equilibrate(model) if scope.scale else None)
        with cutting(exactly=scope.exact) as cut:
            self._run()
        self.has_doubtful_supports = cut.is_doubtful

    def _run(self) -> None:
        self._apply(finite_domain(self.model))
        self._stated, self._first_steps = self.model, len(self._steps)
        self.ray = (empty_row(self.model) if self._scope.exact else None) or contradiction(
            self.model
        )
        if self.ray is None:
            self._apply(separate_rows(self.model, self._rng))
            try:
                self._reduce()
            except _OutOfTimeError:
                self._apply(self._supports())
            self.ray = contradiction(self.model)
        if self.ray is None:
            self._apply(independent_rows(self.model))

    @property
    def notes(self) -> list[str]:
        """Of the notes on the images, only the last still holds."""
        notes = [step.note for step in self._steps if step.note]
        images = [note for note in notes if note.startswith("images")]
        return list(dict.fromkeys(note for note in notes if note not in images)) + images[-1:]

    def restore(self, point: Point) -> Point:
        return _restored(self._steps, point)

    def undo(self, point: Point) -> tuple[Point, list[str]]:
        """The same, and a warning if the point shows that a dropped row could matter."""
        point = _restored(self._steps[self._first_steps :], point)
        warnings = dropped_row_warnings(self._stated, point) if point.weight else []
        return _restored(self._steps[: self._first_steps], point), warnings

    def _apply(self, reduction: Reduction | None) -> bool:
        if reduction is not None:
            self._steps.append(reduction)
            self.model = reduction.model
        return reduction is not None

    def _repeat(self, step: Callable[[], Reduction | None], most: int) -> None:
        for _ in range(most):
            self._check_time()
            if not self._apply(step()):
                return

    def _check_time(self) -> None:
        if time.monotonic() >= self._settings.deadline:
            raise _OutOfTimeError

    def _supports(self) -> Reduction:
        return Reduction(self.model.with_terms(on_supports(self.model)))

    def _reduce(self) -> None:
        scope, rng = self._scope, self._rng
        few_blocks = len(self.model.space.matrix_blocks) <= _MOST_BLOCKS
        if scope.structure:
            self._apply(real_arithmetic(self.model))
            self._apply(merge_objective(self.model))
        if self.model.terms and few_blocks:
            self._repeat(lambda: absorb_block(self.model, rng, not scope.structure), _MOST_ABSORBED)
        if self.model.terms and scope.structure:
            self._apply(absorb_scalars(self.model))
        self._domain()
        for _ in range(_MOST_FACES):
            marginal = self._stated_faces() if scope.faces else None
            search = scope.faces and scope.search and not has_rare_event(self.model)
            self._apply(marginal.mending(self.model) if marginal else None)
            unsplit, steps = self.model, len(self._steps)
            symmetry = self._symmetry(marginal) if scope.symmetry and few_blocks else None
            if scope.structure:
                self._apply(
                    simplify_images(self.model, rng, symmetry.accuracy if symmetry else 0.0)
                )
            if marginal is not None and self._rescale(marginal, symmetry):
                return
            found = self._hidden_face(self.model) if search else None
            # The search is cheap after the split. But a face's multipliers are huge, and would
            # magnify the rounding in the split, so the face goes first and the split is redone.
            if found and symmetry is not None and (again := self._hidden_face(unsplit)):
                self.model, self._steps, found = unsplit, self._steps[:steps], again
            if not (found and self._face(*found)):
                return

    def _domain(self) -> None:
        self._apply(finite_domain(self.model))
        self._apply(self._supports())

    def _face(self, w: Array | None, accuracy: float) -> bool:
        found = w is not None and self._apply(restrict_to_face(self.model, w, accuracy))
        if found:
            self.used_faces = True
            self._domain()
        return found

    def _stated_faces(self) -> Marginal | None:
        """Remove zero probabilities and singular marginals; give back a nearly singular one."""
        for _ in range(_MOST_FACES):
            self._check_time()
            if self._face(zero_probabilities(self.model), _EXACT_FACE):
                continue
            if len(self.model.space.matrix_blocks) > _MOST_BLOCKS or is_comfortable(self.model):
                return None
            marginal = find_marginal(self.model, self._rng)
            if marginal is None or not marginal.is_singular:
                return marginal
            if not self._face(self.model.rows.multipliers(marginal.kernel()), 1e-14):
                return marginal
        return None

    def _symmetry(self, marginal: Marginal | None) -> Symmetry | None:
        if not self.model.space.matrix_blocks:
            return None
        symmetry = find_symmetry(self.model, self._rng, marginal)
        model, rng = self.model, self._rng
        if symmetry is None or not pays(model, symmetry):
            return None
        fit = marginal.fitted_multipliers(model, rng) if marginal else model.rows.multipliers
        self._apply(reduce_symmetry(model, symmetry, fit, rng, self._check_time))
        self.used_symmetry = True
        return symmetry

    def _rescale(self, marginal: Marginal, symmetry: Symmetry | None) -> bool:
        project: Projection = marginal.algebra.project
        identity = marginal.algebra.old.identity
        if symmetry is not None:
            project = symmetry.restricted(project)
            identity = symmetry.substitution.adjoint(identity[None])[0]
        done = self._apply(rescale(self.model, project, identity, self._rng))
        self.used_faces |= done
        return done

    def _hidden_face(self, model: Model) -> tuple[Array, float] | None:
        self._check_time()
        return None if is_comfortable(model) else exposing_multipliers(model, self._settings)
