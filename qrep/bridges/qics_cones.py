"""A `qics.Model` as a conic problem, read from its attributes. Nothing here imports qics.

QICS has qrep's signs, but holds a matrix in full: by rows, real and imaginary parts interleaved.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qrep.bridges import forms
from qrep.bridges.conic import Conic, Place, Square
from qrep.bridges.forms import Form
from qrep.errors import InputError
from qrep.results import Json


def _sized(type: str, *fields: str, **fixed: Any) -> Callable[[Any], Json]:
    return lambda cone: {
        "type": type,
        "dim": cone.n,
        **{"function" if name == "func" else name: getattr(cone, name) for name in fields},
        **fixed,
    }


def _key_rate(cone: Any) -> Json:
    kraus = {} if cone.G_is_Id else {"kraus": list(cone.K_list_raw)}
    return {"type": "key_rate", "dim": cone.n, "key_map": list(cone.Z_list_raw), **kraus}


_CONES: dict[str, Callable[[Any], Json]] = {
    "NonNegOrthant": _sized("nonnegative"),
    "SecondOrder": lambda cone: {"type": "second_order", "dim": cone.n + 1},
    "PosSemidefinite": _sized("psd"),
    "ClassEntr": _sized("classical_entropy"),
    "ClassRelEntr": _sized("classical_relative_entropy"),
    "QuantEntr": _sized("quantum_entropy"),
    "QuantRelEntr": _sized("quantum_relative_entropy"),
    "QuantCondEntr": lambda cone: {
        "type": "conditional_entropy",
        "dims": list(cone.dims),
        "systems": list(cone.sys),
    },
    "QuantKeyDist": _key_rate,
    "OpPerspecTr": _sized("operator_perspective", "func", trace=True),
    "OpPerspecEpi": _sized("operator_perspective", "func"),
    "RenyiEntr": _sized("renyi_entropy", "alpha", sandwiched=False),
    "SandRenyiEntr": _sized("renyi_entropy", "alpha", sandwiched=True),
    "QuasiEntr": _sized("quasi_entropy", "alpha"),
    "SandQuasiEntr": _sized("quasi_entropy", "alpha", sandwiched=True),
}


def _cone(cone: Any, index: int) -> Json:
    kind = type(cone)
    if kind.__module__.partition(".")[0] != "qics" or kind.__name__ not in _CONES:
        detail = f"found the cone {kind.__name__}, expected one of QICS's own: "
        raise InputError.at(f"/problem/cones/{index}", detail + ", ".join(_CONES))
    return _CONES[kind.__name__](cone)


@dataclasses.dataclass
class _Member:
    """One scalar, vector or matrix of a cone. `reading` takes its entries from QICS's vector."""

    reading: sparse.csr_array
    is_matrix: bool


class Translation:
    """`conic` is the problem, and `solution` the way back."""

    def __init__(self, model: Any) -> None:
        cones = [_cone(cone, index) for index, cone in enumerate(model.cones)]
        objective, equations, slack = _forms(model)
        members = _members(model.cones, slack.shape[0])
        matrices = [member.reading for own in members for member in own if member.is_matrix]
        skew = [_skew_part(reading @ slack) for reading in matrices]
        self._merge = _merge_mirrored(forms.stack(slack[:0], *(_real_rows(part) for part in skew)))
        slack = slack @ self._merge
        self.conic = Conic(objective @ self._merge)
        self._y = self.conic.equate(equations @ self._merge)
        self._places: list[tuple[sparse.csr_array, Place]] = []
        for cone, own in zip(cones, members, strict=True):
            parts = [Square(m.reading @ slack) if m.is_matrix else m.reading @ slack for m in own]
            reading = forms.stack(*(member.reading for member in own))
            self._places.append((reading, self.conic.cone(cone, *parts)))
        # A matrix in a cone is Hermitian, and that may ask more of x than the merging has met.
        self._skew = [
            (reading, self.conic.equate(_skew_part(reading @ slack), square=True))
            for reading in matrices
            if not forms.is_hermitian(reading @ slack)
        ]

    def solution(self, solution: Json) -> Json:
        """Of an optimum, or of either kind of certificate."""
        own = {}
        if "x" in solution:
            own["x"] = self._merge[1:, 1:] @ solution["x"]
            own["s"] = self._full([(at, place.value(solution)) for at, place in self._places])
        if "z" in solution:
            own["y"] = self._y(solution)
            own["z"] = self._full(
                [(at, place.dual(solution)) for at, place in self._places]
                + [(at, -multiplier(solution)) for at, multiplier in self._skew]
            )
        return own

    def _full(self, parts: list[tuple[sparse.csr_array, np.ndarray]]) -> np.ndarray:
        if not parts:
            return np.zeros(0)
        readings, entries = zip(*parts, strict=True)
        return (forms.stack(*readings).conj().T @ np.concatenate(entries)).real


def _forms(model: Any) -> tuple[Form, Form, Form]:
    """c·x + offset, Ax − b and h − Gx, as they were before `qics.Solver` rescaled them in place."""
    columns = sparse.diags_array(np.append(1.0, _scales(model, "c")))
    return (
        forms.form_of(float(np.asarray(model.offset).item()), model.c.T) @ columns,
        sparse.csr_array(_scales(model, "b")[:, None] * forms.form_of(-model.b, model.A) @ columns),
        sparse.csr_array(_scales(model, "h")[:, None] * forms.form_of(model.h, -model.G) @ columns),
    )


def _scales(model: Any, name: str) -> np.ndarray:
    return np.ravel(getattr(model, f"{name}_scale", np.ones(len(getattr(model, name)))))


def _members(cones: list[Any], length: int) -> list[list[_Member]]:
    needed = sum(sum(cone.dim) for cone in cones)
    if needed != length:
        detail = f"the cones hold {needed} entries, expected {length}, the length of h − Gx"
        raise InputError.at("/problem/cones", detail)
    unit, start, members = sparse.eye_array(length, format="csr"), 0, []
    for cone in cones:
        own = []
        for size, kind in zip(cone.dim, cone.type, strict=True):
            rows = unit[start : start + size]
            # Read by columns, QICS's rows give the transpose, which is the conjugate.
            own.append(_Member(rows[::2] - 1j * rows[1::2] if kind == "h" else rows, kind != "r"))
            start += size
        members.append(own)
    return members


def _skew_part(matrix: Form) -> Form:
    return (matrix - forms.adjoint(matrix)) / 2


def _real_rows(form: Form) -> Form:
    return forms.stack(forms.real_part(form), forms.real_part(1j * form))


def _merge_mirrored(zeros: Form) -> sparse.csr_array:
    """M with (1, x) = M (1, x′) for just those x that meet the rows x_i = ±x_j and x_i = 0.

    The columns are orthonormal, so x′ holds a matrix with the √2 that a cone has.
    """
    count = zeros.shape[1]
    simple = np.flatnonzero(np.isin(np.diff(zeros.indptr), (1, 2)))
    first, last = zeros.indptr[simple], zeros.indptr[simple + 1] - 1
    i, j, ratio = zeros.indices[first], zeros.indices[last], zeros.data[first] / zeros.data[last]
    keep = (np.minimum(i, j) > 0) & (abs(abs(ratio) - 1) <= forms.ROUNDING)
    # A graph on x and −x, whose edges join what is equal. One term alone says x_i = −x_i.
    i, j = i[keep], (j + count * (ratio > 0))[keep]
    edges = np.append(i, i + count), np.append(j, (j + count) % (2 * count))
    graph = sparse.csr_matrix((np.ones(2 * len(i)), edges), shape=(2 * count, 2 * count))
    plus, minus = np.split(connected_components(graph, directed=False)[1], 2)
    rows = np.flatnonzero(plus != minus)
    _, columns, sizes = np.unique(
        np.minimum(plus, minus)[rows], return_inverse=True, return_counts=True
    )
    values = np.sign(minus - plus)[rows] / np.sqrt(sizes[columns])
    return sparse.csr_array((values, (rows, columns)), shape=(count, len(sizes)))
