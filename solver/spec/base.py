"""The base class of specs, and the glue between pydantic and our readers.

A reader is a function (value, budget) -> validated value that raises InputError, with pointers
relative to the value. pydantic holds the fields and their schema; readers choose among the
branches of every union, so that a user sees the faults of the one branch that was meant.
"""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from qrep_base.typed import AmbiguousError, spelled, split_list
from solver.errors import InputError
from solver.spec.budget import Budget
from solver.spec.faults import at, each, pointer_to, translate, unexpected, unknown
from solver.spec.spelling import respelled, with_known_names

T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)
Reader = Callable[[Any, Budget], T]

MAX_FIELDS = 64  # more than any spec has: such an object is not worth a fault for each key
MAX_LIST_TEXT = 1000  # a list in a string was typed by hand


def budget_of(info: ValidationInfo) -> Budget:
    return info.context if isinstance(info.context, Budget) else Budget()


def is_blank(value: object) -> bool:
    """Whether this is null, or the [] that MATLAB writes for a field that was left unset."""
    return value is None or (isinstance(value, list) and not value)


def require_object(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise unexpected(value, "an object")
    if len(value) > MAX_FIELDS:
        raise InputError(f"found an object with {len(value)} fields, expected only a few")
    return value


def _require_tag(schema: dict[str, Any]) -> None:
    """`type` has a default in Python, but JSON must give it."""
    if "type" in schema.get("properties", {}):
        schema["required"] = ["type", *schema.get("required", [])]


class Spec(BaseModel):
    """Validated plain data. Subclasses relate their fields to one another in `check`."""

    model_config = ConfigDict(
        extra="forbid", arbitrary_types_allowed=True, json_schema_extra=_require_tag
    )

    may_be_blank: ClassVar[tuple[str, ...]] = ()  # fields for which null and [] mean "absent"

    def check(self, budget: Budget) -> None:
        """Raises InputError if the fields, each valid alone, do not fit together."""

    @model_validator(mode="wrap")
    @classmethod
    def _validate(
        cls, data: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if isinstance(data, cls):
            return data
        fields = {
            name: value
            for name, value in respelled(require_object(data), cls).items()
            if not (name in cls.may_be_blank and is_blank(value))
        }
        spec = handler(fields)
        spec.check(budget_of(info))
        return spec


def build(model: type[Model], data: object, budget: Budget) -> Model:
    """`data` as a `model`; raises InputError or TooLargeError."""
    try:
        return model.model_validate(data, context=budget)
    except ValidationError as error:
        raise translate(error, model.model_fields) from None


def read_by(reader: Reader[Any]) -> WrapValidator:
    """Validates a field with `reader` alone; the annotated type gives only its schema."""
    return WrapValidator(lambda value, _handler, info: reader(value, budget_of(info)))


def nested(model: type[Model]) -> Reader[Model]:
    return lambda value, budget: build(model, value, budget)


def as_list(value: object) -> list[Any]:
    """The items of a list. MATLAB writes a list of one item as that item."""
    if isinstance(value, np.ndarray):
        return list(np.atleast_1d(value))
    if value is None or isinstance(value, str):
        raise unexpected(value, "a list")
    return list(value) if isinstance(value, list | tuple) else [value]


def _typed_list(text: str) -> list[str]:
    """A list in one string, such as "0.5, 0.1"."""
    try:
        items = split_list(text) if len(text) <= MAX_LIST_TEXT else []
    except AmbiguousError as error:
        raise InputError(str(error)) from None
    if not items:
        raise unexpected(text, "a list")
    return items


def list_of(reader: Reader[T]) -> Reader[list[T]]:
    def read(value: object, budget: Budget) -> list[T]:
        items = _typed_list(value) if isinstance(value, str) else as_list(value)
        budget.check_count(len(items))
        return each(items, lambda item: reader(item, budget))

    return read


def one_of(kind: str, known: Iterable[str]) -> Reader[str]:
    """Reads one of these names, however it is spelled. `kind` says what they name."""
    names = list(known)

    def read(value: object, budget: Budget) -> str:
        if (name := spelled(value, names)) is None:
            raise InputError(unknown(kind, value, names))
        return name

    return read


def by_type(models: Iterable[type[Spec]], tag: str = "type") -> Reader[Any]:
    """Reads the one of `models` that the field `tag` names: each has its name there as default."""
    table = {model.model_fields[tag].default: model for model in models}
    read_tag = one_of(tag, table)

    def read(value: object, budget: Budget) -> Spec:
        if isinstance(value, Spec) and type(value) in table.values():
            return value
        fields = with_known_names(require_object(value), [tag])
        with at(tag):
            if tag not in fields:
                raise InputError(f'the field "{tag}" is required: one of {", ".join(table)}')
            name = read_tag(fields[tag], budget)
        return build(table[name], fields | {tag: name}, budget)

    return read


def by_field(table: dict[str, type[Spec]]) -> Reader[Any]:
    """Reads the model that goes with the one key of `table` that the object has.

    The other models' fields may be present if blank, as in an element of a MATLAB struct array.
    """
    known = dict.fromkeys(name for model in table.values() for name in model.model_fields)

    def read(value: object, budget: Budget) -> Spec:
        if isinstance(value, Spec) and type(value) in table.values():
            return value
        fields = with_known_names(require_object(value), known)
        for name in fields:
            if name not in known:
                raise InputError(unknown("field", name, known), pointer_to(name))
        present = [key for key in table if key in fields]
        chosen = [key for key in present if not is_blank(fields[key])] or present
        if len(chosen) != 1:
            found = " and ".join(chosen) or "none of them"
            raise InputError(f"expected exactly one of {', '.join(table)}; found {found}")
        model = table[chosen[0]]
        kept = {k: v for k, v in fields.items() if k in model.model_fields or not is_blank(v)}
        return build(model, kept, budget)

    return read
