"""What the steps of a Newton solve cost, in flops at the speed of a matrix product.

Passes over memory and Python calls are converted at rough rates: the estimates only have to rank
alternatives, and those that matter differ by large factors.
"""

from solver.cones.images import KrausStack, RowStack, Stack
from solver.linalg.sandwich import AT_ONCE
from solver.linalg.space import Kind, Space

ENTRY = 50.0  # writing and reading one number that is not in the cache
CALL = 1e5  # one call into numpy


def _field(stack: Stack) -> float:
    return 4.0 if stack.image.kind == Kind.COMPLEX else 1.0


def product(stack: Stack) -> float:
    """Applying a stack and its adjoint to one vector."""
    if isinstance(stack, RowStack):
        return 4.0 * stack.rows.size + 6 * CALL
    count, m, rank, n = stack.kraus.shape
    return 4.0 * _field(stack) * count * m * rank * n * (n + m) + 20 * CALL


def columns(stack: Stack) -> float:
    """Writing a stack out as an explicit matrix."""
    entries = float(len(stack.coordinates)) * stack.image.size
    rank = 1 if isinstance(stack, RowStack) else stack.kraus.shape[2]
    return entries * (16 * rank + 3 * ENTRY) + 15 * CALL


def columns_route(left: Stack, right: Stack, bent: bool) -> float:
    """Assembling left† ∘ kernel ∘ right from explicit matrices; `bent` kernels are not diagonal."""
    height, width, image = len(left.coordinates), len(right.coordinates), left.image
    kernel = width * image.size * (4 * image.order * _field(left) + 8 * ENTRY) if bent else 0.0
    passes = 1 if left is right and not bent else 2
    return passes * (float(height) * width * image.size + columns(left)) + kernel


def products_route(left: KrausStack, right: KrausStack) -> float:
    """Assembling the same by taking each of right's columns through the kernel and left†."""
    each = product(left) - 20 * CALL + 16 * ENTRY * _field(left) * left.kraus.size
    return len(right.coordinates) * each + columns(right) + 30 * CALL


def sandwich_route(left: KrausStack, right: KrausStack, bent: bool) -> float:
    """Assembling the same as a sum of Kronecker products."""
    count, m, rank, n_left = left.kraus.shape
    terms = count * m * rank * right.kraus.shape[2] * (2 if bent else 1)
    share = 0.6 if left is right and len(left.inputs.blocks) > 1 else 1.0
    entries = share * len(left.coordinates) * len(right.coordinates)
    largest = [max(block.order for block in stack.inputs.blocks) for stack in (left, right)]
    calls = share * len(right.inputs.blocks) * len(left.inputs.blocks)
    factors = float(terms) * n_left * right.inputs.order * (4 * m + 6 * ENTRY)
    if largest[0] * largest[1] <= AT_ONCE:
        return (
            entries * (2 * _field(left) * terms + 4 * ENTRY) + factors / 2 + (8 * calls + 20) * CALL
        )
    calls = 15 * calls + share * len(right.inputs.blocks) * 6 * n_left
    return entries * (12 * terms + 3 * ENTRY) + factors + (calls + 20) * CALL


def assembly(left: Stack, right: Stack, bent: bool) -> float:
    if isinstance(left, KrausStack) and isinstance(right, KrausStack):
        routes = columns_route(left, right, bent), sandwich_route(left, right, bent)
        return min(*routes, products_route(left, right))
    return columns_route(left, right, bent)


def change_of_frame(space: Space) -> float:
    """Taking one dense vector into a frame, within a batch."""
    matrices = [g for g in space.groups if g.kind != Kind.LORENTZ]
    flops = sum(4.0 * g.count * g.order**3 * (4 if g.kind else 1) for g in matrices)
    return flops + 6 * ENTRY * space.size


def cholesky(order: int) -> float:
    return float(order) ** 3 / 3 + 2 * ENTRY * order**2
