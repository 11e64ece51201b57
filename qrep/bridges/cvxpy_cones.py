"""What CVXPY has compiled as a conic problem, with the structure put back that compiling hides.

CVXPY hands over real rows only. It splits a complex equation in two, and writes a complex matrix
A + iB in a semidefinite constraint as [[A, −B], [B, A]], which is twice the order.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.constraints import SOC, ExpCone, NonNeg, PowCone3D, Zero
from cvxpy.constraints.psd import SvecPSD
from scipy import sparse

from qrep.bridges import forms
from qrep.bridges.conic import Conic, Reader, Solution, Square
from qrep.bridges.cvxpy_atoms import Epigraph, Surrogate
from qrep.bridges.forms import Form


class Translation:
    """`conic` is the problem. Its variables are CVXPY's.

    `imaginary` has, by the id of each complex equation, the id of its imaginary part.
    """

    def __init__(
        self,
        data: Mapping[str, Any],
        surrogate: Surrogate,
        imaginary: Mapping[int, int],
        offset: float,
        sense: str,
    ) -> None:
        constraints = {own.id: own for own in data[settings.PARAM_PROB].constraints}
        self._imaginary = imaginary
        objective = forms.form_of(offset, data[settings.C][None])
        slack = forms.form_of(data[settings.B], -data[settings.A])
        self.conic = Conic(objective if sense == "min" else -objective, sense)

        ends = np.cumsum([0, *(own.size for own in constraints.values())])
        self._rows = {id: slack[a:b] for id, a, b in zip(constraints, ends, ends[1:], strict=False)}
        self._sizes = {id: own.size for id, own in constraints.items()}
        self._readers: dict[int, Reader] = {}
        for epigraph in surrogate.epigraphs:
            self._epigraph(epigraph)
        real = {part: whole for whole, part in imaginary.items()}
        for id, own in constraints.items():
            if id not in self._rows:  # a marker, or the second part of an equation
                continue
            if type(own) is Zero:
                self._equation(real.get(id, id), own.shape)
            else:
                self._readers[id] = _CONES[type(own)](self, own, self._rows.pop(id))

    def duals(self, solution: Solution) -> dict[int, Any]:
        """By the id of each compiled constraint. A marker's is zero."""
        duals = {id: np.zeros(size) for id, size in self._sizes.items()}
        duals |= {id: read(solution) for id, read in self._readers.items() if id in duals}
        return {id: dual.item() if dual.size == 1 else dual for id, dual in duals.items()}

    def _take(self, id: int) -> Form:
        """The expression that an equation sets to zero, from one part of it or both."""
        parts = ((-1, id), (-1j, self._imaginary.get(id, -1)))
        first, *rest = (unit * self._rows.pop(own) for unit, own in parts if own in self._rows)
        return sum(rest, first)

    def _equation(self, id: int, shape: tuple[int, ...]) -> None:
        read = self.conic.equate(self._take(id), square=len(shape) == 2 and shape[0] == shape[1])
        self._readers[id] = lambda solution: read(solution).real
        self._readers[self._imaginary.get(id, -1)] = lambda solution: read(solution).imag

    def _epigraph(self, epigraph: Epigraph) -> None:
        t, x, *rest = (self._take(own.id) for own in (epigraph.bound, *epigraph.arguments))
        order = forms.order_of(x)
        if not rest:
            cone = {"type": "quantum_entropy", "dim": order}
            self.conic.cone(cone, t, forms.constant_like(t, 1.0), Square(x))
        elif traced := _traced_system(x, rest[0]):
            self.conic.cone({"type": "conditional_entropy", **traced}, t, Square(x))
        else:
            cone = {"type": "quantum_relative_entropy", "dim": order}
            self.conic.cone(cone, t, Square(x), Square(rest[0]))

    def nonnegative(self, constraint: NonNeg, rows: Form) -> Reader:
        return self.conic.nonnegative(rows).dual

    def second_order(self, constraint: SOC, rows: Form) -> Reader:
        cones = [{"type": "second_order", "dim": size} for size in constraint.cone_sizes()]
        return self.conic.add(cones, rows, sparse.eye_array(rows.shape[0])).dual

    def exponential(self, constraint: ExpCone, rows: Form) -> Reader:
        """y exp(x/y) ≤ z is −x ≥ y log(y/z)."""
        count = constraint.num_cones()
        cones = count * [{"type": "classical_relative_entropy", "dim": 1}]
        return self.conic.add(cones, rows, sparse.diags_array(np.tile([-1.0, 1, 1], count))).dual

    def power(self, constraint: PowCone3D, rows: Form) -> Reader:
        """x^α y^(1−α) ≥ |z| is ±z ≥ −x^α y^(1−α), for both signs."""
        alphas = np.ravel(constraint.alpha.value, "F")
        cones = [{"type": "quasi_entropy", "dim": 1, "alpha": alpha} for alpha in alphas.repeat(2)]
        members = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0], [0, 0, -1], [1, 0, 0], [0, 1, 0]])
        return self.conic.add(cones, rows, sparse.kron(sparse.eye_array(len(alphas)), members)).dual

    def semidefinite(self, constraint: SvecPSD, rows: Form) -> Reader:
        packing = forms.packing(constraint.cone_sizes()[0], False)
        size = packing.shape[0]
        starts = range(0, rows.shape[0], size)
        readers = [self._psd(packing.T @ rows[start : start + size]) for start in starts]
        return lambda solution: np.concatenate([packing @ read(solution) for read in readers])

    def _psd(self, matrix: Form) -> Reader:
        matrix = sparse.csr_array(matrix)
        if forms.order_of(matrix) % 2 == 0:
            doubling = _doubling(forms.order_of(matrix) // 2)
            half = sparse.csr_array(doubling.conj().T @ matrix) / 2
            if forms.agree(matrix, forms.real_part(doubling @ half)):
                place = self.conic.psd(half)
                return lambda solution: (doubling @ place.dual(solution)).real / 2
        return self.conic.psd(matrix).dual


_CONES: dict[type, Callable[[Translation, Any, Form], Reader]] = {
    NonNeg: Translation.nonnegative,
    SOC: Translation.second_order,
    ExpCone: Translation.exponential,
    PowCone3D: Translation.power,
    SvecPSD: Translation.semidefinite,
}
CONSTRAINTS = [Zero, *_CONES]


def _doubling(order: int) -> sparse.csr_array:
    """D such that Re(D vec(A + iB)) = vec [[A, −B], [B, A]]."""
    entries = np.arange(order * order).reshape(order, order)
    columns = np.tile(entries, (2, 2)).ravel("C")
    values = np.kron([[1, 1j], [-1j, 1]], np.ones((order, order))).ravel("F")
    return sparse.csr_array((values, (np.arange(len(columns)), columns)))


def _traced_system(x: Form, y: Form) -> dict[str, list[int]] | None:
    """If Y is I ⊗ tr₀X or tr₁X ⊗ I, which makes S(X‖Y) a conditional entropy: how."""
    order = forms.order_of(x)
    for traced in (size for size in range(2, order + 1) if order % size == 0):
        if not forms.agree(forms.trace(y), traced * forms.trace(x)):
            continue
        kept = order // traced
        for system, dims in enumerate([[traced, kept], [kept, traced]]):
            index = np.moveaxis(np.arange(order).reshape(dims), system, 0)
            columns = (index[:, :, None] * order + index[:, None, :]).ravel()
            rows = np.tile(np.arange(kept * kept), traced)
            shape = (kept * kept, order * order)
            tracing = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
            if forms.agree(y, tracing.T @ (tracing @ x)):
                return {"dims": dims, "systems": [system]}
    return None
