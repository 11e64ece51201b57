"""Simplify the terms: reduce each image to its support, split it into blocks, merge equal terms.

A cross term tr[G log H] needs only the blocks of H, with G compressed to them. Where that
compression is a multiple of H's block the term is an entropy, which is the paper's rewriting of a
relative entropy as a difference of entropies.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from solver.cones.terms import Compound, Entropy, Product, ScalarEntropies, ScalarProducts, Term
from solver.linalg.algebra import Component, decompose
from solver.linalg.arrays import Array, as_sparse, dagger, largest
from solver.linalg.kraus import (
    BlockMap,
    apply_map,
    compress,
    image_is_complex,
    image_order,
    map_norm,
    tidy,
)
from solver.linalg.space import Space
from solver.model import Model
from solver.presolve.neighbours import recalled
from solver.presolve.reduction import Reduction
from solver.presolve.scalars import merge_scalars
from solver.presolve.supports import NOISE, on_supports, terms_on_supports

_TOLERANCE = 1e-10  # couplings, and differences between terms, below this are rounding
_POLISHED = 2e-12  # no later step magnifies the error of an image's basis
_AMPLIFIED = 30.0
_SAMPLES = 3  # generic images generate the algebra of all images


@dataclass(frozen=True)
class _Probe:
    """Random points of the space, and how small a difference between images counts as none."""

    space: Space
    samples: Array
    tolerance: float
    rng: np.random.Generator

    def __call__(self, image: BlockMap) -> Array:
        return apply_map(self.space, image, self.samples)


def simplify_images(model: Model, rng: np.random.Generator, accuracy: float) -> Reduction:
    """`accuracy` is the error that earlier reductions have left in the maps."""
    terms, note = recalled(
        "images", model.space, (model.terms, accuracy), lambda: _simplified(model, rng, accuracy)
    )
    return Reduction(model.with_terms(terms), note)


def _simplified(
    model: Model, rng: np.random.Generator, accuracy: float
) -> tuple[list[Term], str | None]:
    space = model.space
    samples = rng.standard_normal((_SAMPLES, space.size)) / np.sqrt(space.orders[space.block_of])
    probe = _Probe(space, samples, max(_TOLERANCE, _AMPLIFIED * accuracy), rng)
    terms = list(on_supports(model))
    # Equal images, such as those of a symmetric key's symbols, need to be split only once.
    whole = _merge_entropies([term for term in terms if isinstance(term, Entropy)], probe)
    terms = [*whole, *(term for term in terms if not isinstance(term, Entropy))]
    terms = [piece for term in terms for piece in _split(term, probe)]
    entropies = _merge_entropies([t for t in terms if isinstance(t, Entropy)], probe)
    products = [term for term in terms if isinstance(term, Product)]
    compounds = [term for term in terms if isinstance(term, Compound)]
    scalars = merge_scalars(
        [t for t in terms if isinstance(t, ScalarEntropies | ScalarProducts)], samples
    )
    orders = [image_order(t.image) for t in entropies] + [image_order(t.second) for t in products]
    orders += [image_order(image) for t in compounds for image in t.separable_in[:1]]
    orders += [1] * sum(np.size(term.weight) for term in scalars)
    sizes, counts = np.unique(orders, return_counts=True)
    listing = ", ".join(
        f"{count} of order {size}" for size, count in zip(sizes, counts, strict=True)
    )
    plain = not (products or compounds) and all(
        isinstance(term, ScalarEntropies) for term in scalars
    )
    note = f"images reduced to {'a sum of entropies' if plain else 'blocks'}: {listing}"
    return [*entropies, *products, *compounds, *scalars], note if orders else None


def _components(maps: Sequence[BlockMap], probe: _Probe) -> list[Component]:
    """The blocks that the images of these maps have in common."""
    space = probe.space
    order = image_order(maps[0])
    whole = [Component(np.eye(order)[None], any(image_is_complex(space, m) for m in maps))]
    for image in maps:
        (block, kraus), *others = image.items()
        congruence = not others and len(kraus) == 1 and kraus.shape[2] >= order
        if order == 1 or (congruence and space.kinds[block] >= np.iscomplexobj(kraus)):
            return whole  # a congruence of one block reaches every matrix
    images = np.concatenate([probe(image) for image in maps])
    images /= np.abs(np.linalg.eigvalsh(images)).max(axis=1)[:, None, None]
    real_only = not whole[0].is_complex
    return decompose(images, probe.tolerance, probe.rng, 0, real_only, _POLISHED) or whole


def _split(term: Term, probe: _Probe) -> Iterator[Term]:
    space = probe.space
    if isinstance(term, Compound):
        yield from _split_compound(term, probe)
        return
    if (
        isinstance(term, ScalarEntropies | ScalarProducts)
        or getattr(term, "alpha", None) is not None
    ):
        yield term
        return
    image = term.image if isinstance(term, Entropy) else term.second
    components = _components([image], probe)
    if lines := [c.copies[:, :, 0] for c in components if c.order == 1]:
        owner, weight = np.full(len(lines), term.owner), np.full(len(lines), term.weight)
        copies = np.array([len(line) for line in lines])
        rows = _diagonal_rows(space, image, lines, 1 / copies)
        if isinstance(term, Entropy):
            yield ScalarEntropies(owner, weight * copies, rows)
        else:
            first = _diagonal_rows(space, term.first, lines, np.ones(len(lines)))
            yield ScalarProducts(owner, weight, first, rows)
    for component in components:
        if component.order == 1:
            continue
        whole = component.order == image_order(image)
        if whole and component.is_complex == image_is_complex(space, image):
            block = image
        else:
            block = _in_field(space, compress(image, component.copies[:1]), component)
        if isinstance(term, Entropy):
            yield Entropy(term.owner, term.weight * len(component.copies), block)
            continue
        first = term.first if block is image else compress(term.first, component.copies)
        if first:
            yield _cross_term(replace(term, first=tidy(first, NOISE), second=block), probe)


def _split_compound(term: Compound, probe: _Probe) -> Iterator[Term]:
    components = _components(term.separable_in, probe) if term.separable_in else []
    if len(components) <= 1 and all(len(component.copies) == 1 for component in components):
        yield term
        return

    def part(component: Component) -> Term:
        def block(image: BlockMap) -> BlockMap:
            kept = tidy(compress(image, component.copies[:1]), NOISE, map_norm(image))
            return _in_field(probe.space, kept, component)

        return term.part(block, component.copies)

    yield from terms_on_supports(map(part, components))


def _in_field(space: Space, image: BlockMap, component: Component) -> BlockMap:
    """Real Kraus operators for a real image of real blocks: Re(K X K†) = K' X K'ᵀ + K'' X K''ᵀ."""
    if not component.is_complex and not any(space.kinds[block] for block in image):
        image = {block: np.concatenate([k.real, k.imag]) for block, k in image.items()}
    return tidy(image, NOISE)


def _diagonal_rows(
    space: Space, image: BlockMap, lines: list[Array], scales: Array
) -> sp.csr_array:
    """For each set of vectors v, the row of X ↦ scale · Σ v† L(X) v."""
    vectors = np.concatenate(lines).conj()
    starts = np.cumsum([0, *map(len, lines)])[:-1]
    rows = np.zeros((len(lines), space.size))
    for block, kraus in image.items():
        functionals = (vectors @ kraus).transpose(1, 0, 2)
        space.put(rows, block, np.add.reduceat(dagger(functionals) @ functionals, starts))
    rows[np.abs(rows) < NOISE**2 * np.abs(rows).max(axis=1, keepdims=True)] = 0
    return as_sparse(rows * scales[:, None])


def _cross_term(term: Product, probe: _Probe) -> Term:
    first, second = probe(term.first), probe(term.second)
    ratio = (map_norm(term.first) / map_norm(term.second)) ** 2
    if largest(first - ratio * second) <= probe.tolerance * largest(first):
        return Entropy(term.owner, term.weight * ratio, term.second)
    return term


def _merge_entropies(terms: list[Entropy], probe: _Probe) -> list[Entropy]:
    """Images with equal spectra at random points have equal entropies everywhere."""
    merged: list[tuple[Entropy, Array]] = []
    keys = [(term.owner, image_order(term.image), *term.image) for term in terms]
    for term, key in zip(terms, keys, strict=True):
        spectra = np.linalg.eigvalsh(probe(term.image)) if keys.count(key) > 1 else np.empty(0)
        for index, (other, known) in enumerate(merged if spectra.size else []):
            comparable = other.owner == term.owner and known.shape == spectra.shape
            if comparable and largest(spectra - known) <= probe.tolerance * largest(spectra):
                merged[index] = replace(other, weight=other.weight + term.weight), known
                break
        else:
            merged.append((term, spectra))
    scale = max((abs(term.weight) for term in terms), default=0.0)
    return [term for term, _ in merged if abs(term.weight) > _TOLERANCE * scale]
