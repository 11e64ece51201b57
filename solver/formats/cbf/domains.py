"""CBF's domains: the sets that a run of variables, or of constraint rows, must lie in."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from solver.errors import InputError
from solver.spec.budget import Budget
from solver.spec.cones import Cone, QuasiEntropyCone, read_cone
from solver.spec.faults import describe
from solver.spec.svec import svec_order, svec_place

# The parameters of the cones "@k:...", under the keyword of their table.
Tables = dict[str, list[dict[str, Any]]]

_NAME = re.compile(r"(?:@(\d{1,9}):)?(.*)", re.DOTALL | re.ASCII)
_MATRIX_CONES = {  # after SVEC or HVEC: our type, the scalars that come first, the matrices
    "PSD": ("psd", 0, 1),
    "QE": ("quantum_entropy", 2, 1),
    "QRE": ("quantum_relative_entropy", 1, 2),
    "QCE": ("conditional_entropy", 1, 1),
    "QKD": ("key_rate", 1, 1),
    "ORE": ("operator_perspective", 0, 3),
    "TRE": ("operator_perspective", 1, 2),
    "MGM": ("operator_perspective", 0, 3),
    "TGM": ("operator_perspective", 1, 2),
}
_VECTOR_CONES = {  # our type, the scalars that come first, the vectors
    "L+": ("nonnegative", 0, 1),
    "L-": ("nonnegative", 0, 1),
    "Q": ("second_order", 0, 1),
    "QR": ("second_order", 0, 1),
    "EXP": ("classical_relative_entropy", 1, 2),
    "EXP*": ("classical_relative_entropy", 1, 2),
    "CE": ("classical_entropy", 2, 1),
    "CRE": ("classical_relative_entropy", 1, 2),
}
_POWER_CONES = ("POW", "POW*")
_TABLE_OF = {"QCE": "QCECONES", "QKD": "QKDCONES", "MGM": "MGMCONES", "TGM": "MGMCONES"}
_STANDARD = ("F", "L=", "L+", "L-", "Q", "QR", "EXP", "EXP*", *_POWER_CONES, "SVECPSD")
_SUPPORTED = ", ".join(
    ["F", "L=", *_VECTOR_CONES, *_POWER_CONES, *(f"[SH]VEC{name}" for name in _MATRIX_CONES)]
)

# Each takes the leading entries of a domain's vector to those of our cone.
_CONVERSIONS = {
    # 2 x₀x₁ ≥ ‖rest‖² says that (x₀ + x₁)/√2 ≥ ‖((x₀ − x₁)/√2, rest)‖.
    "QR": np.array([[1, 1], [1, -1]]) / math.sqrt(2),
    # x₀ ≥ x₁ exp(x₂/x₁) says that −x₂ ≥ x₁ log(x₁/x₀).
    "EXP": np.array([[0, 0, -1], [0, 1, 0], [1, 0, 0]]),
    # e x₀ ≥ −x₂ exp(x₁/x₂) says that x₁ − x₂ ≥ −x₂ log(−x₂/x₀).
    "EXP*": np.array([[0, 1, -1], [0, 0, -1], [1, 0, 0]]),
}


class Domain(NamedTuple):
    name: str  # CBF's, without "@k:"; "PSD" for a PSDVAR or PSDCON
    size: int
    cones: tuple[Cone, ...] = ()  # none for F and L=

    @property
    def standard(self) -> bool:
        return self.name in (*_STANDARD, "PSD")

    def conversion(self, lower_triangle: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(rows, columns, values) of the matrix that takes this domain's vector to its cones'.

        `lower_triangle`: SVECPSD runs down the columns of the lower triangle, as in the standard.
        """
        places, values = (
            np.arange(self.size),
            np.full(self.size, -1.0 if self.name == "L-" else 1.0),
        )
        if self.name == "SVECPSD" and lower_triangle:
            order = math.isqrt(2 * self.size)
            return svec_place(*np.triu_indices(order), False)[0], places, values
        if isinstance(cone := next(iter(self.cones), None), QuasiEntropyCone):
            # |x₂| ≤ x₀^α x₁^(1−α) says that ±x₂ ≥ −x₀^α x₁^(1−α). The dual cone's x₀ and x₁ are
            # over α and 1 − α.
            x, y = (1 / cone.alpha, 1 / (1 - cone.alpha)) if self.name == "POW*" else (1, 1)
            return np.arange(6), np.array([2, 0, 1, 2, 0, 1]), np.array([1.0, x, y, -1, x, y])
        if self.name not in _CONVERSIONS:
            return places, places, values
        head = _CONVERSIONS[self.name]
        rows, columns = np.nonzero(head)
        rest = places[len(head) :]
        return np.r_[rows, rest], np.r_[columns, rest], np.r_[head[rows, columns], values[rest]]


def psd_domain(order: int, budget: Budget) -> Domain:
    cone = read_cone({"type": "psd", "dim": order}, budget)
    return Domain("PSD", cone.size, (cone,))


def read_domain(label: str, size: int, tables: Tables, budget: Budget) -> Domain:
    """The domain of a line such as "@0:SVECQCE 11"."""
    index, name = _NAME.findall(label)[0]
    if name in ("F", "L=") and not index:
        return Domain(name, size)
    if name in _POWER_CONES:
        weights = _parameters(name, f"{name}CONES", int(index) if index else None, tables)
        return Domain(name, size, (read_cone(_power_cone(name, size, **weights), budget),) * 2)
    if name in _VECTOR_CONES and not index:
        fields = _vector_cone(name, size)
    elif name[:4] in ("SVEC", "HVEC") and name[4:] in _MATRIX_CONES:
        fields = _matrix_cone(name, size, int(index) if index else None, tables)
    else:
        raise InputError(f"the cone {describe(label)} is not supported; these are: {_SUPPORTED}")
    cone = read_cone(fields, budget)
    if cone.size != size:
        raise InputError(f"{label} has length {size}, but its parameters imply {cone.size}")
    return Domain(name, size, (cone,))


def _vector_cone(name: str, size: int) -> dict[str, Any]:
    kind, scalars, vectors = _VECTOR_CONES[name]
    dim, rest = divmod(size - scalars, vectors)
    if dim < 1 or rest or (name.startswith("EXP") and size != 3) or (name == "QR" and size < 2):
        raise InputError(f"no {name} cone has length {size}")
    return {"type": kind, "dim": dim}


def _parameters(name: str, keyword: str, index: int | None, tables: Tables) -> dict[str, Any]:
    entries = tables.get(keyword, [])
    if index is None or index >= len(entries):
        raise InputError(
            f"expected @k:{name}, with k the index of one of the {len(entries)} entries of "
            f"an earlier {keyword}"
        )
    return entries[index]


def _power_cone(name: str, size: int, weights: np.ndarray) -> dict[str, Any]:
    if size != 3 or len(weights) != 2:
        raise InputError(
            f"a {name} cone of length {size} with {len(weights)} weights is not supported; power "
            "cones must have length 3 and 2 weights"
        )
    if not 0 < (alpha := weights[0] / weights.sum()) < 1:
        raise InputError(f"the weights of this {name} cone are too unequal for double precision")
    return {"type": "quasi_entropy", "dim": 1, "alpha": alpha}


def _matrix_cone(name: str, size: int, index: int | None, tables: Tables) -> dict[str, Any]:
    kind, scalars, matrices = _MATRIX_CONES[name[4:]]
    fields = {"type": kind, "complex": name[0] == "H"}
    if kind == "operator_perspective":
        fields |= {"function": "log", "trace": bool(scalars)}
    if keyword := _TABLE_OF.get(name[4:]):
        fields |= _parameters(name, keyword, index, tables)
        if keyword != "MGMCONES":
            return fields
    elif index is not None:
        raise InputError(f'{name} has no parameters, expected it without "@{index}:"')
    length, rest = divmod(size - scalars, matrices)
    order = svec_order(length, name[0] == "H")
    if order is None or rest:
        raise InputError(f"no {name} cone has length {size}")
    return fields | {"dim": order}


def selection(domains: list[Domain], wanted: list[bool], lower_triangle: bool) -> sparse.csr_array:
    """The matrix that takes the vector of all `domains` to the converted vectors of some."""
    parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    conversions = {}  # files repeat one small cone many times
    height = width = 0
    for domain, chosen in zip(domains, wanted, strict=True):
        if chosen:
            key = domain.name, domain.size, *map(id, domain.cones)
            if key not in conversions:
                conversions[key] = domain.conversion(lower_triangle)
            rows, columns, values = conversions[key]
            parts.append((rows + height, columns + width, values))
            height += sum(cone.size for cone in domain.cones) or domain.size
        width += domain.size
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(height, width))
