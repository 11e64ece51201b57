"""Gathers equations and cones into a conic problem, and finds their multipliers in its solution.

Multipliers are those of the Lagrangian ±objective + Re⟨y, equations⟩ − Re⟨z, members of cones⟩,
with the minus sign for a maximum. Each has the layout of the form that it belongs to.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qrep.bridges import forms
from qrep.bridges.forms import Form
from qrep.results import Json

Solution = Mapping[str, np.ndarray]
Reader = Callable[[Solution], np.ndarray]

DENSE = 0.2  # from this share of nonzeros, a matrix travels faster whole than entry by entry


class Square(NamedTuple):
    """A member of a cone that is a matrix. Only its Hermitian part counts."""

    form: Form


class Place(NamedTuple):
    """Where some members of cones went, and the matrix that packed them."""

    start: int
    packing: sparse.csr_array

    def read(self, vector: np.ndarray) -> np.ndarray:
        return self.packing.conj().T @ vector[self.start : self.start + self.packing.shape[0]]

    def dual(self, solution: Solution) -> np.ndarray:
        return self.read(solution["z"])

    def value(self, solution: Solution) -> np.ndarray:
        return self.read(solution["s"])


class Conic:
    """A conic problem in the making, with this affine objective."""

    def __init__(self, objective: Form, sense: str = "min") -> None:
        self._objective, self._sense = objective, sense
        self._equations: list[Form] = []
        self._members: list[Form] = []
        self._cones: list[Json] = []
        self._equation_count = self._member_count = 0

    def equate(self, form: Form, square: bool = False) -> Reader:
        """form = 0, without the real equations that only repeat others or hold rounding.

        The imaginary part of tr(AX) is rounding if both are Hermitian. Taken at its word, it
        would be a random constraint that nobody meant.
        """
        if square and forms.is_hermitian(form):
            packing = forms.packing(forms.order_of(form), True)
        elif square and forms.is_hermitian(1j * form):
            packing = 1j * forms.packing(forms.order_of(form), True)
        else:
            unit = sparse.eye_array(form.shape[0])
            packing = sparse.vstack([unit, -1j * unit], format="csr")
        rows = forms.real_part(packing @ form)
        sources = [abs(packing) @ sizes for sizes in forms.row_sizes(form)]
        kept = np.flatnonzero(~forms.is_rounding(forms.row_sizes(rows), sources))
        place = Place(self._equation_count, packing[kept])
        self._equations.append(rows[kept])
        self._equation_count += len(kept)
        narrow = np.asarray if form.dtype.kind == "c" else np.real
        return lambda solution: narrow(place.read(solution["y"]))

    def nonnegative(self, form: Form) -> Place:
        """form ≥ 0. An entry whose constant is +∞ asks nothing."""
        binding = np.flatnonzero(form[:, [0]].toarray().ravel() != np.inf)
        cones = [{"type": "nonnegative", "dim": len(binding)}] if len(binding) else []
        return self.add(cones, form, sparse.eye_array(form.shape[0], format="csr")[binding])

    def cone(self, cone: Json, *members: Form | Square) -> Place:
        """These members, in order, lie in `cone`. It is made complex if one of its matrices is."""
        matrices = [member.form for member in members if isinstance(member, Square)]
        is_complex = any(map(forms.is_complex, matrices))
        packings = [
            forms.packing(forms.order_of(member.form), is_complex)
            if isinstance(member, Square)
            else sparse.eye_array(member.shape[0])
            for member in members
        ]
        whole = forms.stack(*(m.form if isinstance(m, Square) else m for m in members))
        cone = cone | {"complex": True} if is_complex else cone
        return self.add([cone], whole, sparse.block_diag(packings, format="csr"))

    def psd(self, matrix: Form) -> Place:
        return self.cone({"type": "psd", "dim": forms.order_of(matrix)}, Square(matrix))

    def add(self, cones: Sequence[Json], form: Form, packing: Any) -> Place:
        """Re(packing @ form) lies in the product of `cones`."""
        place = Place(self._member_count, sparse.csr_array(packing))
        self._members.append(forms.real_part(place.packing @ form))
        self._member_count += place.packing.shape[0]
        self._cones.extend(cones)
        return place

    def problem(self) -> Json:
        if not self._cones:  # a conic problem needs one
            self.nonnegative(forms.constant_like(self._objective, 1.0))
        objective = forms.real_part(self._objective).toarray()[0]
        problem: Json = {"type": "conic", "sense": self._sense, "cones": self._cones}
        problem |= {"c": objective[1:], "offset": float(objective[0])}
        constant, linear = _split(self._members)
        problem |= {"G": -linear, "h": constant}
        if self._equation_count:
            constant, linear = _split(self._equations)
            problem |= {"A": linear, "b": -constant}
        return problem


def _split(parts: Sequence[Form]) -> tuple[np.ndarray, Any]:
    whole = forms.stack(*parts)
    linear = whole[:, 1:]
    is_dense = linear.nnz > DENSE * linear.shape[0] * linear.shape[1]
    return whole[:, [0]].toarray().ravel(), linear.toarray() if is_dense else linear
