"""A sweep's points as CSV that a spreadsheet will not execute."""

import csv
import io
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
)
FORMULA_STARTS = ("=", "+", "-", "@")


def to_csv(points: Iterable[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    for point in points:
        row = point | {"error": point["error"] and point["error"]["detail"]}
        writer.writerow(_cell(row[column]) for column in COLUMNS)
    return text.getvalue()


def _cell(value: object) -> str:
    """Numbers stay numbers, negative ones too. Text that could be a formula gets an apostrophe."""
    if value is None:
        return ""
    if not isinstance(value, str):
        return orjson.dumps(value).decode()
    risky = value.lstrip().startswith(FORMULA_STARTS) or value.startswith(("\t", "\r", "\n"))
    return f"'{value}" if risky else value
