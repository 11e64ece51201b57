"""From sweeps to a chart: what the axes are called, what is fixed, and what tells curves apart."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qrep import outcome
from qrep.drawing import Chart, Line
from qrep.errors import InputError
from qrep.results import Json
from qrep.schemas import schema_of
from qrep_base.typed import normal_name, parse_number, spelled

LONGEST_LIST = 5  # of numbers that is still a parameter, such as the intensities
_NOT_PARAMETERS = ("type", "name", "unit", "optimize", "dialect")


class Curve(NamedTuple):
    """A sweep's JSON, and the `parameters_of` its problem."""

    sweep: Json
    problem: Json


def parameters_of(problem: Mapping[str, Any]) -> Json:
    """The fields that are a number, a word or a short list of them."""

    def is_small(value: Any, depth: int = 0) -> bool:
        if isinstance(value, list | tuple) and not depth:
            return 0 < len(value) <= LONGEST_LIST and all(is_small(item, 1) for item in value)
        return isinstance(value, str | int | float)

    return {normal_name(str(key)): value for key, value in problem.items() if is_small(value)}


def chart_of(curves: Sequence[Curve], log: bool | None, title: str | None) -> Chart:
    x_labels, y_labels = ({label(curve) for curve in curves} for label in (_x_label, _y_label))
    if len(x_labels) != 1:
        found = " and ".join(sorted(x_labels)) or "none"
        raise InputError(f"expected sweeps over one parameter; found {found}")
    fixed = [_fixed(curve) for curve in curves]
    shared = [item for item in fixed[0] if all(item in other for other in fixed)]
    subjects = [_subject(curve) for curve in curves]
    alike = len(set(subjects)) == 1
    is_limit = len({"rounds" in curve.problem for curve in curves}) > 1
    lines = []
    for curve, subject, own in zip(curves, subjects, fixed, strict=True):
        label = ", ".join(i for i in own if i not in shared) if alike else subject
        unlabelled = "Asymptotic" if is_limit else (curve.sweep["name"] or "") * (len(curves) > 1)
        lines.append(_line(curve, label or unlabelled))
    keyed = all(curve.sweep["type"] in outcome.KEY_FAMILIES for curve in curves)
    if log is None:  # a key rate falls exponentially with these
        log = keyed and curves[0].sweep["pointer"] in ("/distance", "/loss")
    return Chart(
        title=title or (subjects[0] if alike else "Key rate" if keyed else ""),
        caption=shared,
        x_label=x_labels.pop(),
        y_label=y_labels.pop() if len(y_labels) == 1 else "Key rate" if keyed else "Value",
        lines=lines,
        log=log,
    )


def _line(curve: Curve, label: str) -> Line:
    """A key rate is drawn at its certified bound, which is the rate that may be used."""
    kind = curve.sweep["type"]
    xs = _abscissae(curve) or [point["index"] for point in curve.sweep["points"]]
    order = sorted(range(len(xs)), key=xs.__getitem__)
    points = [curve.sweep["points"][i] for i in order]
    no_key = [outcome.has_no_key(kind, point) for point in points]
    field = "bound" if kind in outcome.KEY_FAMILIES else "value"
    ys = [0.0 if none else point[field] for point, none in zip(points, no_key, strict=True)]
    doubtful = [p[field] is not None and p["result_status"] != "optimal" for p in points]
    return Line(label, sorted(xs), ys, no_key, doubtful)


def _abscissae(curve: Curve) -> list[float] | None:
    try:
        values = [point["parameter"] for point in curve.sweep["points"]]
        return [float(parse_number(v) if isinstance(v, str) else v) for v in values]
    except (TypeError, ValueError):
        return None


def _subject(curve: Curve) -> str:
    if curve.sweep["type"] == "protocol":
        return schema_of(curve.problem).get("title") or str(curve.problem.get("name"))
    return curve.sweep["type"].replace("_", " ").capitalize()


def _title(name: str, field: Json) -> str:
    return field.get("title") or name.replace("_", " ").capitalize()


def _x_label(curve: Curve) -> str:
    name, *rest = curve.sweep["pointer"][1:].split("/")
    field = schema_of(curve.problem)["properties"].get(name, {})
    label = _title(name, field) + "".join(f"[{token}]" for token in rest)
    if _abscissae(curve) is None:
        return f"{label} (number of the point)"
    return f"{label} ({field['x-unit']})" if "x-unit" in field else label


def _y_label(curve: Curve) -> str:
    kind = curve.sweep["type"]
    unit = next((point["unit"] for point in curve.sweep["points"] if point["unit"]), None)
    if kind not in outcome.KEY_FAMILIES:
        return f"Value ({unit})" if unit else "Value"
    has_channel = "distance" in schema_of(curve.problem)["properties"]
    per = "round" if kind != "protocol" else "pulse" if has_channel else "sifted signal"
    return f"Key rate ({unit or 'bits'} per {per})"


def _fixed(curve: Curve) -> list[str]:
    """Such as "Attenuation 0.2 dB/km": what was given, and the defaults that matter."""
    given, swept = curve.problem, curve.sweep["pointer"][1:]
    fields = schema_of(given)["properties"]
    chosen = {name for point in curve.sweep["points"] for name in point.get("parameters") or ()}
    present = {*given, swept.split("/")[0]}
    items = []
    for name, field in fields.items():
        if name in (*_NOT_PARAMETERS, swept) or not _applies(name, fields, present):
            continue
        shows_default = curve.sweep["type"] == "protocol" and (
            "x-needs" in field or not field.get("x-advanced")
        )
        value = given.get(
            spelled(name, given) or name, field.get("default") if shows_default else None
        )
        if name in chosen:
            items.append(f"{_title(name, field)} optimised")
        elif value is not None:
            values = list(value) if isinstance(value, list | tuple) else [value]
            values = ["swept" if f"{name}/{i}" == swept else v for i, v in enumerate(values)]
            unit = "" if isinstance(value, str) else field.get("x-unit", "")
            items.append(f"{_title(name, field)} = {outcome.setting(values)} {unit}".strip())
    return items


def _applies(name: str, fields: Json, present: set[str]) -> bool:
    """Whether a field has a bearing on a problem that has the fields `present`."""
    rivals = {other for other in present if name in fields.get(other, {}).get("x-excludes", ())}
    rivals |= present.intersection(fields[name].get("x-excludes", ()))
    return name in present or (not rivals and fields[name].get("x-needs", "type") in present)
