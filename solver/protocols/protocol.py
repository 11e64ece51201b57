"""What every protocol's spec has."""

from abc import abstractmethod
from typing import Annotated, Any, Literal, NamedTuple

from flint import arb
from pydantic import ConfigDict, Field

from qrep_base.typed import spelled
from solver.errors import InputError
from solver.keylength.exact import precise
from solver.keylength.fields import AS_NUMBER, Run, Tunable, described
from solver.problems.key_rate import KeyRate
from solver.spec.base import build, list_of, read_by
from solver.spec.budget import UNLIMITED, Budget
from solver.spec.faults import pointer_to, unexpected, unknown
from solver.spec.scalars import Fraction, Unit
from solver.tasks.task import Task
from solver.tasks.translate import unit_scale

Inefficiency = Annotated[float, Field(ge=1, le=100), AS_NUMBER]

_FIRST = ("type", "name")
_LAST = (*Run.model_fields, "optimize", "unit")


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

    def task(self, formulation: str) -> Task:
        if isinstance(self, RateProtocol):
            return RateProtocol.task(self, formulation)
        raise NotImplementedError

    def choosable(self) -> list[str]:
        return [*self.knobs, *["alpha"] * (self.rounds is not None)]

    def check(self, budget: Budget) -> None:
        super().check(budget)
        self.check_run()
        if self.rounds is not None and self.unit != "bits":
            raise unexpected(self.unit, '"bits", in which a key length is counted', "/unit")


class Setup(NamedTuple):
    """An asymptotic key-rate problem."""

    fields: dict[str, Any]  # `kraus`, `key_map` and `constraints` of a key-rate problem
    leak: arb  # in nats


class RateProtocol(ProtocolSpec):
    """A protocol whose asymptotic rate is a key-rate problem."""

    @abstractmethod
    def setup(self) -> Setup: ...

    def key_rate(self) -> KeyRate:
        """The problem to solve, with `error_correction` filled in."""
        with precise():
            fields, leak = self.setup()
        fields |= {"error_correction": float(leak) * unit_scale(self.unit), "unit": self.unit}
        return build(KeyRate, fields, Budget(UNLIMITED))  # `check` has applied the limits

    def task(self, formulation: str) -> Task:
        if getattr(self, "rounds", None) is not None or self.optimize:
            raise NotImplementedError
        return self.key_rate().task(formulation)


def efficiency_field() -> Any:
    return described(
        "Reconciliation efficiency β",
        "Error correction leaks H(Z) − β·I(Z:Y). Left out, β is 1.",
        None,
        excludes=["inefficiency"],
    )


def inefficiency_field() -> Any:
    return described(
        "Error-correction inefficiency f",
        "In place of `efficiency`: it leaks f·H(Z|Y).",
        None,
        advanced=True,
        excludes=["efficiency"],
    )


def check_correction(efficiency: Fraction | None, inefficiency: float | None) -> None:
    if efficiency is not None and inefficiency is not None:
        raise InputError('expected "efficiency" or "inefficiency", not both', "/inefficiency")


def leak(
    key_entropy: arb, equivocation: arb, efficiency: float | None, inefficiency: float | None
) -> arb:
    """From H(Z) and H(Z|Y), where Y is what the other party holds."""
    if efficiency is not None:
        return equivocation + (1 - arb(efficiency)) * (key_entropy - equivocation)
    return (inefficiency or 1) * equivocation
