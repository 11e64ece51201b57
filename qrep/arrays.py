"""Users' arrays and numbers as the API's JSON, and the API's JSON as numpy arrays."""

import base64
import cmath
import io
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import orjson

from qrep import qutip_objects
from qrep.errors import InputError

# Rounding leaves about this much, at most, in an expectation value such as tr(AB).
IMAGINARY_TOLERANCE = 1e-12
# The parts of a matrix that is already in one of the API's forms. They can only be lists.
_LIST_FIELDS = ("real", "imag", "entries")


def to_json(tree: Any) -> bytes:
    """The body of a request, from a tree that may hold arrays and whatever converts to one."""
    try:
        return orjson.dumps(_encode(_with_swept_objects(tree), ""))
    except (orjson.JSONEncodeError, RecursionError) as error:
        raise InputError(f"the request cannot be written as JSON: {error}") from None


def convert(value: Any) -> Any:
    """The array in an object such as QuTiP's or Qiskit's; anything else as it is."""
    if isinstance(value, Mapping | list | tuple | str | np.generic) or _is_sparse(value):
        return value
    for method in ("full", "to_matrix"):
        if callable(getattr(value, method, None)):
            return convert(getattr(value, method)())
    if hasattr(value, "__array__"):
        return np.asarray(value)
    return convert(value.data) if hasattr(value, "data") else value


def density_matrix(state: Any) -> Any:
    """|ψ⟩⟨ψ| for a ket that is given as an array; any other state as it is."""
    state = convert(state)
    is_ket = isinstance(state, np.ndarray) and state.size > 1 and state.shape[1:] in ((), (1,))
    return np.outer(state, state.conj()) if is_ket else state


def decode(tree: Any) -> Any:
    """A tree in the `npy` encoding, with arrays in place of its matrices."""
    match tree:
        case {"npy": str(text)}:
            return np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False)
        case {"shape": [rows, columns], "entries": list(entries)}:
            return _decode_sparse((rows, columns), entries)
        case {"real": real, "imag": imag}:
            return (np.array(real, float) + 1j * np.array(imag, float))[()]
        case dict():
            return {key: decode(item) for key, item in tree.items()}
        case list():
            return [decode(item) for item in tree]
    return tree


def _with_swept_objects(tree: Any) -> Any:
    """The values of a sweep are read as the field that they will go in."""
    if type(tree) is not dict or not isinstance(tree.get("values"), list | tuple | Iterator):
        return tree
    field, numbered = str(tree.get("pointer")).rpartition("/")[2], enumerate(tree["values"])
    values = [qutip_objects.in_field(field, item, f"/values/{index}") for index, item in numbered]
    return tree | {"values": values}


def _is_sparse(value: object) -> bool:
    return hasattr(value, "tocoo")  # which spares importing scipy


def _encode(value: Any, pointer: str) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Number):
        return _encode_number(value, pointer)
    value = convert(value)
    if _is_sparse(value):  # first, since one kind of sparse matrix is a dict
        return _encode_sparse(value, pointer)
    if isinstance(value, Mapping):
        return {key: _encode_field(key, item, pointer) for key, item in value.items()}
    if isinstance(value, list | tuple | range | Iterator):
        return [_encode(item, f"{pointer}/{index}") for index, item in enumerate(value)]
    if isinstance(value, np.ndarray | np.generic):
        return _encode_array(np.asarray(value), pointer)
    if hasattr(value, "__complex__"):  # such as sympy's sqrt(2)
        return _encode_number(value, pointer)
    found = type(value).__name__
    raise InputError.at(pointer, f"found a {found}, expected a number, an array, a list or a dict")


def _encode_field(key: Any, value: Any, pointer: str) -> Any:
    pointer = f"{pointer}/{str(key).replace('~', '~0').replace('/', '~1')}"
    value = qutip_objects.in_field(key, value, pointer)
    if isinstance(value, np.ndarray) and (key in _LIST_FIELDS or value.ndim == 0):
        value = value.tolist()
    if isinstance(value, complex | np.complexfloating):
        number = complex(value)
        if abs(number.imag) <= IMAGINARY_TOLERANCE * max(1, abs(number.real)):
            value = number.real
    return _encode(value, pointer)


def _encode_number(value: Any, pointer: str) -> int | float | str:
    if isinstance(value, numbers.Integral):
        return int(value)
    try:
        number = complex(value)
    except (TypeError, OverflowError):
        number = cmath.nan
    if not cmath.isfinite(number):  # JSON would carry it as null, which means "not given"
        raise InputError.at(pointer, f"found {value}, expected a finite number")
    return f"{number.real!r}{number.imag:+}j" if number.imag else number.real


def _encode_array(array: np.ndarray, pointer: str) -> Any:
    kind = array.dtype.kind
    if array.ndim > 2:
        return _encode(list(array), pointer)
    if array.ndim == 2 and kind in "iufc":
        file = io.BytesIO()
        np.save(file, np.ascontiguousarray(array, complex if kind == "c" else float))
        return {"npy": base64.b64encode(file.getbuffer()).decode()}
    # A vector stays a list, since it may be `dims`, or a row of a matrix.
    if kind == "f" and np.isfinite(array).all():
        return array.astype(float).tolist()
    return _encode(array.tolist(), pointer)


def _encode_sparse(matrix: Any, pointer: str) -> Any:
    if matrix.ndim != 2:
        return _encode_array(matrix.toarray(), pointer)
    table = matrix.tocoo(copy=True)
    table.sum_duplicates()
    if not np.isfinite(table.data).all():
        raise InputError.at(pointer, "found NaN or an infinity, expected finite numbers")
    parts = [table.data.real, table.data.imag] if table.dtype.kind == "c" else [table.data]
    columns = [table.row, table.col, *(part.astype(float) for part in parts)]
    entries = zip(*(column.tolist() for column in columns), strict=True)
    return {"shape": [int(side) for side in table.shape], "entries": list(entries)}


def _decode_sparse(shape: tuple[int, int], entries: list[list[float]]) -> Any:
    from scipy import sparse

    values = np.array([complex(*entry[2:]) for entry in entries])
    rows, columns = (np.array([entry[axis] for entry in entries], int) for axis in (0, 1))
    return sparse.csr_array((values if values.imag.any() else values.real, (rows, columns)), shape)
