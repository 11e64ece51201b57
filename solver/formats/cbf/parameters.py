"""The tables of cone parameters: the standard's for power cones, and QICS's three."""

from typing import Any

import numpy as np

from solver.formats.lines import Lines, on_line, quote
from solver.spec.budget import Budget
from solver.spec.maps import MAX_SYSTEMS

_LIST_PUNCTUATION = bytes.maketrans(b"[](),", b"     ")  # QICS prints a Python list
_KRAUS_HEADER = "5 integers (entries, operators, rows, columns, whether complex)"


def read_table(keyword: str, lines: Lines, budget: Budget) -> list[dict[str, Any]]:
    # The second number, a total length, is redundant, and writers disagree on what it counts.
    count, _ = lines.integers(2, f"the number of entries of {keyword} and their total length")
    with on_line(lines.number):
        budget.check_count(count, "the number of cones")
    return [TABLES[keyword](lines, budget) for _ in range(count)]


def _power_weights(lines: Lines, budget: Budget) -> dict[str, Any]:
    (count,) = lines.integers(1, "the number of a power cone's weights", 1)
    with on_line(lines.number):
        budget.charge(count)
    table = lines.table(count, ("weight",))
    table.require(table.rows[:, 0] > 0, "a power cone's weight must be positive")
    return {"weights": table.rows[:, 0]}


def _geometric_mean(lines: Lines, budget: Budget) -> dict[str, Any]:
    if lines.integers(1, "the length of a cone's parameters") != [1]:
        raise lines.fault("expected 1: a matrix geometric mean has one parameter, its power")
    return {"function": lines.table(1, ("power",)).rows.item()}


def _conditional_entropy(lines: Lines, budget: Budget) -> dict[str, Any]:
    lines.integers(1, "the length of a cone's parameters")
    return {
        "dims": _integer_list(lines, "the dimensions of the subsystems"),
        "systems": _integer_list(lines, "the subsystems traced out"),
    }


def _integer_list(lines: Lines, expected: str) -> list[int]:
    words = lines.next(expected).translate(_LIST_PUNCTUATION).split(maxsplit=MAX_SYSTEMS)
    return [lines.integer(word, expected) for word in words]


def _key_rate(lines: Lines, budget: Budget) -> dict[str, Any]:
    header = lines.next(_KRAUS_HEADER)
    if header.strip().isdigit():  # a length, which QICS documents but does not write
        header = lines.next(_KRAUS_HEADER)
    kraus = _operators(header, lines, budget)
    return {"kraus": kraus, "key_map": _operators(lines.next(_KRAUS_HEADER), lines, budget)}


def _operators(header: bytes, lines: Lines, budget: Budget) -> np.ndarray:
    words = header.split(maxsplit=5)
    if len(words) != 5 or words[4].upper() not in (b"0", b"1", b"FALSE", b"TRUE"):
        raise lines.fault(f"found {quote(header)}, expected {_KRAUS_HEADER}")
    entries = lines.integer(words[0], "the number of entries")
    count, height, width = (lines.integer(word, "a positive size", 1) for word in words[1:4])
    is_complex = words[4].upper() in (b"1", b"TRUE")
    with on_line(lines.number):
        budget.check_count(count, "the number of operators")
        budget.check_order(max(height, width))
        budget.charge(count * height * width)
    parts = ("real part", "imaginary part") if is_complex else ("value",)
    table = lines.table(entries, ("operator", "row", "column", *parts))
    indices = (
        table.index(0, "operator", count),
        table.index(1, "row", height),
        table.index(2, "column", width),
    )
    operators = np.zeros((count, height, width), complex if is_complex else float)
    table.require_distinct(np.ravel_multi_index(indices, operators.shape))
    operators[indices] = (
        table.rows[:, 3] + 1j * table.rows[:, 4] if is_complex else table.rows[:, 3]
    )
    return operators


TABLES = {
    "POWCONES": _power_weights,
    "POW*CONES": _power_weights,
    "QCECONES": _conditional_entropy,
    "QKDCONES": _key_rate,
    "MGMCONES": _geometric_mean,
}
