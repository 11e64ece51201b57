"""The four JSON forms of an array, and numpy's and scipy's own, read strictly."""

import re
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qrep_base.typed import AmbiguousError, parse_number, spelled
from solver.errors import InputError
from solver.spec.base import as_list, require_object
from solver.spec.budget import Budget
from solver.spec.faults import at, describe_shape, each, pointer_to, unexpected, unknown
from solver.spec.npy import read_npy
from solver.spec.scalars import IN_RANGE, MAX_MAGNITUDE, read_integer
from solver.spec.spelling import with_known_names

FORMS = 'a list of rows, or an object with "real" and "imag", "shape" and "entries", or "npy"'
ENTRY = 'a number, or a complex string such as "0.5-0.5i"'
MAX_COMPLEX_TEXT = 120  # two numbers in full, with room to spare
FEW_ENTRIES = 32  # up to here a loop is quicker than numpy

_FIELDS = ("real", "imag", "shape", "entries", "npy")
_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
_COMPLEX = re.compile(
    rf"(?:(?P<real>[+-]?{_UNSIGNED})\s*(?=[+-]|$))?"
    rf"(?:(?P<sign>\+\s*-|[+-])?\s*(?:(?P<imag>{_UNSIGNED})\s*\*?\s*)?(?P<unit>im|[ijIJ]))?",
    re.ASCII,
)


class Entries(NamedTuple):
    """A sparse matrix as its entries, each position at most once."""

    shape: tuple[int, int]
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray) -> "Entries":
        rows, columns = np.divmod(np.flatnonzero(matrix != 0), max(matrix.shape[1], 1))
        return cls((matrix.shape[0], matrix.shape[1]), rows, columns, matrix[rows, columns])

    def dense(self) -> np.ndarray:
        matrix = np.zeros(self.shape, self.values.dtype)
        matrix[self.rows, self.columns] = self.values
        return matrix

    def csr(self) -> sparse.csr_array:
        kept = np.flatnonzero(self.values)
        kept = kept[np.argsort(self.rows[kept] * self.shape[1] + self.columns[kept], kind="stable")]
        ends = np.concatenate([[-1], self.rows[kept], [self.shape[0]]])
        starts = np.arange(len(kept) + 1).repeat(ends[1:] - ends[:-1])
        return sparse.csr_array((self.values[kept], self.columns[kept], starts), shape=self.shape)


def narrow(array: np.ndarray) -> np.ndarray:
    """Real if it is exactly real."""
    return array.real.copy() if array.dtype.kind == "c" and not array.imag.any() else array


def is_entry(value: object) -> bool:
    """Whether this is written like one entry of a matrix, rather than a row or a matrix."""
    if isinstance(value, dict):
        return value.keys() == {"re", "im"}
    return not isinstance(value, list | tuple) and not getattr(value, "ndim", 0)


def is_matrix(value: object) -> bool:
    """Whether this is written like a matrix, in any of its forms."""
    if isinstance(value, dict):
        return any(spelled(name, _FIELDS) for name in value)
    if isinstance(value, list | tuple):
        first = value[0] if value else None
        is_row = isinstance(first, list | tuple) or getattr(first, "ndim", 0) == 1
        return is_row and all(is_entry(entry) for entry in value[0][:1])
    return getattr(value, "ndim", 0) == 2


def read_array(value: object, budget: Budget) -> np.ndarray | Entries:
    """An array of at most two axes, finite, and float64 if exactly real, else complex128.

    It takes no more memory than its input did. The caller charges what it keeps to the budget.
    """
    if isinstance(value, np.ndarray):
        return _from_numpy(value, budget)
    if isinstance(value, Entries):
        return value._replace(values=_from_numpy(value.values, budget))
    if sparse.issparse(value):
        return _from_scipy(value, budget)
    if isinstance(value, dict) and not is_entry(value):
        return _from_object(with_known_names(require_object(value), _FIELDS), budget)
    return _from_lists(value)


def _from_object(fields: dict[str, Any], budget: Budget) -> np.ndarray | Entries:
    for name in fields:
        if name not in _FIELDS:
            raise InputError(unknown("field", name, _FIELDS), pointer_to(name))
    if fields.keys() == {"npy"}:
        with at("npy"):
            return _from_numpy(read_npy(fields["npy"], budget), budget)
    if fields.keys() == {"shape", "entries"}:
        return _from_entries(fields["shape"], fields["entries"], budget)
    if fields and fields.keys() <= {"real", "imag"}:
        return _from_parts(fields, budget)
    raise InputError(
        f"found an object with {' and '.join(fields) or 'no fields'}, expected {FORMS}"
    )


def _from_numpy(array: np.ndarray, budget: Budget) -> np.ndarray:
    if array.dtype.kind not in "iufc":
        raise InputError(f"found an array of {array.dtype.name}, expected numbers")
    if array.ndim > 2:
        raise InputError(f"found {describe_shape(array.shape)}, expected at most two axes")
    Budget(budget.limits).charge(array.size)
    with np.errstate(all="ignore"):
        copy = np.array(array, complex if array.dtype.kind == "c" else float, order="C")
    position = _out_of_range(copy)
    if position is not None:
        raise unexpected(copy[position], f"{IN_RANGE} at {list(position)}")
    return narrow(copy)


def _out_of_range(array: np.ndarray) -> tuple[int, ...] | None:
    """The position of the first entry that is NaN, infinite or too large, if there is one."""
    parts = array.reshape(-1).view(float)
    if parts.min(initial=0) >= -MAX_MAGNITUDE and parts.max(initial=0) <= MAX_MAGNITUDE:
        return None
    index = np.argmin(np.abs(parts) <= MAX_MAGNITUDE) // (parts.size // array.size)
    return tuple(map(int, np.unravel_index(index, array.shape)))


def _from_scipy(matrix: Any, budget: Budget) -> Entries:
    if matrix.ndim > 2:
        raise InputError(f"found {describe_shape(matrix.shape)}, expected at most two axes")
    budget.check_length(max(matrix.shape), "a side of the matrix")
    table = (matrix if matrix.ndim == 2 else matrix.reshape(-1, 1)).tocsr(copy=True)
    table.sum_duplicates()
    rows = np.repeat(np.arange(table.shape[0]), np.diff(table.indptr))
    return Entries(table.shape, rows, table.indices.astype(int), _from_numpy(table.data, budget))


def _from_parts(fields: dict[str, Any], budget: Budget) -> np.ndarray:
    parts = {}
    for name, part in fields.items():
        with at(name):
            array = _from_numpy(part, budget) if isinstance(part, np.ndarray) else _from_lists(part)
            if array.dtype.kind == "c":
                raise InputError("found complex entries, expected real numbers")
            parts[name] = array
    if len({part.shape for part in parts.values()}) > 1:
        found, expected = (describe_shape(parts[name].shape or (1,)) for name in ("imag", "real"))
        raise InputError(f'found {found}, expected {expected} like "real"', "/imag")
    return narrow(np.asarray(parts.get("real", 0) + 1j * parts.get("imag", 0)))


def _from_lists(value: Any) -> np.ndarray:
    """A number, a list of numbers, or a list of rows."""
    shape: tuple[int, ...]
    if not isinstance(value, list | tuple):
        if value is None or isinstance(value, bool):
            raise unexpected(value, f"a matrix: {FORMS}")
        shape, flat = (), [value]
    elif not value or is_entry(value[0]):
        shape, flat = (len(value),), list(value)
    else:
        shape, flat = (len(value), _row_length(value)), list(chain.from_iterable(value))
    array = _numbers(flat, shape).reshape(shape)
    position = _out_of_range(array)
    if position is not None:
        raise unexpected(array[position], IN_RANGE, pointer_to(*position))
    return narrow(array)


def _lengths(rows: Any) -> set[int] | None:
    """The lengths that occur, if all the rows are plain lists. Far quicker than a loop."""
    return set(map(len, rows)) if set(map(type, rows)) <= {list, tuple} else None


def _row_length(rows: Any) -> int:
    if len(_lengths(rows) or ()) == 1:
        return len(rows[0])
    for index, row in enumerate(rows):
        if not isinstance(row, list | tuple) and not (isinstance(row, np.ndarray) and row.ndim):
            raise unexpected(row, "a row: a list of numbers", pointer_to(index))
        if len(row) != len(rows[0]):
            detail = f"found a row of {len(row)} entries, expected {len(rows[0])} like the first"
            raise InputError(detail, pointer_to(index))
    return len(rows[0])


def _numbers(flat: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    """The entries as one array. numpy alone would take null and true for numbers."""
    if set(map(type, flat)) <= {int, float}:
        try:
            return np.array(flat, float)
        except OverflowError:
            pass  # the loop finds the culprit
    numbers = list(flat)
    for index, entry in enumerate(flat):
        if type(entry) is float:
            continue
        try:
            numbers[index] = _number(entry)
        except AmbiguousError as error:
            raise InputError(str(error), pointer_to(*np.unravel_index(index, shape))) from None
        except (ValueError, OverflowError):
            raise unexpected(entry, ENTRY, pointer_to(*np.unravel_index(index, shape))) from None
    return np.array(numbers, complex)


def _number(entry: object) -> complex:
    if isinstance(entry, str):
        return _complex_text(entry)
    if isinstance(entry, dict) and is_entry(entry):  # as Julia writes a complex number
        if not {type(entry["re"]), type(entry["im"])} <= {int, float}:
            raise ValueError
        return complex(entry["re"], entry["im"])
    if isinstance(entry, bool) or not isinstance(entry, int | float | complex | np.number):
        raise ValueError
    return complex(entry)


def _complex_text(text: str) -> complex:
    text = text.strip()
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
    match = _COMPLEX.fullmatch(text) if 0 < len(text) <= MAX_COMPLEX_TEXT else None
    if match is None:
        return complex(parse_number(text))
    real, sign, imag, unit = match.groups()
    size = float((imag or "1").lower().replace("d", "e")) if unit else 0.0
    return complex(
        float((real or "0").lower().replace("d", "e")), -size if "-" in (sign or "") else size
    )


def _from_entries(shape: object, entries: object, budget: Budget) -> Entries:
    with at("shape"):
        sides = as_list(shape)
        if len(sides) != 2 or min(sides := each(sides, read_integer)) < 0:
            raise unexpected(shape, "[rows, columns], two integers that are not negative")
        budget.check_length(max(sides), "a side of the matrix")
    if few := _few_plain_entries((sides[0], sides[1]), entries):
        return few
    with at("entries"):
        table = _entry_table(entries)
        for axis, name in enumerate(("row", "column")):
            index = table[:, axis]
            wrong = (index != np.floor(index.real)) | (index.real < 0) | (index.real >= sides[axis])
            if wrong.any():
                line = int(wrong.argmax())
                found = f"{index[line].real:.15g}" if not index[line].imag else "a complex number"
                detail = f"found {found}, expected a {name} index from 0 to {sides[axis] - 1}"
                raise InputError(detail, pointer_to(line, axis))
        rows, columns = table[:, :2].real.astype(int).T
        again = first_repeat(rows * sides[1] + columns)
        if again is not None:
            detail = f"the entry ({rows[again]}, {columns[again]}) is listed twice"
            raise InputError(detail, pointer_to(again))
    return Entries((sides[0], sides[1]), rows, columns, narrow(table[:, 2] + 1j * table[:, 3]))


def _few_plain_entries(shape: tuple[int, int], entries: object) -> Entries | None:
    """A short, real and valid list, read without numpy's cost per call. Otherwise None."""
    if type(entries) is not list or not 0 < len(entries) <= FEW_ENTRIES or _lengths(entries) != {3}:
        return None
    for row, column, value in entries:
        if not (type(row) is type(column) is int and type(value) in (int, float)):
            return None
        if not (0 <= row < shape[0] and 0 <= column < shape[1] and abs(value) <= MAX_MAGNITUDE):
            return None
    rows, columns, values = zip(*entries, strict=True)
    if len(set(zip(rows, columns, strict=True))) < len(rows):
        return None
    return Entries(shape, np.array(rows), np.array(columns), np.array(values, float))


def first_repeat(keys: np.ndarray) -> int | None:
    """The index of the first key that equals an earlier one, if there is one."""
    order = np.argsort(keys, kind="stable")
    repeats = order[1:][np.diff(keys[order]) == 0]
    return int(repeats.min()) if repeats.size else None


def _entry_table(entries: object) -> np.ndarray:
    """Rows of (row, column, real, imaginary)."""
    lines = entries.tolist() if isinstance(entries, np.ndarray) else entries
    if not isinstance(lines, list | tuple):
        raise unexpected(entries, "a list of entries")
    if lines and is_entry(lines[0]):  # MATLAB writes a table of one row as that row
        lines = [lines]
    if _lengths(lines) == {3}:
        return np.column_stack([_from_lists(lines), np.zeros(len(lines))])
    for index, line in enumerate(lines):
        if not isinstance(line, list | tuple) or len(line) not in (3, 4):
            expected = "[row, column, value] or [row, column, real, imaginary]"
            raise unexpected(line, expected, pointer_to(index))
    return _from_lists([line if len(line) == 4 else (*line, 0) for line in lines]).reshape(-1, 4)
