"""Each function of a program as terms of the model. These are guesses in floating point."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial, singledispatch

import numpy as np
import scipy.sparse as sp

from solver.balls import Doubles, precision
from solver.cones.pair import Pair
from solver.cones.perspective import Perspective
from solver.cones.sandwiched import Sandwiched
from solver.cones.terms import Entropy, Product, ScalarEntropies, ScalarProducts
from solver.cones.weighted import WeightedPower
from solver.formulate.builder import Builder, on, total
from solver.linalg.arrays import Array, Matrix, spectral
from solver.linalg.kraus import BlockMap
from solver.linalg.maps import Mixture
from solver.linalg.space import Group
from solver.presolve.supports import cutting, reduce_product, terms_on_supports
from solver.program import Block, Image
from solver.program.functions.classical import ClassicalEntropies
from solver.program.functions.confined import Approximate, Confined
from solver.program.functions.dephasing import Dephasing
from solver.program.functions.gain import Gain
from solver.program.functions.perspective import OperatorPerspective
from solver.program.functions.powers import ClassicalPowers
from solver.program.functions.quasi import QuasiEntropy
from solver.program.functions.relative import RelativeEntropy
from solver.program.functions.renyi import RenyiEntropy
from solver.program.functions.sandwiched import SandwichedEntropy
from solver.program.functions.tangent import Function, Spectrum

_DELICATE = 1e-9  # of the largest eigenvalue: presolve could take a smaller one for rounding


@dataclass
class Writer:
    """Where terms go. With `lift`, each argument of a divergence is a block of its own.

    `linear` collects rows that add to the objective's φ; only there can a constant occur.
    """

    builder: Builder
    groups: dict[Block, Group]
    lift: bool = False
    linear: list[Matrix] = field(default_factory=list)

    def image(self, image: Image) -> BlockMap:
        return self.builder.image(image.chain, self.groups[image.block])

    def argument(self, image: Image) -> BlockMap:
        make = self.builder.lifted if self.lift else self.builder.image
        return make(image.chain, self.groups[image.block])

    def exact(self, image: Image) -> tuple[BlockMap, Array | None]:
        """An argument on its exact support. A delicate constant comes as a scalar and a root."""
        if not image.is_constant:
            return self.argument(image), None
        vectors, values = _spectrum(image)
        root, one = vectors * np.sqrt(values), self.builder.one().first
        if len(values) and values.min() < _DELICATE * values.max():
            return {one: np.ones((1, 1, 1))}, root
        return {one: root.T[:, :, None]} if len(values) else {}, None

    def pair(self, make: Callable[..., Pair], first: Image, second: Image) -> None:
        images, roots = zip(self.exact(first), self.exact(second), strict=True)
        term = make(*images, roots=roots)
        # A power of a zero eigenvalue that rounding has left at 1e-32 need not be small.
        with cutting(exactly=True):
            self.builder.term(next(terms_on_supports([term]), term))

    def entropies(self, owner: Array | int, weight: float, rows: Matrix) -> None:
        count = rows.shape[0]
        self.builder.term(ScalarEntropies(np.full(count, owner), np.full(count, weight), rows))

    def crosses(
        self, owner: Array | int, first: Matrix, second: Matrix, weight: float = 1.0
    ) -> None:
        """−weight · first · log second."""
        count = first.shape[0]
        self.builder.term(
            ScalarProducts(np.full(count, owner), np.full(count, -weight), first, second)
        )


@singledispatch
def write(function: Function, writer: Writer, owner: int | BlockMap) -> None:
    """Add the function to the φ numbered `owner`, or to the matrix epigraph that this map reads."""
    raise NotImplementedError(type(function).__name__)


@write.register
def _gain(function: Gain, writer: Writer, owner: int) -> None:
    writer.builder.term(Entropy(owner, 1.0, writer.image(function.image)))
    for output in function.outputs or [function.image.then(part) for part in function.parts]:
        writer.builder.term(Entropy(owner, -1.0, writer.image(output)))


@write.register
def _relative_entropy(function: RelativeEntropy, writer: Writer, owner: int) -> None:
    builder, first, second = writer.builder, writer.argument(function.first), function.second
    builder.term(Entropy(owner, 1.0, first))
    if second.is_constant:
        vectors, values = _spectrum(second)
        writer.crosses(owner, builder.trace(first), on(builder.one()))
        writer.linear.append(-builder.trace(first, spectral(vectors, np.log(values))))
    elif _is_scalar(second):
        writer.crosses(owner, builder.trace(first), on(writer.groups[second.block]))
    else:
        builder.term(Product(owner, -1.0, first, writer.argument(second)))


@write.register
def _quasi_entropy(function: QuasiEntropy, writer: Writer, owner: int) -> None:
    alpha, sign, builder = function.alpha, function.sign, writer.builder
    pairs = (function.first, function.second, alpha), (function.second, function.first, 1 - alpha)
    for constant, other, power in pairs:
        if constant.is_constant and power < 1:
            vectors, values = _spectrum(constant)
            if len(values) and values.min() < _DELICATE * values.max():
                identity = {builder.one().first: np.eye(len(values))[:, :, None]}
                root = vectors * values ** (power / 2)
                image = writer.argument(other)
                builder.term(WeightedPower(owner, sign, image, identity, 1 - power, root))
                return
    first, second = writer.argument(function.first), writer.argument(function.second)
    product = Product(owner, sign, first, second, alpha)
    # A power of a zero eigenvalue that rounding has left at 1e-32 need not be small.
    with cutting(exactly=True):
        builder.term(reduce_product(product) if first and second else product)


@write.register
def _sandwiched(function: SandwichedEntropy, writer: Writer, owner: int) -> None:
    make = partial(Sandwiched, owner, function.sign, alpha=function.alpha)
    writer.pair(make, function.first, function.second)


@write.register
def _renyi(function: RenyiEntropy, writer: Writer, owner: int) -> None:
    """u log(u/v) falls with v, so a new scalar v ≤ Q may stand for Q."""
    builder, weight = writer.builder, 1 / (1 - function.alpha)
    u, v, (inner, t) = on(writer.groups[function.scale]), on(builder.scalars(1)), builder.epigraph()
    write(function.quasi, writer, inner)
    builder.equate([on(t), v], np.zeros(1))
    writer.entropies(owner, weight, u)
    writer.crosses(owner, u, v, weight)


@write.register
def _perspective(function: OperatorPerspective, writer: Writer, owner: int | BlockMap) -> None:
    make = partial(Perspective, owner, 1.0, power=function.power)
    writer.pair(make, function.first, function.second)


@write.register
def _wrapped(function: Confined | Approximate, writer: Writer, owner: int | BlockMap) -> None:
    write(function.function, writer, owner)


@write.register
def _powers(function: ClassicalPowers, writer: Writer, owner: int) -> None:
    scalars = writer.groups[function.block]
    for alpha in np.unique(function.alpha).tolist():
        own = np.flatnonzero(function.alpha == alpha)
        x, y = (on(scalars, function.picks(i[own])) for i in (function.first, function.second))
        writer.builder.term(ScalarProducts(owner + own, function.signs[own], x, y, alpha))


@write.register
def _classical(function: ClassicalEntropies, writer: Writer, owner: int) -> None:
    scalars, owners = writer.groups[function.block], owner + function.owner
    first = on(scalars, function.picks(function.first))
    writer.entropies(owners, 1.0, first)
    # Pairs of one value that share their second entry make one term.
    keys = function.owner * function.block.size + function.second
    _, chosen, label = np.unique(keys, return_index=True, return_inverse=True)
    sums = sp.csr_array((np.ones(len(keys)), (label, function.first)), (len(chosen), scalars.size))
    second = on(scalars, function.picks(function.second[chosen]))
    writer.crosses(owners[chosen], on(scalars, sums), second)


@write.register
def _dephasing(function: Dephasing, writer: Writer, owner: int) -> None:
    y, z = writer.groups[function.scalars], writer.groups[function.matrix]
    n = z.order
    writer.builder.term(Entropy(owner, 1.0, {z.first: np.eye(n)[None]}))
    writer.entropies(owner, 1.0, on(y))
    parts = np.ones(y.size), np.arange(y.size), np.arange(n + 1) * (n - 1)
    sums = on(y, sp.csr_array(parts, (n, y.size)))
    writer.entropies(owner, -1.0, total([sums, on(z, z.basis()[:: n + 1].real)]))


def _spectrum(constant: Image) -> tuple[Array, Array]:
    """On its support, with the digits of the smallest eigenvalues."""
    with precision():
        spectrum = Spectrum.of(constant, {}, Doubles)
    return spectrum.basis.mid, spectrum.values


def _is_scalar(image: Image) -> bool:
    """Whether it is one scalar times the identity."""
    steps = image.chain.steps
    if len(steps) != 1 or not isinstance(steps[0], Mixture) or len(steps[0].factors) != 1:
        return False
    return np.array_equal(steps[0].factors[0], np.eye(image.order))
