"""Protocols whose asymptotic rate is a key-rate problem, and what their error correction leaks."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from solver.balls import Derived
from solver.errors import InputError
from solver.keylength.exact import derived, precise
from solver.keylength.fields import described
from solver.keylength.round import alices_marginal
from solver.linalg.arrays import EPS, Array
from solver.problems.key_rate import KeyRate, KeyRateTask
from solver.program import Form, Linear, Rule
from solver.program.images import DerivedKraus
from solver.protocols.protocol import ProtocolSpec
from solver.spec.base import build
from solver.spec.budget import UNLIMITED, Budget
from solver.spec.scalars import Fraction
from solver.tasks.task import Task
from solver.tasks.translate import matrix_block


class Setup(NamedTuple):
    """An asymptotic key-rate problem on a state of trace 1.

    The operators are doubles. Each of the `values` is a ball that also holds what rounding its
    operator may have changed of the expectation.
    """

    key_map: int
    operators: Sequence[Array]
    values: Sequence[arb]
    leak: arb  # in nats
    kraus: Derived | None = None
    marginal: Derived | None = None  # Alice's


class RateProtocol(ProtocolSpec):
    @abstractmethod
    def setup(self) -> Setup: ...

    def _enclosed(self) -> tuple[Setup, Derived]:
        """With the leak in `unit`."""
        with precise():
            setup = self.setup()
            return setup, derived(setup.leak / (arb(2).log() if self.unit == "bits" else 1))

    def task(self, formulation: str) -> Task:
        (key_map, operators, values, _, kraus, marginal), leak = self._enclosed()
        block = matrix_block(len(operators[0]), operators, kraus, marginal)
        rules: list[Rule] = [Linear.equations(Form.of(block, operators), derived(values))]
        if marginal is not None:
            rules.insert(0, alices_marginal(block, marginal, len(marginal.rounded)))
        step = None if kraus is None else DerivedKraus.of(kraus)
        return KeyRateTask(block, step, key_map, rules, leak, self.unit, formulation)

    def key_rate(self) -> KeyRate:
        """The same problem with its numbers rounded, as a user would state it."""
        (key_map, operators, values, _, kraus, marginal), leak = self._enclosed()
        pairs = zip(operators, map(float, values), strict=True)
        constraints: list[Any] = [{"operator": matrix, "value": value} for matrix, value in pairs]
        if marginal is not None:
            dims = [len(marginal.rounded), len(operators[0]) // len(marginal.rounded)]
            trace_out_bob = {"partial_trace": {"dims": dims, "systems": [1]}}
            constraints.insert(0, {"map": [trace_out_bob], "equals": marginal.rounded})
        fields = {
            "kraus": None if kraus is None else kraus.rounded,
            "key_map": key_map,
            "constraints": constraints,
            "error_correction": float(leak.rounded),
            "unit": self.unit,
        }
        return build(KeyRate, fields, Budget(UNLIMITED))  # `check` has applied the limits


def rounding_of(operator: Array) -> arb:
    """A ball about 0 that holds ⟨true − operator, X⟩ for any state X, if each part of each entry is
    within one unit in the last place. The largest row sum bounds the norm."""
    return arb(0, 2 * EPS * float(np.abs(operator).sum(axis=1).max()))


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
