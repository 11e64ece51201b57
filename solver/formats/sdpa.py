"""SDPA sparse files, real (.dat-s) and complex (.dat-c).

The problem is SDPA's own: minimise c·x such that Σ F_i x_i − F_0 is PSD.
"""

import re
from typing import Any

import numpy as np

from solver.formats.lines import Lines, Table, fault, on_line, parse_rows, quote
from solver.problems import Conic
from solver.spec.arrays import Entries
from solver.spec.base import build
from solver.spec.budget import Budget
from solver.spec.operators import HERMITIAN_TOLERANCE
from solver.spec.svec import svec_place, svec_size

# "=" starts the remarks that real files put after a header's value: "3 = mDIM".
_COMMENT = re.compile(rb'["*#%=][^\n]*')
_PUNCTUATION = bytes.maketrans(b",{}()", b"     ")
# Extensions of the format are disguised as comments: a heading, and then a list of indices.
_HEADING = re.compile(
    rb'^[ \t]*+["*#%][ \t"*#%]*+(?P<name>(?:RANK[ \t_-]*+1|[A-Z])[A-Z \t_-]{0,40}+)[ \t*:=]*+'
    rb'(?:\d[\d \t,;*]*+$|(?P<below>\n)(?:\s|\*[ \t]*+\n)*+(?:\*\d|["*#%][ \t*]*+\d[\d \t,;*]*+$))',
    re.IGNORECASE | re.MULTILINE,
)
_EXTENSIONS = {  # by their headings, in capitals and without spaces
    "INTS?|INTEGERS?|INTEGRAL(?:ITY)?|GENERALS?": "integer variables",
    "BIN|BINARY|BINARIES|BOOLEANS?": "binary variables",
    "RANK(?:1|ONE)S?": "rank constraints",
}
_QUALIFIER = "(?:VARS?|VARIABLES?|BLOCKS?|CONSTRAINTS?|SECTION|MATRIX|MATRICES)?"
_STATEMENT = re.compile(rb'^[ \t]*+[^\s"*#%]', re.MULTILINE)
_COLUMNS = ("matrix", "block", "row", "column", "value")


def read_sdpa(text: bytes, budget: Budget) -> Conic:
    _refuse_extensions(text)
    lines = Lines(text.translate(_PUNCTUATION), _COMMENT, budget)
    variables = _count(lines, "the number of variables")
    with on_line(lines.number):
        budget.check_length(variables, "the number of variables")
    blocks = _block_sizes(lines, budget)
    words, numbers = _header_words(lines, variables, "entries of the cost vector")
    costs = parse_rows(words, numbers, 1, "an entry of the cost vector, a finite number")
    entries = lines.table(None, _COLUMNS, complex)
    if not entries.lines.size:
        raise lines.fault("the file ends here, expected the entries of the matrices")
    return build(Conic, {"c": costs, **_inequality(entries, blocks, variables, budget)}, budget)


def _refuse_extensions(text: bytes) -> None:
    """A known heading counts anywhere. An unknown one counts if it is written as those are, in
    capitals right after the asterisk, and is no part of the file's opening comment."""
    first = _STATEMENT.search(text)
    for heading in _HEADING.finditer(text):
        name = heading["name"].decode().strip()
        letters = re.sub(r"[\s_-]", "", name.upper())
        known = (
            kind
            for key, kind in _EXTENSIONS.items()
            if re.fullmatch(f"({key}){_QUALIFIER}", letters)
        )
        what = next(known, None)
        alike = heading["below"] and heading[0].startswith(b"*" + letters.encode())
        if what or (alike and first and heading.start() > first.start()):
            line = text.count(b"\n", 0, heading.start()) + 1
            raise fault(line, f"{what or 'extensions of the format'} (*{name}) are not supported")


def _header_words(lines: Lines, count: int, what: str) -> tuple[list[bytes], list[int]]:
    """`count` words, and the line of each. A remark may follow the last, but no further number."""
    words: list[bytes] = []
    numbers: list[int] = []
    while missing := count - len(words):
        found = lines.next(f"{missing} more of the {count} {what}").split(maxsplit=missing)
        if len(found) > missing and not (rest := found.pop())[:1].isalpha():
            raise lines.fault(
                f"found {quote(rest)} after the {count} {what} that the header declares"
            )
        words += found
        numbers += [lines.number] * len(found)
    return words, numbers


def _count(lines: Lines, what: str) -> int:
    line = lines.next(what)
    word, *remark = line.split(maxsplit=1)
    if remark and not remark[0][:1].isalpha():
        raise lines.fault(f"found {quote(line)}, expected only {what}")
    return lines.integer(word, f"{what}, a positive integer", 1)


def _block_sizes(lines: Lines, budget: Budget) -> np.ndarray:
    """The orders of the blocks, negative for a diagonal block."""
    count = _count(lines, "the number of blocks")
    with on_line(lines.number):
        budget.check_count(count, "the number of blocks")
    words, _ = _header_words(lines, count, "block sizes")
    sizes = [lines.integer(word, "a block size", None) for word in words]
    if 0 in sizes:
        raise lines.fault("found a block of size 0")
    with on_line(lines.number):
        budget.check_order(max(sizes), "the size of a block")
        rows = sum(svec_size(size, False) if size > 0 else -size for size in sizes)
        budget.check_length(rows, "the number of entries of the blocks")
    return np.array(sizes)


def _inequality(table: Table, blocks: np.ndarray, variables: int, budget: Budget) -> dict[str, Any]:
    """G, h and the cones, with h − Gx = Σ F_i x_i − F_0. Only a block that needs it is complex."""
    matrix = table.index(0, "matrix", variables + 1)
    block = table.index(1, "block", blocks.size, first=1)
    orders, diagonal = np.abs(blocks), blocks <= 1
    row = table.index(2, "row", orders[block], first=1)
    column = table.index(3, "column", orders[block], first=1)
    values = np.where(row > column, table.rows[:, 4].conj(), table.rows[:, 4])
    table.require(
        ~diagonal[block] | (row == column), "found an off-diagonal entry in a diagonal block"
    )
    rounding = HERMITIAN_TOLERANCE * np.abs(values).max()
    table.require(
        (row != column) | (np.abs(values.imag) <= rounding),
        "found a diagonal entry that is not real",
    )
    has_imaginary = (row != column) & (values.imag != 0)
    is_complex = np.bincount(block[has_imaginary], minlength=blocks.size) > 0

    cones = [
        {"type": "nonnegative", "dim": order}
        if flat
        else {"type": "psd", "dim": order, "complex": hermitian}
        for order, flat, hermitian in zip(orders, diagonal, is_complex, strict=True)
    ]
    sizes = np.where(diagonal, orders, np.where(is_complex, orders**2, orders * (orders + 1) // 2))
    rows = int(sizes.sum())
    budget.check_length(rows, "the number of entries of the blocks")
    place, scale = svec_place(row, column, is_complex[block])
    place = (np.cumsum(sizes) - sizes)[block] + np.where(diagonal[block], row, place)

    kept = table.one_triangle(matrix * rows + place, row > column, values)
    imaginary = kept[has_imaginary[kept]]
    values = -scale * values
    stacked = Entries(
        (rows, variables + 1),
        np.concatenate([place[kept], place[imaginary] + 1]),
        np.concatenate([matrix[kept], matrix[imaginary]]),
        np.concatenate([values.real[kept], values.imag[imaginary]]),
    ).csr()
    return {"G": stacked[:, 1:], "h": stacked[:, :1], "cones": cones}
