"""The fields of an object as people type them, put into the spelling of their model."""

import functools
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from qrep_base.typed import spelled
from solver.errors import InputError
from solver.spec.faults import describe, pointer_to, unexpected

# A share of these means nothing: a loss of "50%" is not 0.5 dB.
_ABSOLUTE_UNITS = ("km", "dB", "dB/km")


class _Wording(NamedTuple):
    """What the text in one field may be."""

    choices: tuple[str, ...]
    unit: str | None


def with_known_names(fields: dict[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """Each key that spells one of `known` is replaced by it. The others stay, to be refused."""
    names = list(known)
    if all(key in names for key in fields):
        return fields
    typed_as: dict[str, str] = {}
    for key in fields:
        name = spelled(key, names) or key
        if name in typed_as:
            both = f"{describe(typed_as[name])} and {describe(key)}"
            raise InputError(f'the field "{name}" is given twice, as {both}', pointer_to(key))
        typed_as[name] = key
    return {name: fields[key] for name, key in typed_as.items()}


def respelled(fields: dict[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """With the model's field names and choices, and numbers without their field's own unit.

    Free text, such as a job's name, is left as it is.
    """
    fields = dict(with_known_names(fields, model.model_fields))
    for name, wording in _wordings(model).items():
        value = fields.get(name)
        if isinstance(value, str):
            fields[name] = _text(value, wording, name)
        elif wording.choices and isinstance(value, list):
            fields[name] = [spelled(item, wording.choices) or item for item in value]
    return fields


def _text(text: str, wording: _Wording, name: str) -> str:
    unit, bare = wording.unit, text.strip()
    if unit in _ABSOLUTE_UNITS and bare.endswith("%"):
        raise unexpected(text, f"a number in {unit}", pointer_to(name))
    if unit and len(bare) > len(unit) and bare.lower().endswith(unit.lower()):
        return bare[: -len(unit)]
    return spelled(text, wording.choices) or text


@functools.cache
def _wordings(model: type[BaseModel]) -> dict[str, _Wording]:
    wordings = {}
    for name, field in model.model_fields.items():
        declared = (getattr(item, "json_schema_input_type", None) for item in field.metadata)
        choices = dict.fromkeys(c for kind in (field.annotation, *declared) for c in _choices(kind))
        extra = field.json_schema_extra
        unit = extra.get("x-unit") if isinstance(extra, dict) else None
        if choices or unit:
            wordings[name] = _Wording(tuple(choices), str(unit) if unit else None)
    return wordings


def _choices(annotation: Any) -> Iterator[str]:
    """The strings of every Literal in a type, be it optional, in a union or in a list."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield from (choice for choice in arguments if isinstance(choice, str))
    else:
        for argument in arguments[:1] if origin is Annotated else arguments:
            yield from _choices(argument)
