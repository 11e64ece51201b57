"""JSON text, decoded within the limits."""

import gc
import json
import math
from typing import NoReturn

import numpy as np
import orjson

from solver.errors import InputError, TooLargeError
from solver.formats.text import recoded
from solver.limits import Limits
from solver.spec.faults import describe, pointer_to

_PIECE = 2**20  # bytes scanned at a time, which bounds the scan's own memory
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}",:'))
CONTAINER_COST = 3  # a decoded list or object takes about the memory of this many numbers


def decode_json(text: bytes, limits: Limits) -> object:
    text = recoded(text)
    fields = _scan(text, limits)
    try:
        tree = _loads(text)
    except orjson.JSONDecodeError as error:
        if "alloc" in error.msg:  # orjson reports a lack of memory as a fault of the text
            raise TooLargeError(
                f"there is not enough memory to read {len(text):,} bytes of JSON; the .npy form "
                "of a matrix needs less"
            ) from None
        _explain(text.decode(), error)
    if _count_fields(tree) < fields:  # orjson keeps the last of two fields with one name
        json.loads(text, object_pairs_hook=_refuse_repeats)
    return tree


def _loads(text: bytes) -> object:
    """JSON holds no cycle, yet looking for one would take most of the time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return orjson.loads(text)
    finally:
        if was_collecting:
            gc.enable()


def _count_fields(tree: object) -> int:
    """A quick lower bound on the number of fields, which does not look inside matrices."""
    if isinstance(tree, dict):
        return len(tree) + sum(map(_count_fields, tree.values()))
    if isinstance(tree, list) and tree and isinstance(tree[0], dict):
        return sum(map(_count_fields, tree))
    return 0


def _refuse_repeats(pairs: list[tuple[str, object]]) -> None:
    seen = set()
    for name, _ in pairs:
        if name in seen:
            raise InputError(f"the field {describe(name)} is given twice in one object")
        seen.add(name)


def _scan(text: bytes, limits: Limits) -> int:
    """Refuses deep nesting and too many values before a Python object is made for any.

    Returns the number of fields in all objects.
    """
    if b"\\" in text:
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    depth, cost, fields, in_string = 0, 0, 0, False
    for start in range(0, len(text), _PIECE):
        marks = np.frombuffer(text[start : start + _PIECE].translate(None, _NOT_STRUCTURE), "u1")
        if not marks.size:
            continue
        quotes = marks == ord('"')
        if in_string or quotes.any():
            quoted = np.logical_xor.accumulate(quotes) ^ in_string
            in_string = bool(quoted[-1])
            marks = marks[~(quoted | quotes)]
        colons = marks == ord(":")
        fields += int(colons.sum())
        brackets = marks[(marks != ord(",")) & ~colons]
        opens = (brackets == ord("[")) | (brackets == ord("{"))
        if depth + np.cumsum(2 * opens - 1).max(initial=0) > limits.max_depth:
            raise TooLargeError(
                f"the JSON is nested deeper than the limit of {limits.max_depth} (max_depth)"
            )
        depth += 2 * int(opens.sum()) - brackets.size
        cost += marks.size - brackets.size + CONTAINER_COST * int(opens.sum())
        if cost > limits.max_entries:
            raise TooLargeError(
                f"the JSON holds more values than the limit of {limits.max_entries:,} allows "
                "(max_entries); the sparse and .npy forms of a matrix hold fewer"
            )
    return fields


def _explain(document: str, error: orjson.JSONDecodeError) -> NoReturn:
    rest = document[error.pos : error.pos + 20]
    if rest.lstrip("-").startswith(("NaN", "Infinity")) or "infinity" in error.msg:
        _locate_non_finite(document)
    found = f" at {describe(rest.splitlines()[0])}" if rest.strip() else ""
    raise InputError(
        f"line {error.lineno}, column {error.colno}: not valid JSON{found}: {error.msg}"
    ) from None


def _locate_non_finite(document: str) -> None:
    """Python's json module writes NaN and Infinity; reading them with it gives their pointer."""
    try:
        tree = json.loads(document, parse_int=float)
    except ValueError:
        return
    if found := _first_non_finite(tree):
        number, path = found
        raise InputError(f"found {describe(number)}, expected a finite number", pointer_to(*path))


def _first_non_finite(tree: object) -> tuple[float, tuple[object, ...]] | None:
    if isinstance(tree, list | dict):
        for key, item in tree.items() if isinstance(tree, dict) else enumerate(tree):
            if type(item) is float:
                if not math.isfinite(item):
                    return item, (key,)
            elif found := _first_non_finite(item):
                return found[0], (key, *found[1])
    return None
