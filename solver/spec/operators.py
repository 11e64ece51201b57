"""Checks that a matrix is what the mathematics needs: Hermitian, PSD, a state, a projector."""

import numpy as np
import scipy.linalg
from scipy import sparse

from solver.errors import InputError
from solver.spec.arrays import Entries, narrow
from solver.spec.faults import describe_shape, pointer_to

# Relative to the largest entry. Far above the rounding of any product of matrices, and below the
# solver's tolerance, so that symmetrising does not show in an answer.
HERMITIAN_TOLERANCE = 1e-9
# On traces, eigenvalues and sums that should be the identity: data written to eight digits pass.
DATA_TOLERANCE = 2e-8
SPARSE_DENSITY = 0.1  # below it, sparse storage and products win


def is_sparse(matrix: np.ndarray | Entries) -> bool:
    nonzeros = np.count_nonzero(matrix.values if isinstance(matrix, Entries) else matrix)
    return bool(nonzeros < SPARSE_DENSITY * matrix.shape[0] * matrix.shape[1])


def require_order(
    matrix: np.ndarray | sparse.csr_array, order: int, why: str, pointer: str
) -> None:
    if matrix.shape != (order, order):
        found = describe_shape(matrix.shape)
        raise InputError(f"found {found}, expected {order}x{order}: {why}", pointer)


def _not_hermitian(defect: float, row: int, column: int) -> InputError:
    return InputError(
        f"the matrix is not Hermitian: entry ({row}, {column}) differs from the conjugate of "
        f"entry ({column}, {row}) by {defect:.3g}"
    )


def symmetrise(matrix: np.ndarray) -> np.ndarray:
    """(M + M†)/2 of a square matrix that is Hermitian up to rounding."""
    adjoint = matrix.conj().T
    if np.array_equal(matrix, adjoint):
        return matrix
    defect = np.abs(matrix - adjoint)
    if defect.max() > HERMITIAN_TOLERANCE * np.abs(matrix).max():
        raise _not_hermitian(defect.max(), *divmod(int(defect.argmax()), len(matrix)))
    return narrow((matrix + adjoint) / 2)


def symmetrise_entries(matrix: Entries) -> Entries:
    """The same, in time proportional to the number of entries."""
    (order, _), rows, columns, values = matrix
    if values.dtype.kind != "c" and (rows == columns).all():
        return matrix
    both = np.concatenate([rows * order + columns, columns * order + rows])
    positions, slots = np.unique(both, return_inverse=True)
    own, adjoint = np.zeros((2, positions.size), values.dtype)
    own[slots[: values.size]], adjoint[slots[values.size :]] = values, values.conj()
    defect = np.abs(own - adjoint)
    if defect.max(initial=0) > HERMITIAN_TOLERANCE * np.abs(values).max(initial=0):
        raise _not_hermitian(defect.max(), *divmod(int(positions[defect.argmax()]), order))
    return Entries(matrix.shape, positions // order, positions % order, narrow((own + adjoint) / 2))


def require_psd(matrix: np.ndarray, complaint: str = "the matrix is not PSD") -> None:
    used = np.flatnonzero(matrix.any(axis=0))
    if not used.size:
        return
    block = matrix[np.ix_(used, used)]
    shift = DATA_TOLERANCE * max(np.abs(block).max(), block.trace().real)
    try:
        scipy.linalg.cholesky(block + shift * np.eye(used.size), check_finite=False)
    except np.linalg.LinAlgError:
        smallest = np.linalg.eigvalsh(block)[0]
        if smallest < -shift:
            raise InputError(
                f"{complaint}: its smallest eigenvalue is {smallest:.3g}, expected a positive "
                "semidefinite matrix"
            ) from None


def require_state(matrix: np.ndarray) -> None:
    trace = matrix.trace().real
    if abs(trace - 1) > DATA_TOLERANCE:
        raise InputError(f"the state has trace {trace:.10g}, expected trace 1")
    require_psd(matrix, "the state is not PSD")


def require_identity(matrix: np.ndarray | sparse.csr_array, complaint: str) -> None:
    defect = abs(matrix - sparse.eye_array(matrix.shape[0])).max()
    if defect > DATA_TOLERANCE:
        raise InputError(f"{complaint} differs from the identity by {defect:.3g}")


def for_products(matrix: np.ndarray) -> np.ndarray | sparse.csr_array:
    """The storage in which multiplying this matrix is cheaper."""
    return Entries.of(matrix).csr() if is_sparse(matrix) else matrix


def require_projectors(projectors: list[np.ndarray]) -> None:
    """Projectors that sum to the identity are orthogonal, so no pair needs testing."""
    for index, matrix in enumerate(projectors):
        factor = for_products(matrix)
        defect = abs(factor @ factor - factor).max()
        if defect > DATA_TOLERANCE:
            detail = f"the matrix is not a projector: its square differs from it by {defect:.3g}"
            raise InputError(detail, pointer_to(index))
    require_identity(
        sum(projectors[1:], projectors[0]),
        "expected orthogonal projectors that sum to the identity, but their sum",
    )
