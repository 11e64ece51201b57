"""Saying what is wrong with an input, and where."""

import difflib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from qrep_base.typed import normal_name
from solver.errors import Fault, InputError, TooLargeError

T = TypeVar("T")

MAX_FAULTS = 20  # a systematic mistake repeats, and the rest would only cost time
MAX_QUOTE = 60  # characters of the user's text that a message repeats


def shorten(text: str) -> str:
    return text if len(text) <= MAX_QUOTE else text[:MAX_QUOTE] + "..."


def describe(value: object) -> str:
    """A few words for a value, in JSON's terms, safe to print whatever it holds."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return json.dumps(shorten(value))
    if isinstance(value, int) and value.bit_length() > 64:
        return "a huge integer"
    if value is None or isinstance(value, bool | int | float):
        return json.dumps(value)
    if isinstance(value, complex):
        return f"{value.real:g}{value.imag:+g}i"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}" if value else "an empty list"
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    return "an object" if isinstance(value, dict) else f"a {type(value).__name__}"


def describe_shape(shape: Sequence[int]) -> str:
    if len(shape) == 1:
        return f"a vector of length {shape[0]}"
    return f"a {'x'.join(map(str, shape))} {'matrix' if len(shape) == 2 else 'array'}"


def unexpected(value: object, expected: str, pointer: str = "") -> InputError:
    return InputError(f"found {describe(value)}, expected {expected}", pointer)


def pointer_to(*path: object) -> str:
    """The JSON pointer (RFC 6901) of a path of keys and indices."""
    keys = (shorten(str(key)).encode(errors="replace").decode() for key in path)
    return "".join("/" + key.replace("~", "~0").replace("/", "~1") for key in keys)


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """A sentence for a name that is not one of `known`, with the nearest that is."""
    names = list(known)
    typed = normal_name(shorten(name)) if isinstance(name, str) else ""
    spellings = {normal_name(other): other for other in names}
    nearest = difflib.get_close_matches(typed, spellings, 1)
    hint = f' (did you mean "{spellings[nearest[0]]}"?)' if nearest else ""
    return f"unknown {kind} {describe(name)}{hint}, expected one of: {', '.join(names)}"


def _under(error: InputError, *path: object) -> InputError:
    prefix = pointer_to(*path)
    return type(error)([Fault(prefix + f.pointer, f.detail) for f in error.faults])


@contextmanager
def at(*path: object) -> Iterator[None]:
    """Faults raised inside lie under `path`."""
    try:
        yield
    except InputError as error:
        raise _under(error, *path) from None


def each(items: Iterable[Any], read: Callable[[Any], T]) -> list[T]:
    """`read` applied to every item, with the faults of several items reported together."""
    results: list[T] = []
    faults: list[Fault] = []
    for index, item in enumerate(items):
        try:
            results.append(read(item))
        except TooLargeError as error:
            raise _under(error, index) from None
        except InputError as error:
            faults += _under(error, index).faults
            if len(faults) >= MAX_FAULTS:
                break
    if faults:
        raise InputError(faults)
    return results


def translate(error: ValidationError, fields: Iterable[str]) -> InputError:
    """pydantic's report on a model with these fields, as our own error."""
    errors = [_translate_one(details, fields) for details in error.errors(include_url=False)]
    for candidate in errors:
        if isinstance(candidate, TooLargeError):
            return candidate
    return InputError([fault for one in errors for fault in one.faults][:MAX_FAULTS])


def _translate_one(details: ErrorDetails, fields: Iterable[str]) -> InputError:
    path, cause = details["loc"], details.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return _under(cause, *path)
    if details["type"] == "missing":
        return InputError(f'the field "{path[-1]}" is required', pointer_to(*path))
    if details["type"] in ("extra_forbidden", "invalid_key"):
        return InputError(unknown("field", path[-1], fields), pointer_to(*path))
    expected = details["msg"].removeprefix("Input should be ").removeprefix("String should have ")
    if expected.startswith(("greater", "less")):
        expected = f"a number {expected}"
    return unexpected(details["input"], expected.replace("'", '"'), pointer_to(*path))
