"""A sweep's points as CSV that a spreadsheet will not execute."""

import re
from collections.abc import Iterable
from typing import Any

import orjson

MEDIA_TYPE = "text/csv"
COLUMNS = (
    "index",
    "parameter",
    "value",
    "bound",
    "unit",
    "status",
    "result_status",
    "iterations",
    "solve_seconds",
    "job_id",
    "error",
    "key_length",
    "proved",
)
CHOSEN = "chosen_"  # before the name of each parameter that qrep chose
FORMULA_STARTS = ("=", "+", "-", "@")
# In some locales a spreadsheet splits at semicolons, and then takes no notice of our quotes.
_INNER_FORMULA = re.compile(r'[;\t\r\n](?=[ "]*[=+@-])')
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def to_csv(points: Iterable[dict[str, Any]]) -> str:
    columns, rows = tabulate(points)
    lines: list[list[Any]] = [columns, *([row.get(column) for column in columns] for row in rows)]
    return "".join(",".join(map(_cell, line)) + "\r\n" for line in lines)


def tabulate(points: Iterable[dict[str, Any]]) -> tuple[list[str], list[dict[str, Any]]]:
    """The columns and a row for each point. What qrep chose follows, a number to a column."""
    rows = []
    chosen: dict[str, Any] = {}
    for point in points:
        own = flatten(point.get("parameters") or {}, CHOSEN)
        rows.append(point | own | {"error": point["error"] and point["error"]["detail"]})
        chosen |= own
    return [*COLUMNS, *chosen], rows


def flatten(parameters: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A list's items go by `name_0`, `name_1` and so on."""
    flat: dict[str, Any] = {}
    for name, value in parameters.items():
        if isinstance(value, list):
            flat |= {f"{prefix}{name}_{index}": item for index, item in enumerate(value)}
        else:
            flat[prefix + name] = value
    return flat


def _cell(value: object) -> str:
    """Numbers stay numbers, negative ones too. Text that could be a formula gets an apostrophe."""
    if value is None:
        return ""
    text = value if isinstance(value, str) else orjson.dumps(value).decode()
    if not isinstance(value, int | float):
        body = text.lstrip()
        risky = body.startswith(FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
        text = "'" * risky + text.removesuffix(body) + _INNER_FORMULA.sub(r"\g<0>'", body)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
