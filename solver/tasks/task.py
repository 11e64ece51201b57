"""What a family hands to `solve` and `verify`: a program, and its solution's public form."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from solver.formulate.formulation import Formulation
from solver.linalg.arrays import Array, dense
from solver.linalg.space import Kind
from solver.model import Model
from solver.presolve.pipeline import Scope
from solver.program import Certificate, Program, Values
from solver.result import Shape
from solver.spec.encode import decode_array

Solution = dict[str, Any]
BACKUP = "bound_certificate"


class Task(ABC):
    """The user's value is `sign` times the program's. `lifted` is the same program as the paper's
    baseline writes it, if that is what is to be solved."""

    program: Program
    lifted: Program | None = None
    unit: str | None = None
    sign: float = 1.0
    dialect: str | None = None
    notes: Sequence[str] = ()  # structure that the family itself has used
    warnings: Sequence[str] = ()  # for any result
    continuity = 0.0  # what the checker pays for guesses, and the first release did not
    has_trace_multipliers = True  # whether the solution has a place for them

    @cached_property
    def formulation(self) -> Formulation:
        return Formulation(self.lifted or self.program, lift=self.lifted is not None)

    @property
    def model(self) -> Model:
        return self.formulation.model

    def shape(self) -> Shape:
        """Of the problem as submitted."""
        return shape_of(self.model)

    def scope(self, scope: Scope) -> Scope:
        """The reductions worth trying, of those that the formulation allows."""
        return scope

    def parts(self, value: float) -> dict[str, float] | None:
        """The named terms of a value, in the user's sign."""
        return None

    def doubts(self, point: Values) -> list[str]:
        """Warnings for a result with this point."""
        return []

    @abstractmethod
    def write(self, certificate: Certificate) -> Solution:
        """All that `read` needs."""

    @abstractmethod
    def read(self, solution: Solution) -> Certificate:
        """From arrays or their JSON. Raises KeyError, TypeError or ValueError for a misfit."""

    def extras(self, certificate: Certificate) -> Solution:
        """What else users get. It follows from the certificate, which `verify` checks."""
        return {}

    def write_proof(self, certificate: Certificate) -> Solution:
        """Of infeasibility."""
        return self.write(certificate)

    def read_proof(self, solution: Solution) -> Certificate:
        return self.read(solution)

    def write_ray(self, ray: Values) -> Solution:
        """A direction in which the objective falls without end."""
        raise ValueError("this problem cannot be unbounded")

    def read_ray(self, solution: Solution) -> Values:
        raise ValueError("this problem cannot be unbounded")

    def without_domain(self) -> tuple[Program, Exception] | None:
        """If rules were added to keep a function finite: the program without them, and what to
        raise if only they make it infeasible."""
        return None

    def name_of(self, rule: int, row: int) -> str | None:
        """The pointer to the user's constraint."""
        return None

    def solution(self, certificate: Certificate) -> Solution:
        backup = {BACKUP: self.write(certificate.backup)} if certificate.backup else {}
        return self.extras(certificate) | self.write(certificate) | backup

    def certificate(self, solution: Solution) -> Certificate:
        backup = solution.get(BACKUP)
        return replace(self.read(solution), backup=None if backup is None else self.read(backup))


def array_of(item: Any, *shape: int, real: bool = False) -> Array:
    """A finite array of this shape, in which −1 stands for any length, from any of its forms."""
    if isinstance(item, bool) or item is None:
        raise TypeError(f"found {item} in place of numbers")
    is_plain = isinstance(item, int | float | np.ndarray) or (isinstance(item, list) and not item)
    array = np.asarray(item) if is_plain else dense(decode_array(item))
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if not np.isfinite(array).all():
        raise ValueError("it holds numbers that are not finite")
    if real and np.iscomplexobj(array) and array.imag.any():
        raise ValueError("found complex numbers in place of real ones")
    return (array.real if real else array).reshape(shape)


def shape_of(model: Model) -> Shape:
    space = model.space
    matrices = space.orders[model.epigraphs :][space.kinds[model.epigraphs :] != Kind.LORENTZ]
    orders, counts = np.unique(matrices, return_counts=True)
    return Shape(
        variables=space.size,
        constraints=len(model.b),
        blocks=list(zip(orders[::-1].tolist(), counts[::-1].tolist(), strict=True)),
        complex=bool((space.kinds == Kind.COMPLEX).any()),
        barrier_parameter=space.degree,
    )
