"""Each cone of a conic problem as blocks and functions of a program."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from solver.linalg.arrays import Array
from solver.linalg.maps import Kraus, Mixture
from solver.problems.conic.constants import Constants, FixedImage
from solver.program import Block, Cone, Image
from solver.program.functions.classical import ClassicalEntropies
from solver.program.functions.confined import Approximate, Confined
from solver.program.functions.dephasing import Dephasing
from solver.program.functions.perspective import OperatorPerspective
from solver.program.functions.powers import ClassicalPowers
from solver.program.functions.relative import RelativeEntropy
from solver.program.functions.renyi import RenyiEntropy
from solver.program.functions.sandwiched import quasi_entropy
from solver.program.functions.tangent import Function
from solver.spec import cones as specs
from solver.spec.svec import svec_size
from solver.tasks.channels import ExactChannel
from solver.tasks.translate import chain_of, conditional_entropy, key_entropy

_MANY = 8  # more equal semidefinite cones than this are stacked


class Cones:
    """The blocks of a list of cones. `places` says where their coordinates are in its vector.

    Small cones share blocks, so that thousands cost no more calls than one.
    """

    def __init__(self, cones: Sequence[specs.Cone], constants: Constants) -> None:
        self._constants = constants
        self.epigraphs: dict[Block, Sequence[Function]] = {}
        self._places: dict[Block, Array] = {}
        self._scalars: list[int] = []
        self._second_order: dict[int, list[int]] = {}
        alike = Counter((c.dim, c.complex) for c in cones if isinstance(c, specs.PsdCone))
        self._stacks: dict[tuple[int, bool], list[int]] = {
            shape: [] for shape, count in alike.items() if count > _MANY
        }
        # The place of each t, with x and y in `_scalars`.
        self._classical: list[tuple[int, Array, Array]] = []
        self._powers: list[tuple[int, int, float]] = []  # the place of t, x in `_scalars`, and α
        self._start = 0
        for index, cone in enumerate(cones):
            self._add(cone, f"/cones/{index}")
        self._finish()
        self.blocks = list(self._places)
        self.places = np.concatenate([np.arange(0), *self._places.values()])

    def _take(self, size: int) -> range:
        self._start += size
        return range(self._start - size, self._start)

    def _shared(self, count: int) -> Array:
        self._scalars += self._take(count)
        return np.arange(len(self._scalars) - count, len(self._scalars))

    def _block(self, block: Block) -> Block:
        self._places[block] = np.array(self._take(block.size), dtype=np.intp)
        return block

    def _matrix(self, order: int, is_complex: bool, is_epigraph: bool = False) -> Block:
        return self._block(Block(Cone.PSD, order, 1, is_complex, True, is_epigraph))

    def _add(self, cone: specs.Cone, pointer: str) -> None:
        match cone:
            case specs.SecondOrderCone() if cone.dim > 1:
                self._second_order.setdefault(cone.dim, []).extend(self._take(cone.dim))
            case specs.NonnegativeCone() | specs.SecondOrderCone():
                self._shared(cone.dim)
            case specs.PsdCone() if (cone.dim, cone.complex) in self._stacks:
                self._stacks[cone.dim, cone.complex].extend(self._take(cone.size))
            case specs.PsdCone():
                self._matrix(cone.dim, cone.complex)
            case specs.ClassicalEntropyCone():
                t, u = self._take(1)[0], self._shared(1)
                self._classical.append((t, self._shared(cone.dim), u.repeat(cone.dim)))
            case specs.ClassicalRelativeEntropyCone():
                t = self._take(1)[0]
                self._classical.append((t, self._shared(cone.dim), self._shared(cone.dim)))
            case specs.QuasiEntropyCone(dim=1, first=None):
                self._powers.append((self._take(1)[0], self._shared(2)[0], cone.alpha))
            case specs.OperatorPerspectiveCone(trace=False) if cone.dim > 1:
                epigraph = self._matrix(cone.dim, cone.complex, is_epigraph=True)
                self.epigraphs[epigraph] = self._functions(cone, pointer)
            case _:
                epigraph = self._block(Block(Cone.NONNEGATIVE, 1, is_epigraph=True))
                self.epigraphs[epigraph] = self._functions(cone, pointer)

    def _functions(self, cone: specs.Cone, pointer: str) -> Sequence[Function]:
        """Takes the blocks that follow t."""
        assert isinstance(cone, specs.MatrixCone)
        order = cone.dim
        match cone:
            case specs.RateDistortionCone():
                y = self._block(Block(Cone.NONNEGATIVE, order * order - order))
                return [Dephasing(y, self._matrix(order, cone.complex))]
            case specs.QuantumEntropyCone():
                u = Image(self._block(Block(Cone.NONNEGATIVE, 1))).then(Mixture((np.eye(order),)))
                return [RelativeEntropy(Image(self._matrix(order, cone.complex)), u)]
            case specs.RenyiEntropyCone():
                scale = self._block(Block(Cone.NONNEGATIVE, 1))
                return [RenyiEntropy(scale, self._quasi_entropy(cone, pointer), cone.alpha)]
            case specs.QuantumRelativeEntropyCone() | specs.RelativeEntropyCone():
                return [RelativeEntropy(*self._pair(cone))]
            case specs.QuasiEntropyCone():
                return [self._quasi_entropy(cone, pointer)]
            case specs.OperatorPerspectiveCone():
                make = partial(OperatorPerspective, power=cone.power)
                return [self._of_powers(make, self._pair(cone), 1 - (cone.power or 0), pointer)]
        x = self._matrix(order, cone.complex)
        match cone:
            case specs.ConditionalEntropyCone():
                return [conditional_entropy(x, cone.dims, cone.systems)]
            case specs.KeyRateCone():
                kraus = None if cone.kraus is None else Kraus(np.array(cone.kraus))
                return [key_entropy(x, kraus, cone.key_map)]
            case specs.MutualInformationCone():
                return ExactChannel(cone.channel).mutual_information(x)
        assert isinstance(cone, specs.CoherentInformationCone)
        channel = ExactChannel(cone.channel)
        return [channel.coherent_information(x, channel.degrading(cone.degrading_channel, pointer))]

    def _quasi_entropy(
        self, cone: specs.QuasiEntropyCone | specs.RenyiEntropyCone, pointer: str
    ) -> Function:
        """A cone is closed, so at α = 0 and 1 it does not see the support of the other matrix."""
        make = partial(quasi_entropy, alpha=cone.alpha, sandwiched=cone.sandwiched)
        first, second = self._pair(cone)
        if cone.alpha in (0, 1) and first.block is not second.block:
            return make(first, first) if cone.alpha else make(second, second)
        return self._of_powers(make, (first, second), cone.alpha, pointer)

    def _of_powers(
        self, make: Callable[..., Function], pair: Sequence[Image], alpha: float, pointer: str
    ) -> Function:
        """A function that is like x^α y^(1−α), with singular constants taken as constants."""
        exponents = alpha, 1 - alpha
        if pair[0].block is not pair[1].block:
            pair = [
                self._constants.argument(image.block, self._places[image.block], exponent, pointer)
                for image, exponent in zip(pair, exponents, strict=True)
            ]
        function = make(*pair)
        for inner, outer, exponent in zip(pair[::-1], pair, exponents, strict=True):
            if outer.is_constant and exponent <= 0:
                function = Confined(function, inner, outer)
        is_cleaned = any(isinstance(image, FixedImage) and image.is_cleaned for image in pair)
        return Approximate(function) if is_cleaned else function

    def _pair(self, cone: specs.Cone) -> tuple[Image, Image]:
        """The two arguments: the next two blocks, or the images of one under the cone's maps."""
        assert isinstance(cone, specs.MatrixCone)
        x = self._matrix(cone.dim, cone.complex)
        first, second = (getattr(cone, name, None) for name in ("first", "second"))
        if first is not None and second is not None:
            return Image(x, chain_of(first, cone.dim)), Image(x, chain_of(second, cone.dim))
        return Image(x), Image(self._matrix(cone.dim, cone.complex))

    def _finish(self) -> None:
        for (order, is_complex), places in self._stacks.items():
            count = len(places) // svec_size(order, is_complex)
            self._places[Block(Cone.PSD, order, count, is_complex, packed=True)] = np.array(places)
        for order, places in self._second_order.items():
            self._places[Block(Cone.SECOND_ORDER, order, len(places) // order)] = np.array(places)
        if not self._scalars:
            return
        scalars = Block(Cone.NONNEGATIVE, len(self._scalars))
        self._places[scalars] = np.array(self._scalars)
        if self._powers:
            own, index, alpha = map(np.array, zip(*self._powers, strict=True))
            epigraph = Block(Cone.NONNEGATIVE, len(own), is_epigraph=True)
            self._places[epigraph] = own
            self.epigraphs[epigraph] = [ClassicalPowers(scalars, index, index + 1, alpha)]
        if self._classical:
            places, first, second = map(list, zip(*self._classical, strict=True))
            epigraph = Block(Cone.NONNEGATIVE, len(places), is_epigraph=True)
            owner = np.repeat(np.arange(len(places)), [len(entries) for entries in first])
            pairs = np.concatenate(first), np.concatenate(second)
            self._places[epigraph] = np.array(places)
            self.epigraphs[epigraph] = [ClassicalEntropies(scalars, *pairs, owner)]
