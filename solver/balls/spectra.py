"""Bases, eigenvalues and divided differences, enclosed.

No eigensolver is trusted. Floating vectors only choose a basis, which is then made exactly
orthonormal; what the matrix has off its diagonal in that basis is accounted for.
"""

import math
from typing import Any

import numpy as np

from solver.balls.ball import Arithmetic, Ball
from solver.balls.jacobi import rotation
from solver.linalg.arrays import EPS, TINY, Array, hermitian_part

_MOST_DEFECT = 0.1  # of V†V from the identity
_SETTLED = 4 * EPS  # a coupling this small beside both its eigenvalues moves neither


def polar(matrix: Ball, accuracy: float | None = None) -> Ball:
    """The isometry V (V†V)^(−½) of a V that is nearly one.

    With E = V†V − I of norm e ≤ 0.1, the binomial series of (I + E)^(−½) has coefficients of at
    most ½, so all that follows its k-th power has a norm below e^(k+1).
    """
    defect = matrix.H @ matrix - np.eye(matrix.shape[1])
    size = 2 * defect.norm()  # doubled, which covers the rounding of its powers below
    if not size <= 2 * _MOST_DEFECT:
        raise ArithmeticError("a matrix that should be an isometry is none")
    power = series = defect * -0.5
    order = 1
    while size ** (order + 1) > (accuracy or matrix.accuracy):
        order += 1
        power = power @ defect * (1 - 2 * order) / (2 * order)
        series = series + power
    remainder = size and max(size ** (order + 1), TINY)
    return matrix + matrix @ series.widened(remainder)


def diagonalise(matrix: Ball, rounds: int = 0, accuracy: float | None = None) -> tuple[Ball, Ball]:
    """A unitary Q and Q†MQ, nearly diagonal. Each of the `rounds` gains some fifteen digits, until
    each coupling is rounding beside its own two eigenvalues, or with `accuracy` without end."""
    mid = matrix.mid
    if not np.isfinite(mid).all():
        raise ArithmeticError("a matrix is not finite")
    if np.count_nonzero(mid) == np.count_nonzero(mid.diagonal()):
        return matrix.of(np.eye(len(mid))), matrix
    basis = polar(matrix.of(np.linalg.eigh(hermitian_part(mid))[1]), accuracy)
    matrix = basis.H @ (matrix @ basis)
    for _ in range(rounds):
        turn = polar(matrix.of(rotation(matrix.mid, EPS**3 if accuracy else _SETTLED)), accuracy)
        basis, matrix = basis @ turn, turn.H @ (matrix @ turn)
    return basis, matrix


def least_eigenvalue(matrix: Ball) -> float:
    """A double below the least eigenvalue of a Hermitian matrix."""
    return dominance(diagonalise(matrix, rounds=int(matrix.accuracy < EPS / 1e3))[1])


def least_eigenvalues(stack: Ball) -> Array:
    """The same for each matrix of a stack. In doubles, many take LAPACK's usual error."""
    if len(stack) == 1 or stack.accuracy < EPS / 1e3:
        return np.array([least_eigenvalue(stack[index]) for index in range(len(stack))])
    if not np.isfinite(stack.mid).all():
        raise ArithmeticError("a matrix is not finite")
    errors = stack.radius + 4 * stack.shape[1] * EPS * np.abs(stack.mid)
    return np.linalg.eigvalsh(hermitian_part(stack.mid))[:, 0] - np.linalg.norm(errors, axis=(1, 2))


def dominance(matrix: Ball) -> float:
    """Gershgorin's min_i M_ii − Σ_j |M_ij| s_i/s_j, which holds for any weights s > 0.

    With s² the height above the least M_ii, a large eigenvalue bears its own couplings.
    """
    if not len(matrix):
        return math.inf
    couplings, diagonal = matrix.magnitude, matrix.diag().low
    np.fill_diagonal(couplings, 0)
    if not couplings.any():
        return float(diagonal.min())
    bases = couplings.sum(axis=1).max() * 1e-4 ** np.arange(8) + TINY
    trials = np.sqrt(diagonal[:, None] - diagonal.min() + bases)
    found = (diagonal[:, None] - couplings @ (1 / trials) * trials).min(axis=0)
    weights = matrix.of(trials[:, [found.argmax()]])
    return float((diagonal[:, None] - couplings @ (1 / weights) * weights).low.min())


def off_diagonal_norm(matrix: Ball) -> float:
    """Above the Frobenius norm of what is off the diagonal, and so of the change in the spectrum
    that dropping it makes (Hoffman and Wielandt)."""
    return matrix.moved(lambda array: array - np.diag(np.diag(array))).norm()


def loewner(arithmetic: Arithmetic, values: Array, power: Any = None) -> Ball:
    """The divided differences of log x, or of x^power, at exact positive numbers."""
    low = arithmetic.of(np.minimum(values[:, None], values))
    equal = values[:, None] == values
    step = (arithmetic.of(np.maximum(values[:, None], values)) - low) / low
    rise = step.log1p() if power is None else (step.log1p() * power).expm1()
    slope = (rise + arithmetic.of(1 if power is None else power) * equal) / (step + equal)
    if power is None:
        return slope / low
    scales = arithmetic.of(values) ** (arithmetic.of(power) - 1)
    index = np.arange(len(values))
    return slope * scales[np.where(values[:, None] < values, index[:, None], index)]


def entropy_modulus(arithmetic: Arithmetic, distance: float, order: int) -> float:
    """Above |S(A) − S(B)| for PSD matrices of this order, with traces of about one, that are within
    `distance` in trace norm: Fannes's ε·log(n/ε), and 3ε for the traces."""
    if not distance < 0.1:
        raise ArithmeticError("a matrix is too uncertain for its entropy to be enclosed")
    step = arithmetic.of(distance)
    return float((step * ((order / step).log() + 3)).high) if distance else 0.0
