"""What a result means to its reader. Each function takes a result's JSON, or a sweep point's."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

KEY_FAMILIES = ("protocol", "key_rate", "key_length")
NO_KEY = "no key"
PARAMETER_WIDTH = 24


def is_optimum(status: str | None) -> bool:
    return status in ("optimal", "near_optimal")


def _status(result: Mapping[str, Any]) -> str:
    return result.get("result_status") or result["status"]


def has_no_key(problem_type: str | None, result: Mapping[str, Any]) -> bool:
    """Whether a key was asked for, and the solve ended with none to certify."""
    if not is_optimum(_status(result)):
        return False
    if result.get("key_length") is not None:
        return result["key_length"] == 0
    rate = result["value"] if result.get("bound") is None else result["bound"]
    return problem_type in KEY_FAMILIES and rate is not None and rate <= 0


def verdict(problem_type: str | None, result: Mapping[str, Any]) -> str:
    """The status, but "no key" for an optimum that gives none."""
    return NO_KEY if has_no_key(problem_type, result) else _status(result)


def assurance(result: Mapping[str, Any]) -> str:
    """What the bound rests on."""
    return "proved" if result.get("proved") else "certified, not proved"


def number(value: float | None) -> str:
    return "-" if value is None else f"{value:.10g}"


def exact(bound: float | None) -> str:
    """Every digit. Rounding a certified bound could move it to the wrong side of the optimum."""
    return "-" if bound is None else repr(float(bound))


def setting(value: Any, digits: int = 6) -> str:
    """A parameter's value, shortly: 1e8, 0.03, or 0.5, 0.1."""
    if isinstance(value, list | tuple):
        return ", ".join(setting(item, digits) for item in value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    digits += 4 * (0 < abs(value - 1) < 0.01)  # α, of which α − 1 matters
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    if abs(value) >= 1e4 or 0 < abs(value) < 1e-3:
        return f"{mantissa.rstrip('0').rstrip('.')}e{int(power)}"
    return f"{value:.{digits}g}"


def sweep_table(
    sweep: Mapping[str, Any], points: Sequence[Mapping[str, Any]]
) -> tuple[list[str], list[list[str]]]:
    """Headings and rows to read. A key length, proof or choice has a column if a point has one."""
    columns: dict[str, Callable[[Mapping[str, Any]], str]] = {
        "status": _status,
        "value": lambda point: number(point["value"]),
        "bound": lambda point: exact(point["bound"]),
        "unit": lambda point: point["unit"] or "-",
        "iterations": lambda point: number(point["iterations"]),
    }
    if any(point.get("key_length") is not None for point in points):
        columns["key_length"] = lambda p: "-" if p["key_length"] is None else str(p["key_length"])
    if any(point.get("proved") for point in points):
        columns["proved"] = lambda point: "yes" if point["proved"] else "no"
    chosen = list(dict.fromkeys(name for point in points for name in point.get("parameters") or ()))
    rows = [
        [
            json.dumps(point["parameter"])[:PARAMETER_WIDTH],
            *(show(point) for show in columns.values()),
            *(setting((point.get("parameters") or {}).get(name, "-"), 4) for name in chosen),
            point["error"]["detail"]
            if point["error"]
            else NO_KEY * has_no_key(sweep["type"], point),
        ]
        for point in points
    ]
    return [sweep["pointer"], *columns, *chosen, ""], rows
