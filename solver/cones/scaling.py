"""Points of a product of symmetric cones, held as factors, and the scaling of a pair of them."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from solver.cones.symmetric import Frame, frame_of
from solver.linalg.arrays import Array, Matrix, dagger, dense, ranges, row_norms, scale_rows
from solver.linalg.space import Group, Kind, Space, entries

_TINY = 96  # coordinates: up to it, a change of frame is quickest as one dense matrix


def flatten(space: Space, squares: Sequence[Array]) -> Array:
    """One square matrix for each block, end to end, as `DirectSum.block_diagonal` reads them."""
    pairs = zip(space.groups, squares, strict=True)
    return np.concatenate([[], *(s.ravel() for g, s in pairs if g.kind != Kind.LORENTZ)])


def vector_of(space: Space, factors: Sequence[Array]) -> Array:
    """The coordinates of FF†."""
    vector = np.empty(space.size)
    for group, factor in zip(space.groups, factors, strict=True):
        if group.kind == Kind.LORENTZ:
            vector[group.span] = factor.ravel()
        elif group.is_scalar:
            vector[group.span] = factor.ravel() ** 2
        else:
            vector[group.span] = group.pack(factor @ dagger(factor))
    return vector


def factors_of(space: Space, vector: Array) -> tuple[Array, ...]:
    """The factors of an interior point."""
    return tuple(
        vector[g.span].reshape(g.count, g.order)
        if g.kind == Kind.LORENTZ
        else np.linalg.cholesky(g.unpack(vector[g.span]))
        for g in space.groups
    )


class Scaling:
    """The frames of all the groups, acting on whole vectors."""

    def __init__(
        self, space: Space, primal: Sequence[Array], dual: Sequence[Array], bases: dict[int, Array]
    ) -> None:
        self.space, self._pair = space, (primal, dual)
        self.frames = [
            frame_of(*parts, bases) for parts in zip(space.groups, primal, dual, strict=True)
        ]
        self._spans = [(frame, frame.group.span) for frame in self.frames]
        self.x = np.concatenate([frame.x for frame in self.frames])
        self.z = np.concatenate([frame.z for frame in self.frames])
        self._is_tiny = space.size <= _TINY

    def _each(self, operation: Callable[[Frame, Array], Array], vectors: Array) -> Array:
        return np.concatenate([operation(f, vectors[..., span]) for f, span in self._spans], -1)

    @cached_property
    def _pulled(self) -> Array:
        """`pull` of each unit vector."""
        matrix = np.eye(self.space.size)
        for frame, span in self._spans:
            matrix[span, span] = frame.act(frame.forward, matrix[span, span], True)
        return matrix

    @cached_property
    def flat(self) -> Array:
        return flatten(self.space, [frame.forward for frame in self.frames])

    @cached_property
    def matrix(self) -> Matrix:
        """`push` as a sparse matrix, so that rows times it are in the frame. For small blocks."""
        space, data = self.space, []
        for frame in self.frames:
            group = frame.group
            units = np.tile(np.eye(group.block_size), group.count)
            pulled = frame.act(frame.forward, units, True)
            data.append(pulled.reshape(len(units), group.count, -1).swapaxes(0, 1).ravel())
        lengths = space.sizes[space.block_of]
        indices = ranges(space.starts[space.block_of], lengths)
        parts = np.concatenate(data), indices, np.append(0, np.cumsum(lengths))
        return sp.csr_array(parts, (space.size, space.size))

    def push(self, x: Array) -> Array:
        """A primal vector, out of the frame."""
        if self._is_tiny:
            return x.dot(self._pulled.T)
        return self._each(lambda f, v: f.act(f.forward, v, False), x)

    def pull(self, z: Array) -> Array:
        """A dual vector, into the frame."""
        if self._is_tiny:
            return z.dot(self._pulled)
        return self._each(lambda f, v: f.act(f.forward, v, True), z)

    def unpush(self, x: Array) -> Array:
        return self._each(lambda f, v: f.act(f.inverse, v, True), x)

    def unpull(self, z: Array) -> Array:
        return self._each(lambda f, v: f.act(f.inverse, v, False), z)

    def with_bases(self, bases: dict[int, Array]) -> "Scaling":
        """Another scaling of the same point."""
        return Scaling(self.space, *self._pair, bases)

    def passage(
        self, other: "Scaling"
    ) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        """Dual vectors from this frame to the other, and primal vectors back."""
        pairs = zip(self.frames, other.frames, strict=True)
        links = {own: dagger(own.inverse) @ far.forward for own, far in pairs if not far.exact}

        def act(transpose: bool, vector: Array) -> Array:
            return self._each(
                lambda f, v: f.act(links[f], v, transpose) if f in links else v, vector
            )

        return partial(act, True), partial(act, False)

    def product(self, a: Array, b: Array) -> Array:
        return np.concatenate([f.product(a[span], b[span]) for f, span in self._spans])

    def divide(self, rhs: Array) -> Array:
        return np.concatenate([f.divide(rhs[span]) for f, span in self._spans])

    def pairings(self, x: Array, z: Array) -> Array:
        return np.concatenate([f.pairings(x[span], z[span]) for f, span in self._spans])

    def approach(self, dx: Array, dz: Array) -> float:
        return max(f.approach(dx[span], dz[span]) for f, span in self._spans)

    def primal(self, x: Array) -> tuple[Array, ...]:
        return tuple(f.primal(x[span]) for f, span in self._spans)

    def dual(
        self, x: Array, z: Array, low: float, high: float, diagonal_high: float
    ) -> tuple[tuple[Array, ...], Array]:
        """See `Frame.dual`. Frames that are not Nesterov-Todd's have their own upper limit."""
        pairs = [
            f.dual(x[span], z[span], low, high if f.exact else min(high, diagonal_high))
            for f, span in self._spans
        ]
        return tuple(pair[0] for pair in pairs), np.concatenate([pair[1] for pair in pairs])


_SPARSE_FROM_ORDER = 16  # below it, two dense products cost no more than gathering rows
_CHUNK = 2**16  # entries in a batch of matrices: small enough to stay in the cache


class FramedRows:
    """Fixed rows, prepared once to be taken into a new frame at every iteration."""

    def __init__(self, space: Space, rows: Matrix) -> None:
        self.shape = rows.shape
        self._parts: list[_DensePart | _SparsePart] = []
        self._whole = dense(rows) if space.size <= _TINY else None
        columns = sp.csc_array(rows) if sp.issparse(rows) else rows
        for index, group in enumerate(space.groups if self._whole is None else ()):
            part = columns[:, group.span]
            if (
                sp.issparse(part)
                and group.kind != Kind.LORENTZ
                and group.order >= _SPARSE_FROM_ORDER
            ):
                # R†AR is cheaper as a sum of outer products, one for each entry, if A has few.
                part = sp.csr_array(part)
                thin = np.diff(part.indptr) <= group.order
                few = sp.csc_array(scale_rows(part, thin))
                few.eliminate_zeros()
                self._parts += [
                    _SparsePart(index, group, member, few) for member in range(group.count)
                ]
                part = scale_rows(part, ~thin)
            self._parts.append(_DensePart(index, group, part))

    def at(self, scaling: Scaling, inverse: bool = False, out: Array | None = None) -> Array:
        """`pull` of each row, or with `inverse` its `unpush`."""
        out = np.zeros(self.shape) if out is None else out
        if self._whole is not None:
            out[...] = scaling.unpush(self._whole) if inverse else scaling.pull(self._whole)
            return out
        for part in self._parts:
            frame = scaling.frames[part.index]
            part.write(frame, frame.inverse if inverse else frame.forward, out)
        return out


class _DensePart:
    def __init__(self, index: int, group: Group, part: Matrix) -> None:
        self.index, self._span = index, group.span
        self._step = max(1, _CHUNK // (group.count * group.order**2))
        part = sp.csr_array(part) if sp.issparse(part) else part
        self._active = np.flatnonzero(row_norms(part))
        self._rows = dense(part[self._active])

    def write(self, frame: Frame, operator: Array, out: Array) -> None:
        for start in range(0, len(self._active), self._step):
            chunk = slice(start, start + self._step)
            out[self._active[chunk], self._span] = frame.act(operator, self._rows[chunk], True)


class _SparsePart:
    """One large block. Rows with about equally many entries are padded into a batch."""

    def __init__(self, index: int, group: Group, member: int, columns: Matrix) -> None:
        own = slice(member * group.block_size, (member + 1) * group.block_size)
        block = Group(group.kind, group.order, start=group.start + own.start)
        self.index, self._block, self._member = index, block, member
        part = sp.csr_array(columns[:, own])
        row, col, alpha = entries(block.kind, block.order)
        lengths = np.diff(part.indptr)
        classes = np.where(lengths > 0, np.ceil(np.log2(np.maximum(lengths, 1))), -1)
        step = max(1, _CHUNK // block.order**2)
        self._batches = []
        for size in np.unique(classes[classes >= 0]):
            members = np.flatnonzero(classes == size)
            for rows in np.split(members, range(step, len(members), step)):
                offsets = np.arange(lengths[rows].max())
                real = offsets < lengths[rows, None]
                places = np.where(real, part.indptr[rows, None] + offsets, 0)
                chosen = part.indices[places]
                values = np.where(real, part.data[places], 0) * alpha[chosen]
                self._batches.append((rows, row[chosen], col[chosen], values[..., None]))

    def write(self, frame: Frame, operator: Array, out: Array) -> None:
        for rows, row, col, values in self._batches:
            factor = operator[self._member]
            out[rows, self._block.span] = outer_sums(
                self._block, (factor[row].conj() * values)[:, None], factor[col].conj()[:, None]
            )


def outer_sums(group: Group, a: Array, b: Array) -> Array:
    """The coordinates of Σ_r a_r b_r† + b_r a_r†, for arrays of shape (batch, count, r, n)."""
    left, right = np.concatenate([a, b], axis=2), np.concatenate([b, a], axis=2)
    if np.iscomplexobj(left):
        # Re Y + Im Y is the real part of (1 − i) Y, and that is one real product.
        left = left * (1 - 1j) if group.kind == Kind.COMPLEX else left
        left = np.concatenate([left.real, left.imag], axis=2)
        right = np.concatenate([right.real, right.imag], axis=2)
    product = left.swapaxes(2, 3) @ right
    return product.reshape(len(a), -1) if group.kind == Kind.COMPLEX else group.pack(product)
