"""A linear map of one block, or a constant, in ball arithmetic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.balls import Arb, Arithmetic, Ball, Derived, precision
from solver.balls.constants import Constant
from solver.linalg.arrays import Array, dagger
from solver.linalg.kraus import side_by_side
from solver.linalg.maps import Chain, Kraus, Mixture, Step, Transpose
from solver.program.blocks import Block, Values

_UNDERFLOWS = 1e-30  # products of a few smaller entries may round to zero in doubles


@dataclass(frozen=True)
class DerivedKraus(Kraus):
    """`operators` are rounded from `exact`, which has the same shape."""

    exact: Derived

    @classmethod
    def of(cls, exact: Derived) -> "DerivedKraus":
        return cls(exact.rounded, exact)


@dataclass(frozen=True, eq=False)
class Image:
    """chain(X). A block of nonnegative scalars is read by a `Mixture`, as the first step."""

    block: Block
    chain: Chain = Chain()  # noqa: RUF009 (it is frozen)

    def then(self, *steps: Step) -> "Image":
        return Image(self.block, self.chain.then(*steps))

    @property
    def is_constant(self) -> bool:
        return self.chain.start is not None

    @cached_property
    def order(self) -> int:
        start = self.block.order if self.chain.start is None else len(self.chain.start)
        return _order_after(self.chain.steps, start)

    @property
    def entries(self) -> int:
        """Of the largest array that applying it takes."""
        steps = [s.operators for s in self.chain.steps if isinstance(s, Kraus)]
        return max([self.order**2, *(k.size for k in steps if np.count_nonzero(k) > k.size / 8)])

    def exact_constant(self, arithmetic: Arithmetic) -> Ball:
        return apply(self.chain.steps, arithmetic.of(self.chain.start))

    @cached_property
    def widest(self) -> Constant:
        """The constant, or an image whose support holds that of every image that is PSD."""
        head, tail = self.chain.split()
        order = _order_after(head.steps, self.block.order)
        arrays = [step.operators for step in self.chain.steps if isinstance(step, Kraus)]
        tiny = any(((a != 0) & (np.abs(a) < _UNDERFLOWS)).any() for a in arrays)

        def make(arithmetic: Arithmetic) -> Ball:
            if tiny and arithmetic is not Arb:
                with precision():
                    return arithmetic.of(make(Arb))
            if self.is_constant:
                return self.exact_constant(arithmetic)
            return apply(tail.steps, arithmetic.of(np.eye(order)))

        return Constant(make)

    def widest_factor(self) -> Array:
        """A floating factor of `widest`."""
        head, tail = self.chain.split()
        identity = np.eye(_order_after(head.steps, self.block.order))
        return (self.chain if self.is_constant else tail).factor(identity)

    def factor(self, values: Values) -> Array:
        """A floating F with FF† near the image."""
        value = values[self.block]
        return self.chain.factor(value if value.ndim == 2 else np.sqrt(value)[:, None])

    def pull(self, slope: Ball, basis: Ball | None = None) -> Ball:
        """The adjoint map of basis · slope · basis†. A slope of one axis is diagonal."""
        steps = list(self.chain.steps)
        # A single operator takes the basis with it, so that no large matrix is formed.
        while basis is not None and steps and _is_single(steps[-1]):
            basis = _times(steps.pop(), basis, adjoint=True)[0]
        if basis is not None:
            slope = (basis * slope if len(slope.shape) == 1 else basis @ slope) @ basis.H
        for step in reversed(steps):
            slope = _through(step, slope, adjoint=True)
        return slope


def apply(steps: tuple[Step, ...], matrix: Ball) -> Ball:
    for step in steps:
        matrix = _through(step, matrix, adjoint=False)
    return matrix


def push(step: Kraus, factor: Ball) -> Ball:
    """A factor of the image of FF†."""
    return _times(step, factor, adjoint=False).moved(side_by_side)


def _order_after(steps: tuple[Step, ...], order: int) -> int:
    for step in steps:
        if not isinstance(step, Transpose):
            order = step.operators.shape[1] if isinstance(step, Kraus) else len(step.factors[0])
    return order


def _is_single(step: Step) -> bool:
    return isinstance(step, Kraus) and len(step.operators) == 1


def _operators(step: Kraus, arithmetic: Arithmetic, adjoint: bool) -> Ball:
    operators = arithmetic.of(step.exact if isinstance(step, DerivedKraus) else step.operators)
    return operators.moved(lambda a: a.swapaxes(1, 2)).conj() if adjoint else operators


def _selection(step: Kraus, adjoint: bool) -> Array | None:
    """If each row of each operator is zero or picks one entry: which, with −1 for none."""
    operators = dagger(step.operators) if adjoint else step.operators
    picks = operators == 1
    if isinstance(step, DerivedKraus) or np.count_nonzero(operators) != picks.any(axis=2).sum():
        return None
    return np.where(picks.any(axis=2), picks.argmax(axis=2), -1)


def _times(step: Step, matrix: Ball, adjoint: bool) -> Ball:
    """The stack of K·M, or of K†·M."""
    assert isinstance(step, Kraus)
    if (index := _selection(step, adjoint)) is not None:
        return matrix.moved(lambda array: array[index] * (index >= 0)[..., None])
    operators = _operators(step, type(matrix), adjoint)
    count, rows, columns = operators.shape
    return (operators.reshape(count * rows, columns) @ matrix).reshape(count, rows, -1)


def _through(step: Step, matrix: Ball, adjoint: bool) -> Ball:
    if isinstance(step, Transpose):
        return matrix.moved(step.apply)
    if isinstance(step, Mixture):
        wide = matrix.of(np.hstack(step.factors))
        owner = np.repeat(np.arange(len(step.factors)), [f.shape[1] for f in step.factors])
        if not adjoint:
            return (wide * matrix.diag()[owner]) @ wide.H
        shares = (wide.conj() * (matrix @ wide)).real.sum(axis=0).reshape(1, -1)
        return (shares @ (owner[:, None] == np.arange(len(step.factors)))).reshape(-1)
    if (index := _selection(step, adjoint)) is not None:
        used = (index >= 0)[:, :, None] & (index >= 0)[:, None]
        parts = matrix.moved(lambda array: array[index[:, :, None], index[:, None]] * used)
        return parts[0] if len(parts) == 1 else parts.sum(axis=0)
    wide = _operators(step, type(matrix), adjoint).moved(side_by_side)
    return _times(step, matrix, adjoint).moved(side_by_side) @ wide.H


def variable_blocks(*images: Image) -> set[Block]:
    """Those that the images depend on."""
    return {image.block for image in images if not image.is_constant}
