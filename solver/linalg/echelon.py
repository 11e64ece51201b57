"""Rank-revealing elimination, and solves that keep sparse matrices sparse."""

import heapq
from collections import defaultdict

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from solver.linalg.arrays import Array, Matrix, scale_rows

# A unit row closer than this to the span of the others depends on them. Data is good to about
# 1e-15, and presolve can lose three or four digits more.
RANK_TOLERANCE = 1e-10
_PIVOT_THRESHOLD = 0.02  # of a unit row's norm: bounds the growth of a triangular basis
_NEAR_TOP = 0.9  # of its largest entry, in a long chain, where any growth compounds
_LARGE_CORE = 2e8  # flops of its dense factorisation
_PEELING_ROUNDS = 64
_MANY, _THIN, _LEVELS = 3e5, 30, 16  # entries, entries in a row of the factors, terms of the sum
DROP = 1e-15  # entries of a null basis below this are rounding


def solve_sparse(square: Matrix, rhs: Matrix) -> Matrix:
    """B⁻¹R as a sparse matrix, a few columns at a time."""
    order, columns = rhs.shape
    if not order or not columns:
        return sp.csr_array(rhs.shape)
    square = sp.csr_array(square)
    if square.nnz == order:  # a scaled permutation
        return sp.csr_array(square.power(-1).T @ rhs)
    factors, rhs = splu(sp.csc_array(square)), sp.csc_array(rhs)
    if order * columns > _MANY and (found := _by_levels(factors, rhs)) is not None:
        return found
    width, parts = max(1, 2**22 // order), []
    for start in range(0, columns, width):
        part = factors.solve(rhs[:, start : start + width].toarray())
        parts.append(sp.csc_array(without_rounding(part)))
    return sp.hstack(parts, format="csr")


def without_rounding(columns: Array) -> Array:
    """In place: zero for each entry that is rounding beside its column's largest."""
    sizes = np.abs(columns)
    columns[sizes < DROP * sizes.max(axis=0)] = 0
    return columns


def _by_levels(factors: SuperLU, rhs: Matrix) -> Matrix | None:
    """For triangular factors whose chains of dependence are short; None for others.

    (I + N)⁻¹ R is then the short sum R − NR + N²R − …, in sparse products.
    """
    if factors.nnz > _THIN * rhs.shape[0]:
        return None
    solution = sp.csr_array(rhs)[np.argsort(factors.perm_r)]
    for triangle in (sp.csr_array(factors.L), sp.csr_array(factors.U)):
        scales = 1 / triangle.diagonal()
        strict = scale_rows(sp.csr_array(triangle - sp.diags_array(triangle.diagonal())), -scales)
        solution = term = scale_rows(solution, scales)
        for _ in range(_LEVELS):
            if not (term := strict @ term).nnz:
                break
            solution = solution + term
        else:
            return None
    solution = sp.csr_array(solution[factors.perm_c])
    tallest = np.zeros(solution.shape[1])
    np.maximum.at(tallest, solution.indices, np.abs(solution.data))
    solution.data[np.abs(solution.data) < DROP * tallest[solution.indices]] = 0
    solution.eliminate_zeros()
    return solution


def echelon(unit: Matrix, tolerance: float = RANK_TOLERANCE) -> tuple[Array, Array]:
    """Rows and columns of a largest nonsingular submatrix of a sparse matrix with unit rows.

    A row that has a column to itself is independent, and one with a single entry fixes that
    column. Peeling these off leaves a core, whose connected parts are factorised as dense. A large
    core is first shrunk by sparse elimination.
    """
    coo = sp.coo_array(unit)
    keep = coo.data != 0
    row, col, value = coo.row[keep], coo.col[keep], coo.data[keep]
    rows, pivots = [np.empty(0, dtype=np.intp)], [np.empty(0, dtype=np.intp)]
    for _ in range(_PEELING_ROUNDS):
        alone = (np.bincount(col)[col] == 1) | (np.bincount(row)[row] == 1)
        chosen = np.flatnonzero(alone & (np.abs(value) >= _PIVOT_THRESHOLD))
        if not len(chosen):
            break
        chosen = chosen[np.argsort(-np.abs(value[chosen]), kind="stable")]
        chosen = chosen[np.unique(row[chosen], return_index=True)[1]]
        chosen = chosen[np.unique(col[chosen], return_index=True)[1]]
        rows.append(row[chosen])
        pivots.append(col[chosen])
        keep = ~(np.isin(row, row[chosen], kind="table") | np.isin(col, col[chosen], kind="table"))
        row, col, value = row[keep], col[keep], value[keep]
    height, width = (np.count_nonzero(np.bincount(index)) for index in (row, col))
    if float(height) ** 2 * width > _LARGE_CORE and len(row) < _THIN * height:
        (own_rows, own_columns), (row, col, value) = _eliminate(row, col, value)
        rows.append(own_rows)
        pivots.append(own_columns)
    for part in _connected_parts(row, col):
        part_rows, local_row = np.unique(row[part], return_inverse=True)
        part_cols, local_col = np.unique(col[part], return_inverse=True)
        block = np.zeros((len(part_rows), len(part_cols)))
        block[local_row, local_col] = value[part]
        chosen, q, _ = independent(block, tolerance)
        rows.append(part_rows[chosen])
        places = scipy.linalg.lu(q, p_indices=True, check_finite=False)[0] if q.size else q[:0, :0]
        pivots.append(part_cols[np.argsort(places.ravel())[: len(chosen)]])
    all_rows = np.concatenate(rows)
    order = np.argsort(all_rows)
    return all_rows[order], np.concatenate(pivots)[order]


def _eliminate(row: Array, col: Array, value: Array) -> tuple[Array, tuple[Array, Array, Array]]:
    """Gaussian elimination while the rows stay short: the pivots' places, and the entries left.

    The shortest row goes first, by one of its largest entries. A row that has nearly cancelled is
    left for the dense factorisation to judge.
    """
    rows: dict[int, dict[int, float]] = defaultdict(dict)
    columns: dict[int, set[int]] = defaultdict(set)
    for i, j, entry in zip(row.tolist(), col.tolist(), value.tolist(), strict=True):
        rows[i][j] = entry
        columns[j].add(i)
    queue, places = sorted((len(own), i) for i, own in rows.items()), []
    while queue and queue[0][0] <= _THIN:
        length, i = heapq.heappop(queue)
        own = rows.get(i, {})
        if len(own) != length or (top := max(map(abs, own.values()), default=0)) < _PIVOT_THRESHOLD:
            continue
        j = min((j for j in own if abs(own[j]) >= _NEAR_TOP * top), key=lambda j: len(columns[j]))
        places.append((i, j))
        for k in rows.pop(i):
            columns[k].discard(i)
        pivot = own.pop(j)
        for other in columns.pop(j):
            target = rows[other]
            factor = target.pop(j) / pivot
            for k, entry in own.items():
                target[k] = target.get(k, 0.0) - factor * entry
                columns[k].add(other)
            heapq.heappush(queue, (len(target), other))
    left = [(i, j, entry) for i, own in rows.items() for j, entry in own.items() if entry]
    row, col, value = np.reshape(left, (-1, 3)).T
    return np.array(places, np.intp).reshape(-1, 2).T, (row.astype(int), col.astype(int), value)


def _connected_parts(row: Array, col: Array) -> list[Array]:
    """The entries of a sparse matrix, in sets that share no row and no column."""
    if not len(row):
        return []
    shift = int(row.max()) + 1
    nodes = shift + int(col.max()) + 1
    graph = sp.coo_array((np.ones(len(row)), (row, col + shift)), shape=(nodes, nodes))
    labels = connected_components(graph, directed=False)[1][row]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def independent(unit: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """Independent rows of a dense matrix, and the QR factors of their transpose."""
    q, r = np.linalg.qr(unit.T)
    count = len(unit)
    # Pivoting is slow, and is needed only when plain QR leaves the rank in doubt.
    if count == len(r) and np.abs(r.diagonal()).min(initial=1.0) > np.sqrt(tolerance):
        return np.arange(count), q, r
    if not r.size:
        return np.arange(0), q[:, :0], r[:0, :0]
    inner, r, order = scipy.linalg.qr(r, mode="economic", pivoting=True, check_finite=False)
    rank = int(np.count_nonzero(np.abs(r.diagonal()) > tolerance))
    return order[:rank], q @ inner[:, :rank], r[:rank, :rank]
