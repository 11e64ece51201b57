"""Simultaneous block-diagonalisation: the matrix algebra that some Hermitian matrices generate.

In a suitable basis the algebra is a direct sum of components M_k ⊗ I_copies. The space is cut into
clusters on which every element acts as a scalar. Coupled clusters form a component, and are turned
so that their couplings are multiples of the identity too.
"""

from dataclasses import dataclass

import numpy as np

from solver.linalg.arrays import Array, dagger, hermitian_part, largest
from solver.linalg.factor import svd
from solver.linalg.polish import Pattern, polish

# An eigenvector errs by rounding divided by the gap, so wide gaps are cut first: another element
# usually has a wide gap where this one has a narrow one.
_GAPS = (3e-2, 1e-3, 1e-5, 1e-7)
_MARGIN = 1e-6
_MOST_REPAIRS = 24


@dataclass(frozen=True)
class Component:
    """The elements Σ_c V_c M V_c†, with M real or complex; `copies` is V, of shape (c, n, k)."""

    copies: Array
    is_complex: bool

    @property
    def order(self) -> int:
        return self.copies.shape[2]


def decompose(
    matrices: Array,
    tolerance: float,
    rng: np.random.Generator,
    hints: int = 0,
    real_only: bool = False,
    enough: float = 0.0,
) -> list[Component] | None:
    """The components, or None if the algebra is everything or is not clear-cut.

    The generators have norm about one, and entries below `tolerance` count as zero. The last
    `hints` of them have their eigenspaces cut first, unmixed. `real_only` keeps the basis real.
    The basis is polished until the generators fit it to rounding, or to `enough`.
    """
    if largest(matrices.imag) <= tolerance * 1e-3:
        matrices = matrices.real
    # The cuts lose accuracy that polishing restores, so the pattern is first sought with a margin.
    for threshold in dict.fromkeys((max(tolerance, _MARGIN), tolerance)):
        found = _pattern(_Clusters(matrices, threshold, rng), hints, real_only)
        if found is None or (
            found[0].order == matrices.shape[1] and (found[0].is_complex or real_only)
        ):
            return None
        shapes = [(len(c.copies), c.order, c.is_complex) for c in found]
        basis = np.hstack([copy for component in found for copy in component.copies])
        basis, error = polish(basis, matrices, Pattern(shapes), enough)
        if error <= tolerance:
            parts = np.split(basis, np.cumsum([copies * k for copies, k, _ in shapes])[:-1], axis=1)
            return [
                Component(part.reshape(len(basis), copies, k).swapaxes(0, 1), is_complex)
                for part, (copies, k, is_complex) in zip(parts, shapes, strict=True)
            ]
    return None


def _pattern(clusters: "_Clusters", hints: int, real_only: bool) -> list[Component] | None:
    for hint in range(-hints, 0):
        clusters.cut_by(hint, _GAPS[1])
    for gap in _GAPS:
        if gap >= 5 * clusters.tolerance:
            clusters.refine(gap)
    for _ in range(_MOST_REPAIRS):
        groups = clusters.align()
        unclear = [group for group in groups if not clusters.is_clean(group)]
        # A repair renumbers the clusters, so each round makes only one.
        if not any(clusters.repair(group, real_only) for group in unclear):
            return [clusters.component(group, whole=group in unclear) for group in groups]
        clusters.refine(_GAPS[0])
    return None


class _Clusters:
    """An orthonormal basis, cut into consecutive clusters, and the generators written in it."""

    def __init__(self, matrices: Array, tolerance: float, rng: np.random.Generator) -> None:
        self.matrices, self.tolerance, self.rng = matrices.copy(), tolerance, rng
        self.basis = np.eye(matrices.shape[1], dtype=matrices.dtype)
        self.cuts = np.array([0, matrices.shape[1]])

    def _span(self, cluster: int) -> slice:
        return slice(self.cuts[cluster], self.cuts[cluster + 1])

    def _sizes(self, clusters: list[int] | slice = slice(None)) -> Array:
        return (self.cuts[1:] - self.cuts[:-1])[clusters]

    def _mixture(self) -> Array:
        count = len(self.matrices)
        draws = self.rng.uniform(-0.5, 0.5, count)
        weights = (draws + 0.5 * np.sign(draws)) / np.sqrt(count)  # none is near zero
        return (weights @ self.matrices.reshape(count, -1)).reshape(self.basis.shape)

    def _turn(self, span: slice, unitary: Array) -> None:
        if np.iscomplexobj(unitary) and not np.iscomplexobj(self.basis):
            self.basis, self.matrices = self.basis.astype(complex), self.matrices.astype(complex)
        self.basis[:, span] = self.basis[:, span] @ unitary
        self.matrices[:, :, span] = self.matrices[:, :, span] @ unitary
        self.matrices[:, span] = dagger(unitary) @ self.matrices[:, span]

    def _split(self, span: slice, element: Array, gap: float) -> bool:
        values, vectors = np.linalg.eigh(element)
        places = np.flatnonzero(values[1:] - values[:-1] > gap)
        if len(places):
            self._turn(span, vectors)
            self.cuts = np.sort(np.append(self.cuts, span.start + places + 1))
        return bool(len(places))

    def cut_by(self, generator: int, gap: float) -> None:
        for span in [self._span(cluster) for cluster in range(len(self.cuts) - 1)]:
            self._split(span, self.matrices[generator, span, span], gap)

    def refine(self, gap: float) -> None:
        """Split by random elements M + M D M', with D scalar on each cluster, until none splits."""
        progress = True
        while progress and len(self.cuts) <= len(self.basis):
            sizes = self._sizes()
            first, second = self._mixture(), self._mixture()
            scalars = np.repeat(self.rng.uniform(-1, 1, len(sizes)), sizes)
            element = first + (len(sizes) > 1) * hermitian_part((first * scalars) @ second)
            owner = np.repeat(np.arange(len(sizes)), sizes)
            means = np.add.reduceat(element.diagonal(), self.cuts[:-1]) / sizes
            spread = np.abs(element - np.diag(means[owner])) ** 2 * (owner[:, None] == owner)
            uneven = np.add.reduceat(spread.sum(axis=1), self.cuts[:-1]) > gap**2 / 2
            spans = [self._span(cluster) for cluster in np.flatnonzero(uneven).tolist()]
            progress = any([self._split(span, element[span, span], gap) for span in spans])

    def align(self) -> list[list[int]]:
        """Group the coupled clusters, and turn each against its most strongly coupled neighbour."""
        starts, sizes = self.cuts[:-1], self._sizes()

        def strengths(squares: Array) -> Array:
            return np.add.reduceat(np.add.reduceat(squares, starts), starts, axis=1)

        coupled = strengths((np.abs(self.matrices) ** 2).max(axis=0)) > self.tolerance**2
        groups = _connected(coupled)
        element = self._mixture()
        weights = strengths(np.abs(element) ** 2)
        rotation = np.eye(len(self.basis), dtype=self.basis.dtype)
        for group in groups:
            size = sizes[group[0]]
            if len(group) == 1 or (sizes[group] != size).any():
                continue
            if size == 1 and not np.iscomplexobj(element):
                continue  # nothing but signs to choose
            edges = _strongest_tree(weights[group][:, group])
            parents, children = starts[group][np.transpose(edges)][..., None] + np.arange(size)
            left, _, right = svd(element[children[:, :, None], parents[:, None]])
            for (parent, child), link in zip(edges, left @ right, strict=True):
                a, b = self._span(group[parent]), self._span(group[child])
                rotation[b, b] = link @ rotation[a, a]
        self._turn(slice(None), rotation)
        return groups

    def _tensor(self, group: list[int]) -> Array:
        """The generators on a group of equal clusters, as (generator, i, copy, j, copy)."""
        size = self.cuts[group[0] + 1] - self.cuts[group[0]]
        index = (self.cuts[group][:, None] + np.arange(size)).ravel()
        return self.matrices[:, index[:, None], index].reshape(
            -1, len(group), size, len(group), size
        )

    def _defects(self, group: list[int]) -> Array:
        tensor = self._tensor(group)
        size = tensor.shape[2]
        means = np.einsum("giaja->gij", tensor) / size
        return tensor - means[:, :, None, :, None] * np.eye(size)[:, None, :]

    def is_clean(self, group: list[int]) -> bool:
        sizes = set(self._sizes(group).tolist())
        return sizes == {1} or (len(sizes) == 1 and largest(self._defects(group)) <= self.tolerance)

    def repair(self, group: list[int], real_only: bool) -> bool:
        """Split one cluster of a group that is not yet a component; false if that needs i."""
        spans = [self._span(cluster) for cluster in group]
        candidates = []
        if np.ptp(self._sizes(group)):
            # A coupling between clusters of different sizes has a kernel on the larger one.
            for a in spans:
                for b in spans:
                    if a.stop - a.start > b.stop - b.start:
                        block = max(self.matrices[:, a, b], key=largest)
                        norm = float(np.linalg.norm(block))
                        candidates.append((norm, a, block @ dagger(block) / (norm or 1) ** 2))
        else:
            defects = self._defects(group)
            g, i, _, j, _ = np.unravel_index(np.abs(defects).argmax(), defects.shape)
            block = defects[g, i, :, j, :]
            for part in [block] if real_only else [block, 1j * block]:
                element = hermitian_part(part)
                norm = largest(element)
                candidates.append((norm, spans[i], element / (norm or 1)))
        norm, span, element = max(candidates, key=lambda candidate: candidate[0])
        return norm > self.tolerance / 4 and self._split(span, element, 1e-2)

    def component(self, group: list[int], whole: bool) -> Component:
        """With `whole`, one full block on all of the group's clusters."""
        index = np.concatenate([np.arange(self.cuts[c], self.cuts[c + 1]) for c in group])
        is_complex = largest(self.matrices[:, index[:, None], index].imag) > self.tolerance
        shape = (len(self.basis), len(index) if whole else len(group), -1)
        return Component(self.basis[:, index].reshape(shape).transpose(2, 0, 1), is_complex)


def _connected(adjacent: Array) -> list[list[int]]:
    """The connected parts of a small dense graph: each node takes its neighbours' least label."""
    labels, previous = np.arange(len(adjacent)), np.arange(0)
    while not np.array_equal(labels, previous):
        previous = labels
        labels = np.where(adjacent | adjacent.T, labels, labels[:, None]).min(axis=1)
        labels = np.minimum(labels, previous)
        labels = labels[labels]
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]


def _strongest_tree(weights: Array) -> list[tuple[int, int]]:
    """The edges of a maximum spanning tree, each after its parent's (Prim)."""
    best, parent = weights[0].copy(), np.zeros(len(weights), dtype=int)
    outside = np.arange(len(weights)) > 0
    edges = []
    for _ in range(len(weights) - 1):
        child = int(np.where(outside, best, -1).argmax())
        edges.append((int(parent[child]), child))
        outside[child] = False
        closer = weights[child] > best
        best[closer], parent[closer] = weights[child, closer], child
    return edges
