"""The builder's blocks for a program's, and the change between their coordinates."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from solver.formulate.builder import Builder, placed
from solver.linalg.arrays import Array, Matrix
from solver.linalg.space import Group, Kind, entries, kind_of
from solver.program import Block, Cone
from solver.spec.svec import svec_place


def add_group(builder: Builder, block: Block) -> Group:
    if block.cone == Cone.PSD:
        return builder.add(kind_of(block.is_complex, block.order), block.order, block.count)
    if block.cone == Cone.SECOND_ORDER:
        return builder.add(Kind.LORENTZ, block.order, block.count)
    return builder.scalars(block.size)


def to_program(blocks: Sequence[Block], groups: dict[Block, Group]) -> Matrix:
    """The matrix from the builder's coordinates to those of these blocks, end to end."""
    data, rows, columns, start = [np.empty(0)], [np.arange(0)], [np.arange(0)], 0
    for block in blocks:
        group = groups[block]
        values, place, own = _entries(block, group)
        members = np.arange(group.count)[:, None] * group.block_size
        data.append(np.tile(values, group.count))
        rows.append((start + members + place).ravel())
        columns.append((group.start + members + own).ravel())
        start += block.size
    width = max((groups[block].span.stop for block in blocks), default=0)
    parts = np.concatenate(data), (np.concatenate(rows), np.concatenate(columns))
    return sp.csr_array(parts, (start, width))


def builder_rows(rows: Matrix, change: Matrix) -> Matrix:
    """Rows on the program's coordinates as rows of the builder, given `to_program`."""
    return placed((rows.conj() @ change).real)


def _entries(block: Block, group: Group) -> tuple[Array, Array, Array]:
    """For one of the group's blocks: coefficients, their places, and their own coordinates."""
    own = np.arange(group.block_size)
    if block.cone != Cone.PSD or block.order == 1:
        return np.ones(group.block_size), own, own
    row, col, alpha = entries(group.kind, group.order)
    if not block.packed:
        place = np.append(row * block.order + col, col * block.order + row)
        return np.append(alpha, alpha.conj()), place, np.tile(own, 2)
    place = svec_place(row, col, block.is_complex)[0]
    if not block.is_complex:
        return np.ones(group.block_size), place, own
    off = row != col  # (M_ij ± M_ji)/√2 are √2 times Re X_ij and Im X_ij
    values = np.append(np.where(off, 1.0, np.sqrt(2)), np.sign(col - row)[off]) / np.sqrt(2)
    return values, np.append(place, place[off] + 1), np.append(own, own[off])
