"""Find an algebra of matrices M ⊗ I within the span of the equations, in whatever basis."""

from collections.abc import Callable
from functools import partial

import numpy as np

from solver.linalg.algebra import Component, decompose
from solver.linalg.arrays import Array, dagger, hermitian_part, largest, row_norms
from solver.linalg.rowspace import row_space
from solver.linalg.space import Kind
from solver.model import Model

_CLOSED = 1e-9  # an algebra whose elements are this close to the span is in it
_CONVERGED = 1e-15
_POINTER_STEPS, _NEWTON_STEPS, _INNER_STEPS = 400, 12, 40
_ROTATIONS = 10
_SMALL = 300  # coordinates of a block
_NEAR = 0.5  # the share outside the span up to which Newton's method is worth a try

Operator = Callable[[Array], Array]


class _Span:
    """The equations that involve one block alone, acting on stacks of its matrices."""

    def __init__(self, model: Model, number: int, rng: np.random.Generator) -> None:
        self.block, self.rng = model.space.block(number), rng
        own = model.A[:, self.block.span]
        alone = row_norms(own) * model.row_scales > 1 - 1e-15
        is_all = alone.all() and model.space.blocks_used(model.A).tolist() == [number]
        shared = model.rows.within(self.block.span) if is_all else None
        self.rows = shared or row_space(own[alone])

    def project(self, matrices: Array) -> Array:
        vectors = self.block.pack(matrices.reshape(-1, 1, *matrices.shape[-2:]))
        return self.block.unpack(self.rows.project(vectors)).reshape(matrices.shape)

    def outside(self, matrices: Array) -> Array:
        return matrices - self.project(matrices)

    def random(self, count: int) -> Array:
        vectors = self.rng.standard_normal((count, self.block.size))
        return _unit(self.project(self.block.unpack(vectors)[:, 0]))

    def holds(self, component: Component) -> bool:
        parts = self.rng.standard_normal((component.order, component.order, 2))
        element = hermitian_part(parts @ [1, 1j * component.is_complex])
        sample = (component.copies @ element @ dagger(component.copies)).sum(axis=0)
        return largest(self.outside(sample)) <= _CLOSED * largest(sample)


def subalgebra(model: Model, number: int, rng: np.random.Generator) -> list[Component]:
    """The noncommutative components that can be found in one block."""
    if model.space.orders[number] < 4 or (span := _Span(model, number, rng)).rows.rank < 3:
        return []
    # The searches ask for products that lie in the span. If it is nearly everything, as in a moment
    # relaxation, that has solutions which are no algebra, and they are slow to find.
    rank, nullity = span.rows.rank, span.rows.nullity
    if (rank > 2 * nullity and span.block.size > _SMALL) or (rank > nullity and not model.terms):
        return []
    for search in (_beside_a_pointer, _by_rotations):
        if (generators := search(span)) is not None:
            found = decompose(
                _unit(generators), _CLOSED, rng, real_only=span.block.kind == Kind.REAL
            )
            if found := [c for c in found or [] if c.order > 1 and span.holds(c)]:
                return found
    return []


def _unit(matrices: Array) -> Array:
    norms = np.abs(np.linalg.eigvalsh(matrices)).max(axis=1)
    return matrices / np.maximum(norms, _CLOSED)[:, None, None]


def _least_squares(
    forward: Operator, adjoint: Operator, residual: Array, steps: int, goal: float
) -> Array:
    """The shortest x with forward(x) nearest to `residual`, by conjugate gradients."""
    gradient = adjoint(residual)
    x, direction, previous = np.zeros_like(gradient), np.zeros_like(gradient), 1.0
    best, least = x, np.inf
    for _ in range(steps):
        current = float(np.linalg.norm(gradient)) ** 2
        if current < least:
            best, least = x, current
        # Past the level of rounding the iteration diverges, since the operator is singular.
        if current < goal**2 or current > 1e4 * least:
            break
        direction = gradient + current / previous * direction
        response = forward(direction)
        length = current / np.vdot(response, response).real
        x, residual, previous = x + length * direction, residual - length * response, current
        gradient = adjoint(residual)
    return best


def _beside_a_pointer(span: _Span) -> Array | None:
    """For prepare-and-measure data, where the other equations are |x⟩⟨x| ⊗ something.

    D = Σ d_x |x⟩⟨x| ⊗ I then multiplies the span into itself, which is a linear condition on D.
    What any element has between the eigenspaces of D belongs to the marginal.
    """
    pointer, tests = span.random(1)[0], span.random(3)

    def leak(matrix: Array) -> Array:
        return span.outside(hermitian_part(matrix @ tests))

    def adjoint(residual: Array) -> Array:
        return span.project(hermitian_part((residual @ tests).sum(axis=0)))

    pointer -= _least_squares(leak, adjoint, leak(pointer), _POINTER_STEPS, _CONVERGED)
    values, basis = np.linalg.eigh(pointer)
    labels = np.cumsum(np.diff(values, prepend=values[0]) > 1e3 * _CLOSED)
    if not labels[-1] or not largest(leak(pointer)) <= _CLOSED:
        return None
    between = (dagger(basis) @ tests @ basis) * (labels[:, None] != labels)
    # Evenly spaced eigenvalues make the decomposition as accurate as it can be.
    return span.project(basis @ np.concatenate([between, np.diag(labels)[None]]) @ dagger(basis))


def _by_rotations(span: _Span) -> Array | None:
    """For a marginal beside a few unrelated equations.

    Turning elements of the span by unitaries made from others, and projecting back, keeps what is
    in the algebra whole, while most of the rest falls outside. Newton's method on "the products of
    these elements are in the span" then finishes.
    """
    pool, identity = span.random(3), np.eye(span.block.order)
    for _ in range(_ROTATIONS):
        left, right = (np.tensordot(span.rng.standard_normal((3, 3)), pool, 1) for _ in range(2))
        skew = left @ right - right @ left
        sizes = 2 * np.linalg.norm(skew, axis=(1, 2), keepdims=True) / np.sqrt(len(identity))
        if sizes.min() < _CLOSED * largest(pool) ** 2:
            return None
        unitaries = np.linalg.solve(identity + skew / sizes, identity - skew / sizes)
        turned = unitaries @ pool @ dagger(unitaries)
        turned -= np.einsum("kii->k", turned)[:, None, None] * identity / len(identity)
        pool = span.project(turned / np.linalg.norm(turned, axis=(1, 2), keepdims=True))
        if np.linalg.norm(pool, axis=(1, 2)).mean() < _NEAR:
            return None
    pool, previous = _unit(pool), np.inf

    def products(one: Array, other: Array) -> Array:
        half = hermitian_part(one[:, None] @ other)
        return span.outside(half + half.swapaxes(0, 1))

    def adjoint(at: Array, residual: Array) -> Array:
        return 2 * span.project(hermitian_part((residual @ at).sum(axis=1)))

    for _ in range(_NEWTON_STEPS):
        residual = products(pool, pool) / 2
        size = float(np.linalg.norm(residual))
        if size < 10 * _CONVERGED or size > 0.7 * previous:
            break
        goal, previous = max(_CONVERGED, 1e-3 * size), size
        pool = pool - _least_squares(
            partial(products, pool), partial(adjoint, pool), residual, _INNER_STEPS, goal
        )
    return pool if size < _CLOSED / 100 else None
