"""The builder's blocks for a program's, and the change between their coordinates."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from solver.formulate.builder import Builder, placed
from solver.linalg.arrays import Array, Matrix
from solver.linalg.space import Group, Kind, entries
from solver.program import Block, Cone
from solver.spec.svec import svec_place


def add_group(builder: Builder, block: Block) -> Group:
    if block.cone == Cone.PSD:
        return builder.matrix(block.order, block.is_complex)
    if block.cone == Cone.SECOND_ORDER:
        return builder.add(Kind.LORENTZ, block.order, block.count)
    return builder.scalars(block.size)


def to_program(blocks: Sequence[Block], groups: dict[Block, Group]) -> Matrix:
    """The matrix from the builder's coordinates to those of these blocks, end to end."""
    data, rows, columns, start = [np.empty(0)], [np.arange(0)], [np.arange(0)], 0
    for block in blocks:
        values, place, own = _entries(block, groups[block])
        data.append(values)
        rows.append(start + place)
        columns.append(groups[block].start + own)
        start += block.size
    width = max((groups[block].span.stop for block in blocks), default=0)
    parts = np.concatenate(data), (np.concatenate(rows), np.concatenate(columns))
    return sp.csr_array(parts, (start, width))


def builder_rows(rows: Matrix, change: Matrix) -> Matrix:
    """Rows on the program's coordinates as rows of the builder, given `to_program`."""
    return placed((rows.conj() @ change).real)


def _entries(block: Block, group: Group) -> tuple[Array, Array, Array]:
    own = np.arange(group.size)
    if block.cone != Cone.PSD or block.order == 1:
        return np.ones(group.size), own, own
    row, col, alpha = entries(group.kind, group.order)
    if not block.packed:
        place = np.append(row * block.order + col, col * block.order + row)
        return np.append(alpha, alpha.conj()), place, np.tile(own, 2)
    place = svec_place(row, col, block.is_complex)[0]
    if not block.is_complex:
        return np.ones(group.size), place, own
    off = row != col  # (M_ij ± M_ji)/√2 are √2 times Re X_ij and Im X_ij
    values = np.append(np.where(off, 1.0, np.sqrt(2)), np.sign(col - row)[off]) / np.sqrt(2)
    return values, np.append(place, place[off] + 1), np.append(own, own[off])
