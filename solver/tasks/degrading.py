"""Check or find a degrading channel, without which the quantum capacity is no convex program."""

import numpy as np
import scipy.sparse as sp

from solver.attempt import first_attempt
from solver.cones.scaling import vector_of
from solver.errors import InputError, TooLargeError
from solver.formulate.builder import Builder, on
from solver.ipm.settings import Settings
from solver.linalg.arrays import Array, dagger, hermitian_part, largest
from solver.linalg.factor import column_space, psd_factor, svd
from solver.linalg.kraus import apply_kraus, fewest, side_by_side
from solver.presolve.pipeline import Scope

_MATCH = 1e-7  # how far an output of the degraded channel may be from the environment's
_RANK = 1e-9
_SEARCH_TOLERANCE = 1e-12  # what the degrading channel misses by is paid for in the bound
_DEGENERATE = 1e-5  # eigenvectors of closer eigenvalues are not told apart
_TRIALS = 3
_LARGEST_SEARCH = 64  # order of the Choi matrix in the semidefinite program
_LARGEST_INVERSE = 4096  # the same, for the linear solve
_NOT_DEGRADABLE = (
    "the channel is not degradable: no channel takes its output to its environment, so its "
    "quantum capacity is not given by a convex program"
)


def complement(kraus: Array) -> Array:
    """The Kraus operators of the channel to the environment."""
    return np.ascontiguousarray(kraus.swapaxes(0, 1))


def aligned(kraus: Array, degrading: Array) -> Array:
    """An isometry V with Ξ(N(ρ)) ≈ V N_c(ρ) V†, where Ξ's output is padded with zeros if short.

    V takes the eigenspaces of one image to those of the other; further states fix it within them.
    """
    states = np.array(_states(kraus.shape[2])[1:])
    images = (
        apply_kraus(degrading, apply_kraus(kraus, states)),
        apply_kraus(complement(kraus), states),
    )
    order = max(image.shape[-1] for image in images)
    one, other = (np.pad(y, ((0, 0), *[(0, order - y.shape[-1])] * 2)) for y in images)
    if largest(one - other) <= _RANK**1.5:
        return np.eye(order, len(kraus))
    (values, left), (_, right) = np.linalg.eigh(one[0]), np.linalg.eigh(other[0])
    labels = np.append(0, np.cumsum(np.diff(values) > _DEGENERATE))
    i, j = np.nonzero((labels[:, None] == labels) & (values > _RANK**1.5)[:, None])
    # The normal equations of AV − VB = 0, for V = Σ v_k |i_k⟩⟨j_k|.
    a, b = dagger(left) @ one @ left, dagger(right) @ other @ right
    gram = (a @ a)[:, i[:, None], i] * (j[:, None] == j) - 2 * a[:, i[:, None], i] * b[
        :, j, j[:, None]
    ]
    gram = (gram + (b @ b)[:, j, j[:, None]] * (i[:, None] == i)).sum(axis=0)
    errors, vectors = np.linalg.eigh(gram)
    solutions = vectors[:, errors <= max(errors[0], 0) + _MATCH**2 / 10]
    inner = np.zeros((order, order), complex)
    inner[i, j] = solutions @ np.random.default_rng(0).standard_normal(solutions.shape[1])
    u, _, v = svd(left @ inner @ dagger(right))
    found = min(np.eye(order), u @ v, key=lambda w: largest(one - w @ other @ dagger(w)))
    return found[:, : len(kraus)]


def degrading_kraus(kraus: Array, given: Array | None, pointer: str = "") -> Array:
    """The Kraus operators of a channel Ξ for which Ξ∘N is a complement of N."""
    if given is not None:
        if (mismatch := _mismatch(kraus, given)) > _MATCH:
            raise InputError(
                "the degrading channel does not take the channel's output to its environment: "
                f"their spectra differ by {mismatch:.2g}. Leave it out to have one searched for",
                f"{pointer}/degrading_channel",
            )
        return given
    found = _search(kraus, f"{pointer}/channel")
    if found is None or _mismatch(kraus, found) > _MATCH:
        raise InputError(_NOT_DEGRADABLE, f"{pointer}/channel")
    return found


def _states(dim: int) -> list[Array]:
    """Random states, one pure. Identities that hold on them hold on all, with probability one."""
    rng = np.random.default_rng(0)
    factors = [
        rng.standard_normal((dim, rank, 2)) @ [1, 1j] for rank in [1, *[dim] * (_TRIALS - 1)]
    ]
    return [f @ dagger(f) / np.vdot(f, f).real for f in factors]


def _mismatch(kraus: Array, degrading: Array) -> float:
    """The environment is defined only up to an isometry, so only spectra can be compared."""
    states = np.array(_states(kraus.shape[2]))
    images = (
        apply_kraus(degrading, apply_kraus(kraus, states)),
        apply_kraus(complement(kraus), states),
    )
    size = max(image.shape[-1] for image in images)
    one, other = (np.pad(np.linalg.eigvalsh(y), ((0, 0), (size - y.shape[-1], 0))) for y in images)
    return largest(one - other)


def _search(kraus: Array, pointer: str) -> Array | None:
    kraus = fewest(kraus)
    basis = column_space(side_by_side(kraus), _RANK)[0]
    channel = dagger(basis) @ kraus
    environment, output, n = channel.shape
    # Data processing: a degradable channel has no state with negative coherent information.
    for state in [*_states(n), np.eye(n) / n]:
        if (
            _entropy(apply_kraus(channel, state))
            < _entropy(apply_kraus(complement(channel), state)) - _MATCH
        ):
            return None
    if max(output * environment, n * n, output**2) > _LARGEST_INVERSE:
        raise TooLargeError(
            "the channel is too large to search; give its degrading_channel", pointer
        )
    forward, leaked = (
        np.einsum("kai,kbj->ijab", k, k.conj(), optimize=True).reshape(n * n, -1)
        for k in (channel, complement(channel))
    )
    # The least-norm solution of Ξ∘N = N_c is the only one if N is onto, and often works anyway.
    action, _, rank, _ = np.linalg.lstsq(forward, leaked, rcond=_RANK)
    if largest(forward @ action - leaked) > _MATCH:
        return None
    choi = action.reshape(output, output, environment, environment).swapaxes(1, 2)
    found = _channel_of(choi.reshape(output * environment, -1), output)
    if found is None and rank < output**2:
        if output * environment > _LARGEST_SEARCH:
            raise TooLargeError(
                "the channel is too large to search; give its degrading_channel", pointer
            )
        found = _by_semidefinite_program(forward, leaked, output, environment)
    if found is None:
        return None
    outside = (
        psd_factor(np.eye(len(basis)) - basis @ dagger(basis))
        if output < len(basis)
        else basis[:, :0]
    )
    unused = np.eye(environment)[None, :, :1] * outside.conj().T[:, None, :]
    return np.concatenate([found @ dagger(basis), unused])


def _entropy(state: Array) -> float:
    values = np.linalg.eigvalsh(state)
    return -float(values[values > 0] @ np.log(values[values > 0]))


def _channel_of(choi: Array, input_dim: int) -> Array | None:
    """Kraus operators of the positive part, if that is all but a channel, made exactly one."""
    root = psd_factor(hermitian_part(choi))
    kraus = root.reshape(input_dim, len(choi) // input_dim, -1).transpose(2, 1, 0)
    tall = kraus.reshape(-1, input_dim)
    gram = dagger(tall) @ tall
    if largest(root @ dagger(root) - choi) > _MATCH or largest(gram - np.eye(input_dim)) > _MATCH:
        return None
    return kraus @ (1.5 * np.eye(input_dim) - 0.5 * gram)  # gram^(−½), to first order


def _by_semidefinite_program(
    forward: Array, leaked: Array, output: int, environment: int
) -> Array | None:
    """Minimise s over Choi matrices J ⪰ −s·I with Ξ∘N = N_c that preserve the trace."""
    builder = Builder()
    block, shift = builder.matrix(output * environment, is_complex=True), builder.scalars(1)
    order = np.arange(block.order**2).reshape(output, environment, output, environment)
    by_pairs = block.basis()[order.swapaxes(1, 2).ravel()]
    acting = sp.kron(forward, sp.eye_array(environment**2)) @ by_pairs
    tracing = sp.kron(sp.eye_array(output**2), np.eye(environment).reshape(1, -1)) @ by_pairs
    identity = block.pack(np.eye(block.order)[None])
    for rows, rhs in ((acting, leaked.ravel()), (tracing, np.eye(output).ravel())):
        rows = sp.csr_array(rows.real + rows.imag)
        rows.data[np.abs(rows.data) < _RANK**1.5] = 0
        builder.equate(
            [on(block, rows), on(shift, -(rows @ identity)[:, None])], rhs.real + rhs.imag
        )
    model, layout = builder.finish([on(shift)])
    solved = first_attempt(model, Scope(search=False), Settings(tolerance=_SEARCH_TOLERANCE))
    if not solved.point.weight:
        return None
    x = vector_of(model.space, solved.point.factors)[layout.coordinates]
    return _channel_of(block.unpack(x[block.span] - x[shift.start] * identity)[0], output)
