"""Results and sweeps as HTML, for notebooks. All text passes through `escape`."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from qrep import outcome

MOST_ROWS = 60  # as pandas shows
# Each has enough contrast on a light notebook and on a dark one.
_GOOD, _DOUBTFUL = "#1a8a5f", "#b86e00"
_LEFT = ' style="text-align:left"'


class _Html(str):
    """Already escaped."""


def result_html(problem_type: str | None, result: Mapping[str, Any]) -> str:
    unit = f" {result['unit']}" if result["unit"] else ""
    rows: list[tuple[str, str]] = [("Status", _verdict(problem_type, result))]
    if result["key_length"] is not None:
        rows.append(("Key length", f"{result['key_length']:,} bits"))
    if result["value"] is not None:
        label = "Value" if outcome.is_optimum(result["status"]) else "Value where it stopped"
        rows.append((label, outcome.number(result["value"]) + unit))
    if result["bound"] is not None:
        bound = f"{outcome.exact(result['bound'])}{unit} ({outcome.assurance(result)})"
        rows.append(("Bound", bound))
    rows += [(f"Part: {k}", outcome.number(v) + unit) for k, v in (result["parts"] or {}).items()]
    rows += [(f"Chosen: {k}", outcome.setting(v)) for k, v in (result["parameters"] or {}).items()]
    rows.append(("Iterations", f"{result['iterations']} in {result['solve_seconds']:.3g} s"))
    rows += [("Warning", warning) for warning in result["warnings"]]
    body = "".join(
        f"<tr>{_cells('th', [label])}{_cells('td', [text])}</tr>" for label, text in rows
    )
    return f"<table>{body}</table>{_report(result['report']) if result['report'] else ''}"


def _report(report: Mapping[str, Any]) -> str:
    terms = [[term["name"], f"{term['bits']:+,.1f}"] for term in report["terms"]]
    premises = "".join(f"<li>{escape(premise)}</li>" for premise in report["premises"])
    return (
        f"{_table(['Term', 'Bits'], terms)}"
        f"<details><summary>What this key length rests on</summary><ul>{premises}</ul></details>"
    )


def sweep_html(sweep: Mapping[str, Any]) -> str:
    points = sweep["points"]
    headings, rows = outcome.sweep_table(sweep, points[:MOST_ROWS])
    for row, point in zip(rows, points, strict=False):
        row[1] = _verdict(sweep["type"], point)
    title = escape(sweep["name"] or sweep["type"].replace("_", " "))
    counts = ", ".join(f"{count} {status}" for status, count in sweep["counts"].items() if count)
    rest = len(points) - MOST_ROWS
    more = f"<p>… and {rest} more: see <code>to_dataframe()</code>.</p>" if rest > 0 else ""
    return f"<p><b>{title}</b>: {escape(counts)}</p>{_table(headings, rows)}{more}"


def _verdict(problem_type: str | None, result: Mapping[str, Any]) -> _Html:
    text = outcome.verdict(problem_type, result)
    colour = _GOOD if text == "optimal" else _DOUBTFUL
    return _Html(f'<b style="color:{colour}">{escape(text)}</b>')


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "".join(f"<tr>{_cells('td', row)}</tr>" for row in rows)
    return f"<table><thead><tr>{_cells('th', headings)}</tr></thead><tbody>{body}</tbody></table>"


def _cells(tag: str, texts: Iterable[str]) -> str:
    safe = (text if isinstance(text, _Html) else escape(text) for text in texts)
    return "".join(f"<{tag}{_LEFT}>{text}</{tag}>" for text in safe)
