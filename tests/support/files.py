"""Small problem files with known optima, and writers of MAT files."""

import io
import math

import h5py
import numpy as np
import scipy.io
from scipy import sparse

from solver.formats import read
from solver.spec.encode import dump_problem
from tests.support.specs import example


def text(lines):
    """A file from its lines, separated by " | "."""
    return lines.replace(" | ", "\n").encode() + b"\n"


def cbf(sense, *sections):
    return text(" |  | ".join(["VER | 3", f"OBJSENSE | {sense}", *sections]))


def content(data, **options):
    return dump_problem(read(data, **options).problem)


# name: (file, optimum). The matrix M below is [[2, 1, 0], [1, 2, 1], [0, 1, 2]], whose
# eigenvalues are 2 − √2, 2 and 2 + √2.
CBF = {
    # max x + 2y + 1.5 with x + y ≤ 4, y ≤ 3
    "linear": (
        cbf(
            "MAX",
            "VAR | 2 1 | L+ 2",
            "CON | 2 2 | L- 1 | L+ 1",
            "OBJACOORD | 2 | 0 1.0 | 1 2.0",
            "OBJBCOORD | 1.5",
            "ACOORD | 3 | 0 0 1.0 | 0 1 1.0 | 1 1 -1.0",
            "BCOORD | 2 | 0 -4.0 | 1 3.0",
        ),
        8.5,
    ),
    # min ⟨M, X⟩ with tr X = 1
    "psdvar": (
        cbf(
            "MIN",
            "PSDVAR | 1 | 3",
            "CON | 1 1 | L= 1",
            "OBJFCOORD | 5 | 0 0 0 2.0 | 0 1 0 1.0 | 0 1 1 2.0 | 0 2 1 1.0 | 0 2 2 2.0",
            "FCOORD | 3 | 0 0 0 0 1.0 | 0 0 1 1 1.0 | 0 0 2 2 1.0",
            "BCOORD | 1 | 0 -1.0",
        ),
        2 - math.sqrt(2),
    ),
    # min t with tI − M ⪰ 0
    "psdcon": (
        cbf(
            "MIN",
            "VAR | 1 1 | F 1",
            "PSDCON | 1 | 3",
            "OBJACOORD | 1 | 0 1.0",
            "HCOORD | 3 | 0 0 0 0 1.0 | 0 0 1 1 1.0 | 0 0 2 2 1.0",
            "DCOORD | 5 | 0 0 0 -2.0 | 0 1 0 -1.0 | 0 1 1 -2.0 | 0 2 1 -1.0 | 0 2 2 -2.0",
        ),
        2 + math.sqrt(2),
    ),
    # the same, down the columns of the lower triangle
    "svecpsd": (
        cbf(
            "MIN",
            "VAR | 1 1 | F 1",
            "CON | 6 1 | SVECPSD 6",
            "OBJACOORD | 1 | 0 1.0",
            "ACOORD | 3 | 0 0 1.0 | 3 0 1.0 | 5 0 1.0",
            f"BCOORD | 5 | 0 -2 | 1 {-(2**0.5)} | 3 -2 | 4 {-(2**0.5)} | 5 -2",
        ),
        2 + math.sqrt(2),
    ),
    # min x + tr Y + 4Z₀₁ with x + 2Y₀₁ = −1, Z₀₀ = 1, Z₁₁ = 4, x ≥ 1 and [[x, 3], [3, x]] ⪰ 0
    "mixed": (
        cbf(
            "MIN",
            "PSDVAR | 2 | 2 | 2",
            "VAR | 1 1 | L+ 1",
            "PSDCON | 2 | 1 | 2",
            "CON | 3 1 | L= 3",
            "OBJFCOORD | 3 | 0 0 0 1 | 0 1 1 1 | 1 1 0 2",
            "OBJACOORD | 1 | 0 1",
            "FCOORD | 3 | 0 0 1 0 1 | 1 1 0 0 1 | 2 1 1 1 1",
            "ACOORD | 1 | 0 0 1",
            "BCOORD | 3 | 0 1 | 1 -1 | 2 -4",
            "HCOORD | 3 | 0 0 0 0 1 | 1 0 0 0 1 | 1 0 1 1 1",
            "DCOORD | 2 | 0 0 0 -1 | 1 1 0 3",
        ),
        3 + 4 - 8,
    ),
    # min z with |z| ≤ 16^¼ · 81^¾
    "power": (
        cbf(
            "MIN",
            "POWCONES | 1 2 | 2 | 1 | 3",
            "VAR | 3 1 | @0:POW 3",
            "CON | 2 1 | L= 2",
            "OBJACOORD | 1 | 2 1",
            "ACOORD | 2 | 0 0 1 | 1 1 1",
            "BCOORD | 2 | 0 -16 | 1 -81",
        ),
        -54,
    ),
    # max z + w with z ≤ (4/¼)^¼ (12/¾)^¾ and w ≤ (1/½)^½ (9/½)^½
    "dual_power": (
        cbf(
            "MAX",
            "POW*CONES | 2 4 | 2 | 0.25 | 0.75 | 2 | 7 | 7",
            "VAR | 2 1 | F 2",
            "CON | 6 2 | @0:POW* 3 | @1:POW* 3",
            "OBJACOORD | 2 | 0 1 | 1 1",
            "ACOORD | 2 | 2 0 1 | 5 1 1",
            "BCOORD | 4 | 0 4 | 1 12 | 3 1 | 4 9",
        ),
        22,
    ),
    # min t with t ≥ −tr Y^¼, for X = I and Y = [[41, 40], [40, 41]] of eigenvalues 1 and 81
    "geometric_mean": (
        cbf(
            "MIN",
            "MGMCONES | 1 1 | 1 | 0.25",
            "VAR | 1 1 | F 1",
            "CON | 7 1 | @0:SVECTGM 7",
            "OBJACOORD | 1 | 0 1",
            "ACOORD | 1 | 0 0 1",
            f"BCOORD | 5 | 1 -1 | 3 -1 | 4 -41 | 5 {-40 * 2**0.5} | 6 -41",
        ),
        -4,
    ),
    # min t with tI ⪰ −log Y, for X = I and Y = [[3, 1], [1, 3]] of eigenvalues 2 and 4
    "operator_entropy": (
        cbf(
            "MIN",
            "VAR | 1 1 | F 1",
            "CON | 9 1 | SVECORE 9",
            "OBJACOORD | 1 | 0 1",
            "ACOORD | 2 | 0 0 1 | 2 0 1",
            f"BCOORD | 5 | 3 -1 | 5 -1 | 6 -3 | 7 {-(2**0.5)} | 8 -3",
        ),
        -math.log(2),
    ),
    # min t with (t, 3, 4) in Q
    "quadratic": (
        cbf(
            "MIN",
            "VAR | 3 1 | Q 3",
            "CON | 2 1 | L= 2",
            "OBJACOORD | 1 | 0 1",
            "ACOORD | 2 | 0 1 1 | 1 2 1",
            "BCOORD | 2 | 0 -3 | 1 -4",
        ),
        5,
    ),
    # min x + 4y with 2xy ≥ 3² + 3²
    "rotated": (
        cbf(
            "MIN",
            "VAR | 2 1 | F 2",
            "CON | 4 1 | QR 4",
            "OBJACOORD | 2 | 0 1 | 1 4",
            "ACOORD | 2 | 0 0 1 | 1 1 1",
            "BCOORD | 2 | 2 3 | 3 3",
        ),
        12,
    ),
    # max z with 5 ≥ 2 exp(z/2)
    "exponential": (
        cbf(
            "MAX",
            "VAR | 3 1 | EXP 3",
            "CON | 2 1 | L= 2",
            "OBJACOORD | 1 | 2 1",
            "ACOORD | 2 | 0 0 1 | 1 1 1",
            "BCOORD | 2 | 0 -5 | 1 -2",
        ),
        2 * math.log(2.5),
    ),
    # min x with e·x ≥ 2 exp(−3/2)
    "dual_exponential": (
        cbf(
            "MIN",
            "VAR | 1 1 | F 1",
            "CON | 3 1 | EXP* 3",
            "OBJACOORD | 1 | 0 1",
            "ACOORD | 1 | 0 0 1",
            "BCOORD | 2 | 1 3 | 2 -2",
        ),
        2 * math.exp(-2.5),
    ),
    # QICS's dialect: min t with t ≥ −S(X), tr X = 1, X a complex qubit
    "entropy": (
        cbf(
            "MIN",
            "VAR | 6 1 | HVECQE 6",
            "CON | 2 1 | L= 2",
            "OBJACOORD | 1 | 0 1.0",
            "ACOORD | 3 | 0 1 1.0 | 1 2 1.0 | 1 5 1.0",
            "BCOORD | 2 | 0 1.0 | 1 1.0",
        ),
        -math.log(2),
    ),
    # the least −H(B|A) over states of a qubit A and a qutrit B
    "conditional": (
        cbf(
            "MIN",
            "QCECONES | 1 2 | 2 | 2 3 | [1]",
            "VAR | 22 1 | @0:SVECQCE 22",
            "CON | 1 1 | L= 1",
            "OBJACOORD | 1 | 0 1.0",
            "ACOORD | 6 | 0 1 1 | 0 3 1 | 0 6 1 | 0 10 1 | 0 15 1 | 0 21 1",
            "BCOORD | 1 | 0 1.0",
        ),
        -math.log(3),
    ),
    # the coherence of K X K† for K = [1, i]ᵀ and X = 1/2, which is a pure state
    "key_rate": (
        cbf(
            "MIN",
            "QKDCONES | 1 4 | 2 1 2 1 1 | 0 0 0 1.0 0.0 | 0 1 0 0.0 1.0"
            " | 2 2 2 2 0 | 0 0 0 1.0 | 1 1 1 1.0",
            "VAR | 2 1 | @0:HVECQKD 2",
            "CON | 1 1 | L= 1",
            "OBJACOORD | 1 | 0 1.0",
            "ACOORD | 1 | 0 1 1.0",
            "BCOORD | 1 | 0 0.5",
        ),
        math.log(2),
    ),
}

SDPA = {
    # min t + 2y with tI − M ⪰ 0 and 0.5 ≤ y ≤ 7
    "real": (
        text(
            '"a title | * and a comment | 2 = mDIM | 2 = nBLOCK | (3, -2) = bLOCKsTRUCT'
            " | {1.0, 2.0} | 0 1 1 1 2.0 | 0 1 1 2 1.0 | 0 1 2 2 2.0 | 0 1 2 3 1.0 | 0 1 3 3 2.0"
            " | 0 2 1 1 0.5 | 0 2 2 2 -7.0 | 1 1 1 1 1.0 | 1 1 2 2 1.0 | 1 1 3 3 1.0"
            " | 2 2 1 1 1.0 | 2 2 2 2 -1.0"
        ),
        3 + math.sqrt(2),
    ),
    # min t with tI ⪰ [[0, 3 + 4i], [3 − 4i, 0]]
    "complex": (text("1 | 1 | 2 | 1.0 | 0 1 1 2 3+4j | 1 1 1 1 1+0j | 1 1 2 2 1-0j"), 5),
}


def key_rate_variables():
    """BB84 with 5% errors, as the variables of a MAT file, in mixed types."""
    constraints = example("bb84")["constraints"]
    operators = [np.array(constraint["operator"]) for constraint in constraints]
    phases = np.diag([1, 1j, 1, 1j])  # on Bob's qubit, which leaves the rate as it is
    return {
        "Klist": [np.eye(4)],
        "Zlist": [np.diag(d).astype(np.uint8) for d in ([1, 1, 0, 0], [0, 0, 1, 1])],
        "Gamma": [
            operators[0].astype(np.uint8),
            sparse.csc_array(1.0 * operators[1]),
            phases @ operators[2] @ phases.conj(),
        ],
        "gamma": np.array([[constraint["value"]] for constraint in constraints]),
    }


def mat5(variables, compressed=True):
    def cell(items):
        cells = np.empty(len(items), object)
        for index, item in enumerate(items):
            cells[index] = item
        return cells

    stream = io.BytesIO()
    cells = {name: cell(v) if isinstance(v, list) else v for name, v in variables.items()}
    scipy.io.savemat(stream, cells, do_compression=compressed)
    return stream.getvalue()


def mat73(variables, edit=lambda file: None):
    """In MATLAB's layout: axes reversed, cells as references, complex numbers as pairs."""

    def pairs(array):
        return (
            np.ascontiguousarray(array).view([("real", "f8"), ("imag", "f8")])
            if array.dtype == complex
            else array
        )

    def write(group, name, value):
        if isinstance(value, list):
            store = file.require_group("#refs#")
            references = [[write(store, str(len(store)), item).ref] for item in value]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        elif sparse.issparse(value):
            node, kind = group.create_group(name), "double"
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            node["data"] = pairs(value.data)
            node["ir"], node["jc"] = value.indices.astype("u8"), value.indptr.astype("u8")
        else:
            node = group.create_dataset(name, data=pairs(value.T), compression="gzip")
            kind = "uint8" if value.dtype == np.uint8 else "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
        edit(file)
    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM"
    return header + stream.getvalue()[128:]
