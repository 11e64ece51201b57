"""From the specs of maps, constraints and key maps to a program's own objects."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from solver.balls import Arithmetic, Ball, Data, Derived, rounded
from solver.balls.spectra import polar
from solver.linalg import maps
from solver.linalg.arrays import Array, any_complex
from solver.linalg.maps import Chain, Kraus, Transpose
from solver.program import Block, Cone, Form, Image, Linear, MapRule, Rule
from solver.program.functions.gain import Gain
from solver.program.functions.relative import RelativeEntropy
from solver.program.images import DerivedKraus
from solver.spec import maps as steps
from solver.spec.constraints import Constraint, MapEquality, OperatorConstraint
from solver.tasks.named import Place


def unit_scale(unit: str | None) -> float:
    """What a quantity in nats is multiplied by."""
    return 1 / math.log(2) if unit == "bits" else 1.0


def exact_scale(unit: str | None) -> Data:
    """The same, for a program."""
    return Derived(unit_scale(unit), lambda a: 1 / a.of(2).log()) if unit == "bits" else 1.0


def matrix_block(order: int, *data: object) -> Block:
    """X is real if all these are: the real part of a solution is then a solution."""
    return Block(Cone.PSD, order, is_complex=any(map(_is_complex, data)))


def _is_complex(item: object) -> bool:
    """Of an array, a chain, a spec, or a list of them."""
    if isinstance(item, Chain):
        return item.is_complex
    if isinstance(item, np.ndarray | Derived) or sp.issparse(item):
        return any_complex([rounded(item)])
    if isinstance(item, steps.BaseStep | OperatorConstraint) or hasattr(item, "map"):
        return any(map(_is_complex, vars(item).values()))
    return isinstance(item, list | tuple) and any(map(_is_complex, item))


def unit_trace(block: Block) -> Linear:
    if block.cone == Cone.PSD:
        form = Form.of(block, [sp.eye_array(block.order, format="csr")])
    else:
        form = Form([block], sp.csr_array(np.ones((1, block.size))))
    return Linear.equations(form, np.ones(1))


def chain_of(spec: Sequence[steps.Step], dim: int) -> Chain:
    chain = Chain()
    for step, size in zip(spec, steps.map_dimensions(spec, dim), strict=False):
        if isinstance(step, steps.ConstantStep):
            chain = Chain(start=step.constant)
        elif (translated := _step(step, size)) is not None:
            chain = chain.then(translated)
    return chain


def _step(step: steps.Step, dim: int) -> maps.Step | None:
    match step:
        case steps.KrausStep():
            return Kraus(np.array(step.kraus))
        case steps.PartialTraceStep():
            return maps.partial_trace(step.partial_trace.dims, step.partial_trace.systems)
        case steps.PartialTransposeStep() if step.partial_transpose.chosen_dim > 1:
            parts = step.partial_transpose
            return Transpose(tuple(parts.dims), frozenset(parts.systems))
        case steps.PinchingStep():
            return _pinching(step.pinching, dim)
        case steps.IdentityLeftStep():
            return maps.tensor_identity(dim, step.identity_left, left=True)
        case steps.IdentityRightStep():
            return maps.tensor_identity(dim, step.identity_right, left=False)
    return None


def _pinching(blocks: int | Sequence[Array], dim: int) -> Kraus:
    """Σ P X P, with the projectors as they were submitted."""
    clean = maps.pinching(blocks, dim)
    if isinstance(blocks, int) or np.array_equal(clean.operators, blocks):
        return clean
    if len(blocks) > len(clean.operators):  # some have rank zero
        return Kraus(np.array(blocks))
    return DerivedKraus.of(Derived(clean.operators, lambda a: a.of(np.array(blocks))))


def rules_of(constraints: Sequence[Constraint], block: Block) -> tuple[list[Rule], list[Place]]:
    """The rules, and where each constraint is among them."""
    operators = [item for item in constraints if isinstance(item, OperatorConstraint)]
    rules: list[Rule] = []
    if operators:
        limits = np.array([_limits(item) for item in operators])
        rules.append(Linear(Form.of(block, [item.operator for item in operators]), *limits.T))
    places: list[Place] = []
    rows = iter(range(len(operators)))
    for item in constraints:
        if isinstance(item, OperatorConstraint):
            places.append((0, next(rows)))
            continue
        image = Image(block, chain_of(item.map, block.order))
        places.append((len(rules), None))
        if isinstance(item, MapEquality):
            rules.append(MapRule(image, item.equals, within=item.within or 0.0))
        else:
            rules.append(MapRule(image))
    return rules, places


def _limits(item: OperatorConstraint) -> tuple[float, float]:
    if item.value is not None:
        return item.value, item.value
    lower = -math.inf if item.lower is None else item.lower
    return lower, math.inf if item.upper is None else item.upper


def key_entropy(block: Block, kraus: Kraus | None, key_map: int | Sequence[Array]) -> Gain:
    """S(G(X)‖Z(G(X))) = Σ_i S(block i of G(X)) − S(G(X))."""
    image = Image(block, Chain(() if kraus is None else (kraus,)))
    rows = maps.block_isometries(key_map, image.order)
    if isinstance(key_map, int) or not any(map(_off_diagonal, key_map)):
        if type(kraus) is Kraus:  # rows that are exactly zero hold no entropy
            used = kraus.operators.any(axis=(0, 2))
            if used.any() and not used.all():
                image = Image(block).then(Kraus(kraus.operators[:, used]))
                rows = [part[part[:, used].any(axis=1)][:, used] for part in rows]
        return Gain(image, [Kraus(part[None]) for part in rows if len(part)])
    projectors = [projector for projector in key_map if projector.trace().real > 0.5]

    def unitary(arithmetic: Arithmetic) -> Ball:
        """Its rows lie in the projectors' ranges exactly, if they are exactly projectors."""
        parts = [arithmetic.of(v) @ p for v, p in zip(rows, projectors, strict=True)]
        return polar(arithmetic.arranged(np.concatenate, parts))

    whole, ends = Derived(np.concatenate(rows), unitary), np.cumsum([len(part) for part in rows])

    def part(span: slice) -> Kraus:
        return DerivedKraus.of(
            Derived(whole.rounded[None, span], lambda a: a.of(whole)[None, span])
        )

    return Gain(image, [part(slice(end - len(v), end)) for v, end in zip(rows, ends, strict=True)])


def _off_diagonal(matrix: Array) -> bool:
    return bool(np.count_nonzero(matrix) > np.count_nonzero(matrix.diagonal()))


def conditional_entropy(block: Block, dims: Sequence[int], systems: Sequence[int]) -> Gain:
    """S(tr_systems X) − S(X)."""
    return Gain(Image(block), [maps.partial_trace(dims, systems)])


def against_marginal(block: Block, first: int, rest: int) -> RelativeEntropy:
    """S(X‖I ⊗ tr_first X): the conditional entropy on two systems, on the full cone."""
    marginal = maps.partial_trace([first, rest], [0]), maps.tensor_identity(rest, first, left=True)
    return RelativeEntropy(Image(block), Image(block, Chain(marginal)))
