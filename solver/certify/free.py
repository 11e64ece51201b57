"""A free variable must have no slope at all, so the multipliers are corrected until it has none.

The correction is only enclosed, as in Jansson's verified semidefinite programming.
"""

import numpy as np
import scipy.sparse as sp

from solver.balls import Arb, Ball, Derived, Doubles
from solver.balls.arb import exact_rank
from solver.balls.intervals import Intervals
from solver.balls.spectra import dominance, least_eigenvalue
from solver.linalg.arrays import Array, Matrix, used_columns
from solver.linalg.balance import column_scales
from solver.linalg.echelon import RANK_TOLERANCE, independent
from solver.linalg.rowspace import unit_scales
from solver.program import Block, Linear, Program

_LARGEST_CORE = 1500  # free variables that no equation reads alone, whose Gram matrix is dense
_LARGEST_EXACT = 200  # free variables whose rank is found over the rationals


def correction(program: Program, block: Block, slope: Ball) -> tuple[Linear, Ball] | None:
    """Equations Bx + … = b on the block, and a δ with Bᵀδ = slope. None if that cannot be shown."""
    for rule in program.rules:
        is_exact = isinstance(rule, Linear) and not isinstance(rule.form.rows, Derived)
        if isinstance(rule, Linear) and is_exact and rule.lower is rule.upper:
            blocks = list(rule.form.blocks)
            if block in blocks and sum(other.cone == block.cone for other in blocks) == 1:
                start = sum(other.size for other in blocks[: blocks.index(block)])
                rows = sp.csr_array(rule.form.matrix[:, start : start + block.size].real)
                delta = _solve(rows, slope)
                if delta is None and (kept := _independent(program, block, rows)) is not None:
                    delta = _solve(rows[:, kept], slope[kept])
                return None if delta is None else (rule, delta)
    return None


def _independent(program: Program, block: Block, rows: Matrix) -> Array | None:
    """Variables that make the others redundant, exactly: no rule or cost sees what those add.

    The rank must be their number; `_solve` then shows that they are independent.
    """
    cost = program.cost
    is_plain = cost is not None and list(cost.blocks) == [block] and sp.issparse(cost.rows)
    if cost is None or not is_plain or len(program.rules) > 1:
        return None
    if block.size > _LARGEST_EXACT or rows.shape[0] > 20 * _LARGEST_EXACT:
        return None
    matrix = rows.toarray()
    kept = np.sort(independent(matrix.T * unit_scales(matrix.T)[:, None], RANK_TOLERANCE)[0])
    whole = np.vstack([matrix[matrix.any(axis=1)], cost.matrix.toarray().real])
    return kept if len(kept) < block.size and exact_rank(Arb.of(whole)) == len(kept) else None


def _solve(rows: Matrix, slope: Ball) -> Ball | None:
    """A row that reads one variable alone settles that variable, whatever the other rows add."""
    rows = sp.csr_array(rows, copy=True)
    rows.eliminate_zeros()
    single = np.flatnonzero(np.diff(rows.indptr) == 1)
    single = single[np.argsort(-np.abs(rows.data[rows.indptr[single]]), kind="stable")]
    settled, first = np.unique(rows.indices[rows.indptr[single]], return_index=True)
    single, used = single[first], used_columns(rows)
    if slope[~used].magnitude.any():
        return None
    delta = slope.of(np.zeros(rows.shape[0]))
    if len(core := np.setdiff1d(np.flatnonzero(used), settled)):
        if (found := _least_norm(sp.csr_array(rows[:, core]), slope[core])) is None:
            return None
        delta, slope = found, slope - found.combine(rows)
    quotients = slope[settled] / rows.data[rows.indptr[single]]
    place = np.zeros(rows.shape[0], dtype=np.intp)
    place[single] = 1 + np.arange(len(single))
    return delta + quotients.moved(lambda array: np.pad(array, (1, 0))[place])


def _least_norm(rows: Matrix, slope: Ball) -> Ball | None:
    """If B has independent columns, a δ with Bᵀδ = r lies within ‖r − Bᵀd‖ / σ_min(B) of any d.

    Rows and columns are first brought to one size by powers of two. σ_min needs no more than a
    digit, so for a proof it is enclosed in doubles.
    """
    read = np.flatnonzero(np.diff(rows.indptr))
    if rows.shape[1] > _LARGEST_CORE or len(read) * rows.shape[1] > 4 * _LARGEST_CORE**2:
        return None
    matrix = rows[read].toarray()
    by_column = column_scales(matrix)
    by_row = np.ldexp(1.0, -np.frexp(np.abs(matrix * by_column).max(axis=1))[1])
    scaled = (Intervals if isinstance(slope, Arb) else Doubles).of(matrix) * by_column
    scaled = scaled * by_row[:, None]
    gram = scaled.H @ scaled
    gram = gram.widened(gram.radius)  # for the rounding of the radii themselves
    if not (least := dominance(gram)) > 0 and not (least := least_eigenvalue(gram)) > 0:
        return None
    guess, scales = np.zeros(rows.shape[0]), np.zeros(rows.shape[0])
    scales[read] = by_row
    guess[read] = by_row * (scaled.mid @ np.linalg.solve(gram.mid, slope.mid * by_column))
    missed = ((slope - slope.of(guess).combine(rows)) * by_column).norm()
    return slope.of(guess).widened((slope.of(missed) / slope.of(least / 2).sqrt() * scales).high)
