"""QuTiP's superoperators, Kraus lists and kets, where a channel or a Map stands.

A bare array could be a superoperator, a Choi matrix or a Kraus operator. A Qobj knows which.
qutip is imported only once the user has handed over one of its superoperators.
"""

import math
from typing import Any

import numpy as np

from qrep.errors import InputError
from qrep_base.typed import normal_name

TOLERANCE = 2e-8  # on being PSD or trace preserving, as in the solver's own checks


def channel_of(value: Any) -> Any:
    """A superoperator or a list of Kraus operators as the API's channel; anything else as it is."""
    if _is_superoperator(value):
        choi, input_dim = _choi(value)
        return {"choi": choi, "input_dim": input_dim}
    return {"kraus": value} if _are_operators(value) else value


def in_field(name: Any, value: Any, pointer: str) -> Any:
    """The value of the field `name`, with QuTiP's objects in the form that this field takes."""
    match normal_name(str(name)):
        case "channel" | "degrading_channel":
            return channel_of(value)
        case "choi" if _is_superoperator(value):
            return _choi(value)[0]
        case "kraus" if _is_superoperator(value):
            return _kraus(value, pointer)
        case "first" | "second" | "map":
            return _map_of(value, pointer)
    return value


def _map_of(value: Any, pointer: str) -> Any:
    if getattr(value, "isket", False):
        return value.proj()
    if _is_superoperator(value):
        return [{"kraus": _kraus(value, pointer)}]
    if _are_operators(value) and _preserve_trace(value):  # which no list of states does
        return [{"kraus": value}]
    if isinstance(value, list | tuple):
        return [
            {"kraus": _kraus(step, f"{pointer}/{index}")} if _is_superoperator(step) else step
            for index, step in enumerate(value)
        ]
    return value


def _is_superoperator(value: Any) -> bool:
    return bool(getattr(value, "issuper", False))


def _are_operators(value: Any) -> bool:
    if not isinstance(value, list | tuple) or not value:
        return False
    return all(hasattr(item, "issuper") and not item.issuper for item in value)


def _preserve_trace(operators: Any) -> bool:
    if len({operator.shape for operator in operators}) > 1:
        return False
    tall = np.vstack([operator.full() for operator in operators])
    return bool(abs(tall.conj().T @ tall - np.eye(tall.shape[1])).max() <= TOLERANCE)


def _choi(superoperator: Any) -> tuple[np.ndarray, int]:
    """Σ |i⟩⟨j| ⊗ N(|i⟩⟨j|), and the dimension of the input, from any representation."""
    import qutip

    action = qutip.to_super(superoperator).full()
    outputs, inputs = map(math.isqrt, action.shape)
    # QuTiP stacks a matrix by columns, so the axes are (b, a, j, i) for ⟨a|N(|i⟩⟨j|)|b⟩.
    blocks = action.reshape(outputs, outputs, inputs, inputs).transpose(3, 1, 2, 0)
    return blocks.reshape(inputs * outputs, -1), inputs


def _kraus(superoperator: Any, pointer: str) -> np.ndarray:
    """It need not preserve the trace."""
    choi, inputs = _choi(superoperator)
    if not np.isfinite(choi).all():
        raise InputError.at(pointer, "found NaN or an infinity, expected finite numbers")
    weights, vectors = np.linalg.eigh(choi if choi.imag.any() else choi.real)
    if max(abs(choi - choi.conj().T).max(), -weights[0]) > TOLERANCE * abs(weights).max():
        detail = "found a superoperator that is not completely positive, so has no Kraus operators"
        raise InputError.at(pointer, detail)
    kept = weights >= len(weights) * np.finfo(float).eps * weights[-1]
    columns = vectors[:, kept] * np.sqrt(weights[kept])
    return columns.reshape(inputs, -1, kept.sum()).transpose(2, 1, 0)
