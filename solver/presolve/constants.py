"""Constant arguments whose smallest eigenvalues the other steps would take for rounding."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from solver.cones.terms import Product, ScalarProducts, Term
from solver.cones.weighted import WeightedPower
from solver.linalg.arrays import Array, dagger, largest
from solver.linalg.factor import psd_factor, svd
from solver.linalg.kraus import BlockMap, compress, map_norm, side_by_side
from solver.presolve.substitution import Substitution
from solver.presolve.supports import LEAK

_DELICATE = 1e-9  # of the largest eigenvalue
_ROUNDING = 1e-12


def is_delicate(eigenvalues: Array) -> bool:
    return bool(eigenvalues.min() < _DELICATE * eigenvalues.max())


def graded_factor(matrix: Array) -> Array | None:
    """F with FF† = M, in which an entry is rounding only beside its own row's and column's."""
    diagonal = matrix.diagonal().real
    if (diagonal < 0).any() or matrix[diagonal == 0].any():
        return None
    roots = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    unit = matrix / roots / roots[:, None]
    if np.count_nonzero(unit) == np.count_nonzero(diagonal):
        return np.diag(roots)[:, diagonal > 0]
    factor = psd_factor(unit)
    return roots[:, None] * factor if largest(factor @ dagger(factor) - unit) <= _ROUNDING else None


def substituted_terms(
    terms: Sequence[Term], substitution: Substitution, constants: dict[int, Array], one: Array
) -> Iterator[Term]:
    """`constants` has each constant block's factor, and `one` the scalar that they multiply."""
    for term in terms:
        rewritten = None
        if isinstance(term, Product) and constants and len(one):
            rewritten = _rewritten(term, substitution, constants, int(one[0]))
        yield from substitution.terms([term]) if rewritten is None else rewritten


def _rewritten(
    term: Product, substitution: Substitution, constants: dict[int, Array], one: int
) -> Iterable[Term] | None:
    """With the function of a delicate constant worked out, so that it is no image any more."""
    if term.alpha is None:
        spectrum = _delicate_spectrum(term.second, constants)
        return None if spectrum is None else _cross_terms(term, substitution, *spectrum, one)
    pairs = (term.first, term.second, term.alpha), (term.second, term.first, 1 - term.alpha)
    for constant, other, power in pairs if term.overlap is None else ():
        if power < 1 and (spectrum := _delicate_spectrum(constant, constants)) is not None:
            vectors, values = spectrum
            if power > 0 or len(values) == len(vectors):
                identity, root = (
                    {one: np.eye(len(values))[:, :, None]},
                    vectors * values ** (power / 2),
                )
                image = substitution.map(other)
                return [WeightedPower(term.owner, term.weight, image, identity, 1 - power, root)]
    return None


def _delicate_spectrum(image: BlockMap, constants: dict[int, Array]) -> tuple[Array, Array] | None:
    """The eigenvectors and nonzero eigenvalues of an image, if it is constant and delicate."""
    if len(image) != 1 or not image.keys() <= constants.keys():
        return None
    ((block, kraus),) = image.items()
    if not constants[block].size or not np.array_equal(kraus, np.eye(kraus.shape[2])[None]):
        return None
    vectors, roots, _ = svd(side_by_side(kraus @ constants[block]))
    return (vectors, roots**2) if roots.all() and is_delicate(roots**2) else None


def _cross_terms(
    term: Product, substitution: Substitution, vectors: Array, values: Array, one: int
) -> Iterator[Term]:
    """tr[G log(sσ)] = Σ v†Gv · log(sλ), and G must vanish on the kernel of σ."""
    space, first, count = substitution.new, substitution.map(term.first), len(values)
    rows = np.zeros((count, space.size))
    for block, kraus in first.items():
        functionals = (dagger(vectors) @ kraus).transpose(1, 0, 2)
        space.put(rows, block, dagger(functionals) @ functionals)
    second = sp.csr_array((values, np.full(count, one), np.arange(count + 1)), rows.shape)
    owner, weight = np.full(count, term.owner), np.full(count, term.weight)
    yield ScalarProducts(owner, weight, sp.csr_array(rows), second)
    if count < len(vectors):
        kernel = np.linalg.qr(vectors, mode="complete")[0][:, count:]
        outside = compress(first, kernel[None])
        if map_norm(outside) > LEAK * map_norm(first):
            yield replace(term, first=outside, second={})
