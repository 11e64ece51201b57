"""Each cone of a conic problem as blocks and functions of a program."""

from collections.abc import Sequence

import numpy as np

from solver.linalg.arrays import Array
from solver.linalg.maps import Kraus, Mixture
from solver.program import Block, Cone, Image
from solver.program.functions.classical import ClassicalEntropies
from solver.program.functions.dephasing import Dephasing
from solver.program.functions.perspective import OperatorPerspective
from solver.program.functions.powers import ClassicalPowers
from solver.program.functions.relative import RelativeEntropy
from solver.program.functions.renyi import RenyiEntropy
from solver.program.functions.sandwiched import quasi_entropy
from solver.program.functions.tangent import Function
from solver.spec import cones as specs
from solver.tasks.channels import ExactChannel
from solver.tasks.translate import chain_of, conditional_entropy, key_entropy


class Cones:
    """The blocks of a list of cones. `places` says where their coordinates are in its vector.

    Cones that hold only scalars share blocks, so that thousands cost no more calls than one.
    """

    def __init__(self, cones: Sequence[specs.Cone]) -> None:
        self.epigraphs: dict[Block, Sequence[Function]] = {}
        self._places: dict[Block, Array] = {}
        self._scalars: list[int] = []
        self._second_order: dict[int, list[int]] = {}
        self._classical: list[
            tuple[int, Array, Array]
        ] = []  # the place of t; x and y in `_scalars`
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

    def _matrix(self, order: int, is_complex: bool) -> Block:
        return self._block(Block(Cone.PSD, order, is_complex=is_complex, packed=True))

    def _add(self, cone: specs.Cone, pointer: str) -> None:
        match cone:
            case specs.SecondOrderCone() if cone.dim > 1:
                self._second_order.setdefault(cone.dim, []).extend(self._take(cone.dim))
            case specs.NonnegativeCone() | specs.SecondOrderCone():
                self._shared(cone.dim)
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
                epigraph = self._block(
                    Block(
                        Cone.PSD, cone.dim, is_complex=cone.complex, packed=True, is_epigraph=True
                    )
                )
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
                quasi = quasi_entropy(*self._pair(cone), cone.alpha, cone.sandwiched)
                return [RenyiEntropy(scale, quasi)]
            case specs.QuantumRelativeEntropyCone() | specs.RelativeEntropyCone():
                return [RelativeEntropy(*self._pair(cone))]
            case specs.QuasiEntropyCone():
                return [quasi_entropy(*self._pair(cone), cone.alpha, cone.sandwiched)]
            case specs.OperatorPerspectiveCone():
                return [OperatorPerspective(*self._pair(cone), cone.power)]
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

    def _pair(self, cone: specs.Cone) -> tuple[Image, Image]:
        """The two arguments: the next two blocks, or the images of one under the cone's maps."""
        assert isinstance(cone, specs.MatrixCone)
        x = self._matrix(cone.dim, cone.complex)
        first, second = (getattr(cone, name, None) for name in ("first", "second"))
        if first is not None and second is not None:
            return Image(x, chain_of(first, cone.dim)), Image(x, chain_of(second, cone.dim))
        return Image(x), Image(self._matrix(cone.dim, cone.complex))

    def _finish(self) -> None:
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
