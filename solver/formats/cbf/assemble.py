"""From CBF's form to ours.

The variables are x = (VAR, then the matrices of PSDVAR), and the constraint rows are (CON, then
the matrices of PSDCON). CBF asks that the vector (x, Mx + q) lie in a product of domains. Its
L= parts become Ax = b, and its cones h − Gx ∈ K.
"""

import numpy as np
from scipy import sparse

from solver.formats.cbf.dialect import doubts
from solver.formats.cbf.domains import selection
from solver.formats.cbf.sections import COORDINATES, NOUNS, Sections
from solver.formats.lines import Table
from solver.problems import Conic
from solver.spec.base import build
from solver.spec.budget import Budget
from solver.spec.svec import svec_order, svec_place


def assemble(sections: Sections, dialect: str | None, budget: Budget) -> Conic:
    domains = [domain for keyword in NOUNS for domain in sections.domains[keyword]]
    standard_cones = all(domain.standard for domain in domains)
    warnings = doubts(sections) if dialect is None else []
    dialect = dialect or ("standard" if standard_cones else "qics")
    # A file with QICS's cones stores all its matrices as QICS does, whatever the sign of BCOORD.
    lower_triangle = standard_cones and dialect == "standard"

    variables = sections.length("VAR", "PSDVAR")
    data = _data(sections, negate_constants=dialect == "qics")
    affine = sparse.vstack([sparse.eye_array(variables, variables + 1), data[:-1]], format="csr")
    equations = selection(domains, [d.name == "L=" for d in domains], lower_triangle) @ affine
    slacks = selection(domains, [bool(d.cones) for d in domains], lower_triangle) @ affine

    fields = {
        "c": data[-1:, :-1],
        "A": equations[:, :-1],
        "b": -equations[:, -1:],
        "cones": [cone for domain in domains for cone in domain.cones],
        "offset": sections.offset,
        "sense": sections.sense,
        "dialect": dialect,
        "warnings": warnings or None,
    }
    if slacks.shape[0] != variables or (slacks != affine[:variables]).nnz:
        fields |= {"G": -slacks[:, :-1], "h": slacks[:, -1:]}
    return build(Conic, fields, budget)


def _data(sections: Sections, negate_constants: bool) -> sparse.csr_array:
    """[[M, q], [c, 0]]."""
    shape = sections.length("CON", "PSDCON") + 1, sections.length("VAR", "PSDVAR") + 1
    data = sparse.csr_array(shape)
    for keyword, table in sections.coordinates.items():
        rows, columns, values = _entries(table, COORDINATES[keyword], sections, shape)
        sign = -1 if negate_constants and keyword == "BCOORD" else 1
        data += sparse.csr_array((sign * values, (rows, columns)), shape=shape)
    return data


def _entries(
    table: Table, counted: tuple[str, ...], sections: Sections, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One list of coordinates. What it does not index is the objective, or the constant term."""
    values = table.rows[:, -1]
    places = [np.full(values.size, side - 1) for side in shape]
    lower = np.zeros(values.size, bool)
    for column, keyword in enumerate(counted):
        axis, scalars = (1, "VAR") if keyword.endswith("VAR") else (0, "CON")
        if keyword == scalars:
            places[axis] = table.index(column, NOUNS[keyword], sections.length(keyword))
            continue
        sizes = np.array([domain.size for domain in sections.domains[keyword]], int)
        matrix = table.index(column, NOUNS[keyword], sizes.size)
        orders = np.array([svec_order(size, False) for size in sizes], int)[matrix]
        i, j = table.index(-3, "row", orders), table.index(-2, "column", orders)
        place, scale = svec_place(i, j, False)
        places[axis] = sections.length(scalars) + (np.cumsum(sizes) - sizes)[matrix] + place
        lower, values = i > j, scale * values
    kept = table.one_triangle(places[0] * shape[1] + places[1], lower, values)
    return places[0][kept], places[1][kept], values[kept]
