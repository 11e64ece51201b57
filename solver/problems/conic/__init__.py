"""Conic programs in standard form."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field, StrictStr
from scipy import sparse

from qrep_base.typed import normal_name
from solver.errors import InputError
from solver.problems.conic.task import ConicTask
from solver.spec.base import Spec
from solver.spec.budget import Budget
from solver.spec.cones import Cone, Cones
from solver.spec.faults import describe_shape
from solver.spec.matrices import Coefficients, Vector
from solver.spec.scalars import Number
from solver.tasks.task import Task


def _short_sense(value: object) -> object:
    spelled_out = ("minimize", "maximize", "minimise", "maximise")
    name = normal_name(value) if isinstance(value, str) else None
    return name[:3] if name is not None and name in spelled_out else value


Sense = Annotated[
    Literal["min", "max"],
    BeforeValidator(_short_sense, Literal["min", "max", "minimize", "maximize"]),
]


class Conic(Spec):
    """The optimum of c·x + offset with Ax = b and h − Gx in the cones (x itself, without G)."""

    may_be_blank = ("A", "b", "G", "h", "warnings")

    type: Literal["conic"] = "conic"
    c: Vector
    A: Coefficients = Field(default_factory=lambda: sparse.csr_array((0, 0)))
    b: Vector = Field(default_factory=lambda: np.zeros(0))
    G: Coefficients | None = None
    h: Vector = Field(default_factory=lambda: np.zeros(0), description="The default is zero.")
    cones: Cones
    offset: Number = 0.0
    sense: Sense = "min"
    dialect: Literal["standard", "qics"] | None = Field(
        default=None, description="The dialect of the CBF file that this was read from."
    )
    warnings: list[Annotated[StrictStr, Field(max_length=1000)]] | None = Field(
        default=None,
        max_length=10,
        description="What reading the file left in doubt. The result repeats them.",
    )

    def check(self, budget: Budget) -> None:
        """Afterwards A, b and h have their full shapes, even if they were left out."""
        self.A = _fit_equations(self.A, self.b, self.c.size)
        self.G, self.h = _fit_cones(self.G, self.h, self.cones, self.c.size)

    def task(self, formulation: str) -> Task:
        task = ConicTask(
            self.c, self.offset, self.sense, (self.A, self.b), (self.G, self.h), self.cones
        )
        task.dialect, task.warnings = self.dialect, [*(self.warnings or ()), *task.warnings]
        return task


def _fit_rows(
    names: tuple[str, str], matrix: sparse.csr_array, vector: np.ndarray, variables: int
) -> sparse.csr_array:
    """The matrix of (A, b) or (G, h), checked against its vector and the number of variables."""
    if variables == 1 and matrix.shape[0] == 1:  # a flat list, which was a column
        matrix = sparse.csr_array(matrix.T)
    if matrix.shape[1] != variables:
        raise InputError(
            f"found {describe_shape(matrix.shape)}, expected {variables} columns, the length of c",
            f"/{names[0]}",
        )
    if vector.size and vector.size != matrix.shape[0]:
        raise InputError(
            f"found {describe_shape(vector.shape)}, expected length {matrix.shape[0]}, "
            f"the number of rows of {names[0]}",
            f"/{names[1]}",
        )
    return matrix


def _fit_equations(A: sparse.csr_array, b: np.ndarray, variables: int) -> sparse.csr_array:
    """A, which has no rows if it was left out."""
    if not variables:
        raise InputError("found an empty vector, expected at least one variable", "/c")
    if bool(A.shape[0]) != bool(b.size):
        given, missing = ("b", "A") if b.size else ("A", "b")
        raise InputError(f'the field "{missing}" is required with "{given}"', f"/{missing}")
    return _fit_rows(("A", "b"), A, b, variables) if b.size else sparse.csr_array((0, variables))


def _fit_cones(
    G: sparse.csr_array | None, h: np.ndarray, cones: Sequence[Cone], variables: int
) -> tuple[sparse.csr_array | None, np.ndarray]:
    """G, and h, which is zero if it was left out."""
    if G is not None:
        G = _fit_rows(("G", "h"), G, h, variables)
    elif h.any():
        raise InputError('the field "G" is required with "h"', "/G")
    rows, what = (variables, "length of c") if G is None else (G.shape[0], "number of rows of G")
    total = sum(cone.size for cone in cones)
    if total != rows:
        sizes = ", ".join(str(cone.size) for cone in cones[:10]) + (", ..." * (len(cones) > 10))
        raise InputError(
            f"the cones' sizes [{sizes}] add up to {total}, expected {rows}, the {what}", "/cones"
        )
    return G, h if h.any() else np.zeros(rows)
