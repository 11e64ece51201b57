"""What every protocol's spec has."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from qrep_base.typed import spelled
from solver.errors import InputError
from solver.keylength.fields import AS_NUMBER, Run, Tunable, described
from solver.spec.base import list_of, read_by
from solver.spec.budget import Budget
from solver.spec.faults import pointer_to, unexpected, unknown
from solver.spec.scalars import Unit

Inefficiency = Annotated[float, Field(ge=1, le=100), AS_NUMBER]

_FIRST = ("type", "name")
_LAST = (*(name for name in Run.model_fields if name != "unit"), "optimize", "unit")


def _arrange(schema: dict[str, Any]) -> None:
    """The fields in the order of a form: the devices, then the run. JSON must give both tags."""
    fields = schema["properties"]
    own = [name for name in fields if name not in (*_FIRST, *_LAST)]
    schema["properties"] = {
        name: fields[name] for name in (*_FIRST, *own, *_LAST) if name in fields
    }
    schema["required"] = [*_FIRST, *schema.get("required", [])]


def _read_name(value: object, budget: Budget) -> str:
    if not isinstance(value, str):
        raise unexpected(value, "the name of a parameter")
    return value


class ProtocolSpec(Tunable):
    """`knobs` are the fields that `optimize` may name."""

    model_config = ConfigDict(json_schema_extra=_arrange)

    type: Literal["protocol"] = "protocol"
    name: str
    optimize: Annotated[list[str], read_by(list_of(_read_name))] = described(
        "Optimise", "Parameters for qrep to choose. Given values are the starting point.", []
    )
    unit: Unit = described("Unit", "Of the rate.", "bits", advanced=True)

    def open_parameters(self) -> dict[str, Any]:
        return {name: self.given(name) for name in self.optimize} | super().open_parameters()

    def usual_parameters(self) -> dict[str, Any]:
        """The defaults, but for lists, whose length must fit the other fields."""
        defaults = {name: type(self).model_fields[name].default for name in self.optimize}
        left_out = {name: item for name, item in defaults.items() if not isinstance(item, list)}
        return self.model_copy(update=left_out).open_parameters()

    def given(self, name: str) -> Any:
        """A parameter's value, also where its default depends on the others."""
        return getattr(self, name)

    def choosable(self) -> list[str]:
        return list(self.knobs)

    def check(self, budget: Budget) -> None:
        known, names = self.choosable(), []
        for index, typed in enumerate(self.optimize):
            if (name := spelled(typed, known)) is None:
                raise InputError(self._not_choosable(typed), pointer_to("optimize", index))
            names.append(name)
        self.optimize = list(dict.fromkeys(names))

    def _not_choosable(self, typed: str) -> str:
        known, fields = self.choosable(), type(self).model_fields
        if not known:
            return f"{self.name} has no parameter to choose: all of them describe the channel"
        if (name := spelled(typed, fields)) is None:
            return unknown("parameter", typed, known)
        needs = ' without "rounds"' if name == "alpha" or name in self.knobs else ""
        return f'qrep cannot choose "{name}"{needs}; it can choose {", ".join(known)}'


class FiniteProtocol(ProtocolSpec, Run):
    """A protocol that also has a key length."""

    model_config = ProtocolSpec.model_config

    def choosable(self) -> list[str]:
        return [*self.knobs, *["alpha"] * (self.rounds is not None)]

    def check(self, budget: Budget) -> None:
        super().check(budget)
        self.check_run()
        if self.rounds is not None and self.unit != "bits":
            raise unexpected(self.unit, '"bits", in which a key length is counted', "/unit")
