"""The fields of a finite run, which `key_length` and the protocols share."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from qrep_base.typed import spelled
from solver.errors import InputError
from solver.keylength.exact import Cast
from solver.keylength.knobs import Knob, Logarithm
from solver.keylength.round import Round
from solver.spec.base import Spec, nested, read_by
from solver.spec.budget import Budget
from solver.spec.faults import at, pointer_to, unexpected, unknown
from solver.spec.operators import DATA_TOLERANCE
from solver.spec.scalars import NonNegative, Unit, read_integer, read_number

MAX_ROUNDS = 10**18  # counts and key lengths stay within 64 bits
# These come after a range, which so reaches the schema.
AS_NUMBER, AS_INTEGER = BeforeValidator(read_number), BeforeValidator(read_integer)
_ASYMPTOTIC_ORDER = 1 + 2.0**-40  # costs 1e-12 of the variance of the scores
_ORDERS = Logarithm(1 + 1e-11, 1.99, origin=1.0)


def described(title: str, description: str, default: Any = ..., **hints: Any) -> Any:
    """A field with what a form needs: each of `hints` goes into the schema as `x-NAME`."""
    extra: dict[str, Any] = {f"x-{name}": hint for name, hint in hints.items()}
    return Field(default, title=title, description=description, json_schema_extra=extra or None)


Probability = Annotated[float, Field(gt=0, lt=1), AS_NUMBER]
Rounds = Annotated[int, Field(ge=1, le=MAX_ROUNDS), AS_INTEGER]


def require_distribution(probabilities: Iterable[float], what: str, pointer: str) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > DATA_TOLERANCE:
        raise InputError(f"{what} add up to {total:.10g}, expected 1", pointer)


class Accept(Spec):
    """The counts for which a run of fixed length does not abort. Give one of the two."""

    may_be_blank = ("abort_probability", "radius")

    abort_probability: Probability | None = described(
        "Abort probability",
        "A box of counts that an honest run leaves with at most this probability.",
        None,
        excludes=["radius"],
    )
    radius: Annotated[float, Field(ge=0, le=2), AS_NUMBER] | None = described(
        "Radius",
        "The ℓ₁ ball of frequencies about the honest probabilities.",
        None,
        excludes=["abort_probability"],
    )

    def check(self, budget: Budget) -> None:
        if (self.abort_probability is None) == (self.radius is None):
            found = "neither" if self.radius is None else "both"
            raise InputError(f'expected "abort_probability" or "radius"; found {found}')


def _read_counts(value: object, budget: Budget) -> dict[str, int] | None:
    if value is None:
        return None
    if not isinstance(value, dict):
        raise unexpected(value, "an object with a count for each class's name")
    budget.check_count(len(value))
    counts = {}
    for name, count in value.items():
        with at(name):
            counts[str(name)] = number = read_integer(count)
            if not 0 <= number <= MAX_ROUNDS:
                raise unexpected(count, "a count: an integer from 0 to the number of rounds")
    return counts


def _read_accept(value: object, budget: Budget) -> Accept | None:
    return None if value is None else nested(Accept)(value, budget)


class Tunable(Spec):
    """A problem of which qrep may choose some parameters."""

    knobs: ClassVar[dict[str, Knob]] = {}

    def knob(self, name: str) -> Knob:
        return self.knobs[name]

    def open_parameters(self) -> dict[str, Any]:
        """Those that are for qrep to choose, each with the value that the search starts from."""
        return {}

    def usual_parameters(self) -> dict[str, Any]:
        """Other values of some of them, to start from if those are worse."""
        return {}

    def cautious_starts(self) -> list[dict[str, Any]]:
        """With more tests, for where the rate is flat because too few of them certify nothing."""
        return []

    def other_starts(self) -> list[dict[str, Any]]:
        """Values of some of them near each other local optimum that the rate is known to have."""
        return []


class Run(Tunable):
    """A protocol whose rounds fall in announced classes. Without `rounds` it is asymptotic."""

    # The place and the cause to name, if it can be that no state gives the honest probabilities.
    mismatch: ClassVar[tuple[str, str] | None] = None

    unit: Unit = "bits"
    rounds: Rounds | None = described(
        "Rounds",
        "The pulses sent. Makes the result a key length; left out, it is asymptotic.",
        None,
    )
    epsilon_secrecy: Probability = described(
        "ε secrecy",
        "The key's distance from one that Eve knows nothing about.",
        1e-10,
        advanced=True,
        needs="rounds",
    )
    epsilon_correctness: Probability = described(
        "ε correctness",
        "The chance that the two keys differ unnoticed.",
        1e-10,
        advanced=True,
        needs="rounds",
    )
    alpha: Annotated[float, Field(gt=1, lt=2), AS_NUMBER] | None = described(
        "Rényi order α",
        "Left out, it is chosen for the longest key.",
        None,
        advanced=True,
        needs="rounds",
        optimize=True,
    )
    accept: Annotated[Accept | None, read_by(_read_accept)] = described(
        "Accept set",
        "Makes the length fixed. Left out, it is variable and no run aborts.",
        None,
        advanced=True,
        needs="rounds",
    )
    counts: Annotated[dict[str, int] | None, read_by(_read_counts)] = described(
        "Counts",
        "What a run observed in each class. Left out, an honest run's.",
        None,
        advanced=True,
        needs="rounds",
    )
    leaked_bits: NonNegative | None = described(
        "Leaked bits",
        "What error correction disclosed, in place of the prediction. Required with counts.",
        None,
        unit="bits",
        advanced=True,
        needs="rounds",
    )

    @property
    @abstractmethod
    def class_names(self) -> Sequence[str]: ...

    @abstractmethod
    def round(self, cast: Cast) -> Round:
        """One round, once no parameter is left out. It must not read `counts`."""

    @property
    def is_counted(self) -> bool:
        """Whether the result comes from the classes, and not from a key-rate problem."""
        return True

    @property
    def per_bit(self) -> float:
        """A bit, in the unit of the result."""
        return math.log(2) if self.unit == "nats" else 1.0

    def premises(self) -> list[str]:
        """What the model assumes of the devices."""
        return []

    def knob(self, name: str) -> Knob:
        return _ORDERS if name == "alpha" else super().knob(name)

    def unstated(self) -> dict[str, Any]:
        """The parameters that were left to qrep by leaving them out, each with a first guess."""
        if self.rounds is None or self.alpha is not None:
            return {}
        return {"alpha": 1 + min(0.5, math.sqrt(-math.log2(self.epsilon_secrecy) / self.rounds))}

    def open_parameters(self) -> dict[str, Any]:
        return self.unstated()

    @property
    def order(self) -> float:
        """α. Rényi entropies fall with it, so one next to 1 bounds the asymptotic rate."""
        return self.alpha or _ASYMPTOTIC_ORDER

    def check_run(self) -> None:
        if self.rounds is None:
            for name in ("alpha", "accept", "counts", "leaked_bits"):
                if getattr(self, name) is not None:
                    raise InputError(f'"{name}" needs "rounds", the pulses sent', pointer_to(name))
        elif self.counts is not None:
            with at("counts"):
                self.counts = self._by_class(self.counts)
            if self.leaked_bits is None:
                detail = '"counts" needs "leaked_bits": what error correction disclosed in that run'
                raise InputError(detail, "/leaked_bits")

    def _by_class(self, typed: dict[str, int]) -> dict[str, int]:
        """A class that is left out was never seen; the total shows whether that is so."""
        names, counts = self.class_names, {}
        for key, count in typed.items():
            name = spelled(key, names) or key
            if name not in names:
                raise InputError(unknown("class", key, names), pointer_to(key))
            if name in counts:
                raise InputError(f'the class "{name}" is counted twice', pointer_to(key))
            counts[name] = count
        if (total := sum(counts.values())) != self.rounds:
            missing = [name for name in names if name not in counts]
            hint = f". There is no count for {', '.join(missing[:10])}" if missing else ""
            raise InputError(
                f"the counts add up to {total:,}, expected {self.rounds:,}, the rounds: every "
                f"round falls in one class, a lost one too{hint}"
            )
        return {name: counts.get(name, 0) for name in names}
