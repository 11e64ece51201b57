"""Maps on Hermitian matrices, as lists of steps applied from left to right."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from solver.errors import InputError
from solver.spec import schema
from solver.spec.arrays import is_matrix
from solver.spec.base import Spec, by_field, list_of, nested, read_by
from solver.spec.budget import Budget
from solver.spec.faults import at, describe, pointer_to, unexpected
from solver.spec.matrices import Blocks, Hermitian, Matrices, check_blocks, read_hermitian
from solver.spec.operators import require_psd
from solver.spec.scalars import Order, read_integer, read_positive

MAX_SYSTEMS = 30  # a matrix on n systems is a tensor of 2n axes, and numpy allows 64


class Subsystems(Spec):
    """A tensor product, in `numpy.kron` order, and some of its factors."""

    dims: Annotated[list[int], read_by(list_of(lambda value, _: read_positive(value)))] = Field(
        description="The dimension of each factor."
    )
    systems: Annotated[list[int], read_by(list_of(lambda value, _: read_integer(value)))] = Field(
        description="The factors traced out or transposed, counted from 0."
    )

    @property
    def dim(self) -> int:
        """Of the whole product."""
        return math.prod(self.dims)

    @property
    def chosen_dim(self) -> int:
        """Of the product of `systems`."""
        return math.prod(self.dims[system] for system in self.systems)

    def check(self, budget: Budget) -> None:
        if not 1 <= len(self.dims) <= MAX_SYSTEMS:
            raise unexpected(self.dims, f"from 1 to {MAX_SYSTEMS} dimensions", "/dims")
        with at("dims"):
            budget.check_order(self.dim, "the product of the dimensions")
        for index, system in enumerate(self.systems):
            pointer = pointer_to("systems", index)
            if not 0 <= system < len(self.dims):
                expected = f"a subsystem index from 0 to {len(self.dims) - 1}"
                raise unexpected(system, expected, pointer)
            if system in self.systems[:index]:
                raise InputError(f"subsystem {describe(system)} is listed twice", pointer)

    def require_dim(self, dim: int) -> None:
        if self.dim != dim:
            raise InputError(
                f"the dimensions {self.dims} multiply to {self.dim}, expected {dim}, "
                "the dimension of this step's input",
                "/dims",
            )


class BaseStep(Spec):
    """A step has one field, which `key` names."""

    key: ClassVar[str]

    @property
    def input_dim(self) -> int | None:
        """The one dimension that the step takes, or None if it takes many."""
        return None

    def output_dim(self, dim: int) -> int:
        """The dimension that it gives for an input of `dim`; InputError if it takes no such."""
        raise NotImplementedError


class KrausStep(BaseStep):
    """X to Σ K X K†."""

    key = "kraus"
    kraus: Matrices

    @property
    def input_dim(self) -> int:
        return self.kraus[0].shape[1]

    def output_dim(self, dim: int) -> int:
        if self.input_dim != dim:
            raise InputError(
                f"found Kraus operators with {self.input_dim} columns, expected {dim}, "
                "the dimension of their input"
            )
        return self.kraus[0].shape[0]


class PartialTraceStep(BaseStep):
    """Traces out `systems`."""

    key = "partial_trace"
    partial_trace: Annotated[Subsystems, read_by(nested(Subsystems))]

    @property
    def input_dim(self) -> int:
        return self.partial_trace.dim

    def output_dim(self, dim: int) -> int:
        self.partial_trace.require_dim(dim)
        return dim // self.partial_trace.chosen_dim


class PartialTransposeStep(BaseStep):
    """Transposes `systems`."""

    key = "partial_transpose"
    partial_transpose: Annotated[Subsystems, read_by(nested(Subsystems))]

    @property
    def input_dim(self) -> int:
        return self.partial_transpose.dim

    @property
    def positive(self) -> bool:
        """Whether it transposes everything or nothing."""
        return self.partial_transpose.chosen_dim in (1, self.input_dim)

    def output_dim(self, dim: int) -> int:
        self.partial_transpose.require_dim(dim)
        return dim


class PinchingStep(BaseStep):
    """X to Σ P X P, for the projectors given or those on this many equal diagonal blocks."""

    key = "pinching"
    pinching: Blocks

    @property
    def input_dim(self) -> int | None:
        return None if isinstance(self.pinching, int) else len(self.pinching[0])

    def output_dim(self, dim: int) -> int:
        check_blocks(self.pinching, dim, "this step's input")
        return dim


class IdentityLeftStep(BaseStep):
    """X to I ⊗ X, with I of this dimension."""

    key = "identity_left"
    identity_left: Order

    def output_dim(self, dim: int) -> int:
        return self.identity_left * dim


class IdentityRightStep(BaseStep):
    """X to X ⊗ I, with I of this dimension."""

    key = "identity_right"
    identity_right: Order

    def output_dim(self, dim: int) -> int:
        return dim * self.identity_right


class ConstantStep(BaseStep):
    """This matrix, whatever X is."""

    key = "constant"
    constant: Hermitian

    def output_dim(self, dim: int) -> int:
        return len(self.constant)


Step = (
    KrausStep
    | PartialTraceStep
    | PartialTransposeStep
    | PinchingStep
    | IdentityLeftStep
    | IdentityRightStep
    | ConstantStep
)
_read_step = by_field({step.key: step for step in BaseStep.__subclasses__()})


def _read_map(value: object, budget: Budget) -> list[Step]:
    """A bare matrix is that constant."""
    if is_matrix(value):
        return [ConstantStep.model_construct(constant=read_hermitian(value, budget))]
    return list_of(_read_listed_step)(value, budget)


def _read_listed_step(value: object, budget: Budget) -> Step:
    if is_matrix(value):
        raise InputError(
            "found a matrix in a list, which could be a constant or a Kraus operator; expected "
            'a step such as {"constant": M} or {"kraus": [K]}, or the matrix alone'
        )
    return _read_step(value, budget)


Map = Annotated[
    list[Step], replace(read_by(_read_map), json_schema_input_type=list[Step] | schema.Matrix)
]


def map_dimensions(steps: Sequence[Step], dim: int, budget: Budget | None = None) -> list[int]:
    """[dim, the dimension after the first step, ..., the dimension of the image]."""
    dims = [dim]
    for index, step in enumerate(steps):
        with at(index, step.key):
            dims.append(step.output_dim(dims[-1]))
            if budget:
                budget.check_order(dims[-1], "the dimension of the image")
    return dims


def implied_input_dim(steps: Sequence[Step], image_dim: int | None) -> int | None:
    """The dimension that a map must take, if its steps or the dimension of its image tell."""
    growth, fixed = 1, image_dim
    for step in steps:
        if isinstance(step, ConstantStep):
            return None
        if step.input_dim is not None:
            fixed = step.input_dim
            break
        if not isinstance(step, PinchingStep):
            growth *= step.output_dim(1)
    return fixed // growth if fixed is not None and fixed % growth == 0 else None


def check_arguments(
    first: Sequence[Step],
    second: Sequence[Step],
    dim: int,
    psd_maps: Sequence[Sequence[Step]],
    budget: Budget,
) -> None:
    """That both arguments of a relative entropy are PSD matrices of one dimension.

    `psd_maps` are the maps whose images are constrained to be PSD.
    """
    images = []
    for name, steps in (("first", first), ("second", second)):
        with at(name):
            images.append(map_dimensions(steps, dim, budget)[-1])
            _require_positive(steps, psd_maps)
    if images[0] != images[1]:
        raise InputError(
            f"the second argument has dimension {images[1]}, expected {images[0]} like the first",
            "/second",
        )


def _require_positive(steps: Sequence[Step], psd_maps: Sequence[Sequence[Step]]) -> None:
    """Walks back from the image to a matrix known to be PSD, through positive steps only."""
    known = max((len(m) for m in psd_maps if _starts_with(steps, m)), default=0)
    for index, step in reversed(list(enumerate(steps))):
        if isinstance(step, ConstantStep):
            with at(index, step.key):
                require_psd(step.constant, "the constant argument is not PSD")
            return
        if index >= known and isinstance(step, PartialTransposeStep) and not step.positive:
            raise InputError(
                "a partial transpose is not a positive map, so this argument is not known to be "
                'PSD; it needs a constraint {"map": the steps up to this one, "psd": true}',
                pointer_to(index),
            )


def _starts_with(steps: Sequence[Step], prefix: Sequence[Step]) -> bool:
    return len(prefix) <= len(steps) and all(map(_same_step, steps, prefix))


def _same_step(one: Step, other: Step) -> bool:
    if one.key != other.key:
        return False
    mine, theirs = getattr(one, one.key), getattr(other, other.key)
    if isinstance(mine, Subsystems):
        return mine.dims == theirs.dims and set(mine.systems) == set(theirs.systems)
    return np.array_equal(mine, theirs)
