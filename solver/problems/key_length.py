"""The length of the secret key from a finite run of a protocol that is given as operators."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from flint import arb
from pydantic import Field, StrictStr

from solver.balls import Arb
from solver.errors import InputError
from solver.keylength.equations import Equations
from solver.keylength.exact import Cast, enclosed, nearest
from solver.keylength.fields import Rounds, Run, described, require_distribution
from solver.keylength.round import Key, Round
from solver.linalg.arrays import dagger
from solver.linalg.maps import Kraus
from solver.spec.base import Spec, list_of, nested, read_by
from solver.spec.budget import Budget
from solver.spec.constraints import Constraints, check_constraints
from solver.spec.faults import at, describe, each, unexpected
from solver.spec.key_map import check_key_map
from solver.spec.matrices import Blocks, Hermitian, Matrices
from solver.spec.operators import DATA_TOLERANCE, require_identity, require_psd
from solver.spec.scalars import Fraction, NonNegative
from solver.tasks.translate import matrix_block, rules_of, unit_trace

MAX_CLASSES = 500  # each is a row of every Newton system, and with `accept` two unknowns more
_MAX_NAME_LENGTH = 100


class Class(Spec):
    """What a round can be announced as."""

    may_be_blank = ("operator", "kraus", "key_map")

    name: StrictStr = Field(min_length=1, max_length=_MAX_NAME_LENGTH)
    operator: Hermitian | None = Field(default=None, description="Γ: its rounds that give no key.")
    kraus: Matrices | None = Field(default=None, description="G: its rounds that give key.")
    key_map: Blocks | None = Field(
        default=None, description="Z: a number of equal diagonal blocks, or projectors."
    )
    probability: Fraction = Field(description="Its chance in an honest run.")

    @property
    def dim(self) -> int:
        return len(self.operator) if self.operator is not None else self._kraus[0].shape[1]

    @property
    def _kraus(self) -> list[np.ndarray]:
        return self.kraus or []

    def total(self) -> np.ndarray:
        """Γ + G†(I)."""
        parts = [dagger(k) @ k for k in self._kraus]
        return np.sum(parts if self.operator is None else [self.operator, *parts], axis=0)

    def exact(self) -> np.ndarray:
        """The same in Arb."""
        total = Arb.of(np.zeros((self.dim, self.dim)) if self.operator is None else self.operator)
        for kraus in map(Arb.of, self._kraus):
            total = total + kraus.H @ kraus
        return total.entries

    def check(self, budget: Budget) -> None:
        if self.operator is None and self.kraus is None:
            raise InputError('expected "operator", "kraus" or both; found neither')
        if (self.kraus is None) != (self.key_map is None):
            given, missing = ("kraus", "key_map") if self.kraus else ("key_map", "kraus")
            raise InputError(f'the field "{missing}" is required with "{given}"', f"/{missing}")
        if self.operator is not None:
            with at("operator"):
                require_psd(self.operator)
        if self.kraus is not None and self.key_map is not None:
            if (columns := self.kraus[0].shape[1]) != self.dim:
                detail = f'found {columns} columns, expected {self.dim}: the order of "operator"'
                raise InputError(detail, "/kraus")
            check_key_map(self.kraus, self.key_map, self.dim)
        budget.charge(self.dim**2)
        if self.probability and not self.total().any():
            raise unexpected(
                self.probability, "0, as the class's operators are zero", "/probability"
            )


class KeyLength(Run):
    """The secret bits that a finite run yields, against coherent attacks."""

    may_be_blank = ("constraints", "alpha", "accept", "counts")
    mismatch = "/classes", "no state within the constraints gives these probabilities"

    type: Literal["key_length"] = "key_length"
    rounds: Rounds = described("Rounds", "All of them, the lost ones too.")
    leaked_bits: NonNegative = described(
        "Leaked bits", "What error correction discloses.", unit="bits"
    )
    classes: Annotated[list[Class], read_by(list_of(nested(Class)))] = Field(
        description="Every round falls in one. Their Γ and G†(I) add up to the identity."
    )
    constraints: Constraints = Field(
        default=[],
        description="What holds by construction, such as the source's marginal; never statistics. "
        "The trace is 1.",
    )
    unit: Literal["bits"] = "bits"

    @property
    def class_names(self) -> Sequence[str]:
        return [item.name for item in self.classes]

    def check(self, budget: Budget) -> None:
        with at("classes"):
            self._check_classes()
        check_constraints(self.constraints, self.classes[0].dim, budget)
        self.check_run()

    def _check_classes(self) -> None:
        if not 1 <= len(self.classes) <= MAX_CLASSES:
            raise unexpected(self.classes, f"from 1 to {MAX_CLASSES} classes")
        dim, seen = self.classes[0].dim, set()

        def check_one(item: Class) -> None:
            if item.name in seen:
                raise InputError(f"an earlier class has the name {describe(item.name)}", "/name")
            seen.add(item.name)
            if item.dim != dim:
                detail = f"it acts on dimension {item.dim}, expected {dim} like the first class"
                raise InputError(detail, "/kraus" if item.operator is None else "/operator")

        each(self.classes, check_one)
        require_identity(
            np.sum([item.total() for item in self.classes], axis=0),
            "every round must fall in one class, a lost one too, but the sum of the operators and "
            "of K†K over all classes",
        )
        require_distribution((item.probability for item in self.classes), "the probabilities", "")
        if not any(k.any() for item in self.classes for k in item.kraus or ()):
            raise InputError('no class gives key: expected one with "kraus" and "key_map"')

    def premises(self) -> list[str]:
        return [
            "The classes' operators describe the devices, and the constraints hold by construction."
        ]

    def round(self, cast: Cast) -> Round:
        """The likeliest class takes up what rounding has left of the identity and of the total
        probability. Else the program would divide that defect by α − 1."""
        dim, items = self.classes[0].dim, self.classes
        data = [[item.operator, item.kraus, item.key_map] for item in items]
        block = matrix_block(dim, data, self.constraints)
        rules, listed = rules_of(self.constraints, block)
        if (trace := Equations(rules, dim).trace) is None:
            rules.append(unit_trace(block))
        elif abs(trace - 1) > DATA_TOLERANCE:
            raise InputError(f"they give the state trace {trace:.10g}, expected 1", "/constraints")
        operators = np.array([item.total() if cast is nearest else item.exact() for item in items])
        chances = enclosed([item.probability for item in items])
        most = int(np.argmax([item.probability for item in items]))
        operators[most] = np.eye(dim) - np.delete(operators, most, axis=0).sum(axis=0)
        chances[most] = arb(1) - np.delete(chances, most).sum()
        keys = [
            Key(owner, Kraus(np.array(item.kraus)), item.key_map)
            for owner, item in enumerate(items)
            if item.kraus is not None and item.key_map is not None
        ]
        return Round(block, operators, chances, keys, rules, listed=listed, is_typed=True)
