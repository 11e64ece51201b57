"""The counts that a run observed, as two columns: a class's name, and how often it came.

A count is a whole number, which settles what most separators mean. What stays open is refused.
"""

import csv
import io
import re
from typing import NamedTuple

from qrep_base.typed import parse_number
from solver.errors import InputError
from solver.formats.json_text import decode_json
from solver.formats.lines import fault
from solver.formats.text import recoded, to_utf8, unpack
from solver.limits import Limits
from solver.spec.faults import describe

LIMITS = Limits(max_bytes=2**20)  # a line for each of many thousand classes
MAX_COUNT = 2**63 - 1

_DELIMITERS = "\t;|, "  # a comma or a space may also stand inside a number, so they come last
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_HEADING = re.compile(r"counts?|n|number|observed|events|rounds", re.IGNORECASE)
_TOTAL = re.compile(r"(?:grand )?total:?|sum:?", re.IGNORECASE)
_NUMERIC = re.compile(r"[+\u2212-]?[.,]?\d[\d\s.,'\u2019_]*(?:[ed][+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([.,])\d{2,3})?(?:([.,])\d{2,3})*(?<=[.,]\d{3})")
_NO_FRACTION = re.compile(r"[.,]0{1,2}$")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_counts(data: bytes) -> dict[str, int]:
    """{name: count} from a CSV file however a spreadsheet saved it, or from a JSON object."""
    data = unpack(data, LIMITS)
    if data.startswith(_WORKBOOKS):
        raise InputError("this is a workbook; save the sheet of counts as CSV")
    text = recoded(to_utf8(data))
    rows = _json_rows(text) if text.lstrip().startswith(b"{") else _body(_table(text.decode()))
    marks = _thousands_marks(rows)
    counts: dict[str, int] = {}
    for row in rows:
        if len(row.cells) != 2:
            found = ", ".join(map(describe, row.cells[:4]))
            raise fault(
                row.line, f"found {found}, expected two cells: a class's name and its count"
            )
        name, count = row.cells[0], _count(row, marks)
        if name in counts:
            raise fault(row.line, f"the class {describe(name)} is listed twice")
        if row is rows[-1] and _TOTAL.fullmatch(name) and count == sum(counts.values()):
            break
        counts[name] = count
    if not counts:
        raise InputError('found no counts, expected lines such as "error,1042"')
    return counts


def _json_rows(text: bytes) -> list[_Row]:
    tree = decode_json(text, LIMITS)
    counts = tree.get("counts", tree) if isinstance(tree, dict) else tree
    if not isinstance(counts, dict):
        raise InputError(f"found {describe(counts)}, expected an object of counts", "/counts")
    for name, count in counts.items():
        if isinstance(count, float) and not count.is_integer():  # here a point is never a separator
            raise InputError(f"the count of {describe(name)} is {count}, expected a whole number")
    return [_Row(1, [name, str(count)]) for name, count in counts.items()]


def _table(text: str) -> list[_Row]:
    """The cells that are not empty, under the delimiter that gives the most name-count pairs."""
    text = re.sub(r'(?mi)^[ \t]*(?:#.*|```.*|"?sep=."?)$', "", text.replace("\ufeff", ""))
    tables = [_split(text, delimiter) for delimiter in _DELIMITERS]
    return max(tables, key=lambda rows: sum(map(_pairs, rows)))


def _split(text: str, delimiter: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [_Row(reader.line_num, [*filter(None, map(_cell, cells))]) for cells in reader]
    except csv.Error as error:
        raise fault(reader.line_num, f"not valid CSV: {error}") from None
    return [row for row in rows if row.cells]


def _cell(text: str) -> str:
    """Without the padding, and the marks that keep a spreadsheet from converting a cell."""
    return re.sub(r"""^="(.*)"$|^'(.*)'$|^'""", r"\1\2", text.strip().strip("\u200b\0")).strip()


def _is_number(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def _pairs(row: _Row) -> bool:
    return len(row.cells) > 1 and any(map(_is_number, row.cells))


def _body(rows: list[_Row]) -> list[_Row]:
    """As (name, count), without titles, the heading, notes or a column of row numbers."""
    if len(rows) >= 2 and _lies_across(*rows[-2:]):
        return [
            _Row(rows[-1].line, list(p)) for p in zip(*(r.cells for r in rows[-2:]), strict=True)
        ]
    headings = [i for i, row in enumerate(rows) if _is_heading(row)]
    first = next((i for i, row in enumerate(rows) if _holds_data(row)), len(rows))
    has_notes = bool(headings) and len(rows[headings[0]].cells) > 2
    rows = rows[headings[0] + 1 if headings else first :]
    if has_notes:
        rows = list(map(_without_notes, rows))
    for start in (0, 1):
        if all(len(r.cells) == 3 and r.cells[0] == str(i) for i, r in enumerate(rows, start)):
            rows = [row._replace(cells=row.cells[1:]) for row in rows]
    if all(_is_number(row.cells[0]) and not _is_number(row.cells[-1]) for row in rows):
        return [row._replace(cells=row.cells[::-1]) for row in rows]
    return rows


def _without_notes(row: _Row) -> _Row:
    """Without the text that follows a name and its count."""
    cells = row.cells
    is_noted = len(cells) > 2 and _is_number(cells[1]) and not any(map(_is_number, cells[2:]))
    return row._replace(cells=cells[:2]) if is_noted else row


def _lies_across(names: _Row, counts: _Row) -> bool:
    """A row of names above a row of counts."""
    if len(names.cells) != len(counts.cells) or len(names.cells) < 2 or _is_heading(names):
        return False
    return all(map(_is_number, counts.cells)) and not any(map(_is_number, names.cells))


def _is_heading(row: _Row) -> bool:
    named = any(_HEADING.fullmatch(cell) for cell in row.cells)
    return named and len(row.cells) > 1 and not _holds_data(row)


def _holds_data(row: _Row) -> bool:
    """Also a row whose count is spoiled, which must not pass for a title."""
    spoiled = len(row.cells) == 2 and re.match(r"[\d#+-]|(nan|n/?a)$", row.cells[1], re.IGNORECASE)
    return _pairs(row) or bool(spoiled)


def _thousands_marks(rows: list[_Row]) -> set[str]:
    """The marks that some count uses in a way that no decimal mark could be."""
    grouped = (row.cells[-1] for row in rows if _GROUPED.fullmatch(row.cells[-1]))
    return {m for cell in grouped for m in ".," if m in cell and not cell.endswith(f"{m}000")} | {
        m for row in rows for m in ".," if row.cells[-1].count(m) > 1
    }


def _count(row: _Row, thousands: set[str]) -> int:
    name, text = row.cells
    whole = _NO_FRACTION.sub("", text)
    if _GROUPED.fullmatch(whole) and len(marks := set(whole) & set(".,")) == 1:
        if whole == text and not marks <= thousands:
            both = f"{text[:-4]}000 or {text[:-4]}"
            raise fault(row.line, f'"{text}" could be {both}; save the counts without separators')
        whole = whole.replace(marks.pop(), "")
    try:
        count = parse_number(whole) if _is_number(whole) else None
    except ValueError:
        count = None
    if count is None or not 0 <= count <= MAX_COUNT or count != int(count):
        found = f"the count of {describe(name)} is {describe(text)}"
        raise fault(row.line, f"{found}, expected a whole number that is not negative")
    return int(count)
