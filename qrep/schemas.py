"""What the problems' JSON schemas say of their fields: titles, units, defaults and help."""

import functools
import textwrap
from collections.abc import Mapping
from typing import Any

from qrep.packages import load_engine
from qrep.results import Json
from qrep_base.typed import normal_name, spelled

HELP_WIDTH = 92


@functools.cache
def _schemas() -> dict[tuple[str, str | None], Json]:
    """By `type` and, for a protocol, `name`."""
    found = {}
    for schema in load_engine().problem_schemas():
        kind, name = (schema["properties"].get(tag, {}) for tag in ("type", "name"))
        for protocol in name.get("enum", [name.get("const")]):
            found[kind["const"], protocol] = schema
    return found


def protocol_names() -> list[str]:
    return [name for _, name in _schemas() if name]


def schema_of(problem: Mapping[str, Any]) -> Json:
    """The schema that a problem's `type` and `name` spell; an empty one if there is none."""
    kind, name = (normal_name(str(problem.get(spelled(t, problem) or t))) for t in ("type", "name"))
    return _schemas().get((kind, name if kind == "protocol" else None), {"properties": {}})


def without_rivals(problem: Mapping[str, Any], name: str) -> Json:
    """Without the fields that cannot stand beside the field `name`, as `loss` beside `distance`."""
    fields = schema_of(problem)["properties"]
    rivals = [other for other, field in fields.items() if name in field.get("x-excludes", ())]
    rivals += fields.get(name, {}).get("x-excludes", ())
    return {key: value for key, value in problem.items() if not spelled(key, rivals)}


def protocols_help() -> str:
    """Each protocol with its parameters, as plain text."""
    lines = []
    for name in protocol_names():
        schema = _schemas()["protocol", name]
        summary = " ".join(schema.get("description", "").split("\n\n")[0].split())
        lines += ["", *textwrap.wrap(f'"{name}": {summary}', HELP_WIDTH, subsequent_indent="  ")]
        for key, field in schema["properties"].items():
            if key not in ("type", "name"):
                lines += _field_help(key, field, key in schema.get("required", ()))
    return "\n".join(lines)


def _field_help(key: str, field: Json, required: bool) -> list[str]:
    default = "" if field.get("default") is None else f"default {field['default']!r}"
    notes = ", ".join(filter(None, (field.get("x-unit"), "required" if required else default)))
    text = f"{key}{f' ({notes})' * bool(notes)}: {field.get('description') or field.get('title')}"
    return textwrap.wrap(text, HELP_WIDTH, initial_indent="    ", subsequent_indent="        ")
