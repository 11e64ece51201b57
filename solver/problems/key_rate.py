"""The secret key rate of a quantum key distribution protocol."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from solver.balls import Data, Derived, rounded
from solver.linalg.arrays import Array
from solver.linalg.maps import Kraus, pinching
from solver.program import Block, Image, Program, Rule
from solver.program.functions.relative import RelativeEntropy
from solver.spec.base import Spec
from solver.spec.budget import Budget
from solver.spec.constraints import Constraints, check_constraints
from solver.spec.key_map import check_key_map, variable_dim
from solver.spec.matrices import Blocks, Matrices
from solver.spec.scalars import Number, Unit
from solver.tasks.named import NamedTask, Place
from solver.tasks.task import Task
from solver.tasks.translate import exact_scale, key_entropy, matrix_block, rules_of


class KeyRate(Spec):
    """The minimum of S(G(X)‖Z(G(X))) − error_correction over X ⪰ 0 within the constraints."""

    type: Literal["key_rate"] = "key_rate"
    kraus: Matrices | None = Field(default=None, description="Of G. The default is the identity.")
    key_map: Blocks = Field(description="Z: a number of equal diagonal blocks, or projectors.")
    constraints: Constraints = Field(description="None is implied, not even tr X = 1.")
    error_correction: Number = Field(default=0.0, description="In `unit`.")
    unit: Unit = "bits"

    @property
    def dim(self) -> int:
        """Of X."""
        return variable_dim(self.kraus, self.key_map, (c.input_dim for c in self.constraints))

    def check(self, budget: Budget) -> None:
        check_constraints(self.constraints, self.dim, budget)
        check_key_map(self.kraus, self.key_map, self.dim)

    def task(self, formulation: str) -> Task:
        block = matrix_block(self.dim, self.kraus, self.key_map, self.constraints)
        kraus = None if self.kraus is None else Kraus(np.array(self.kraus))
        rules, listed = rules_of(self.constraints, block)
        return KeyRateTask(
            block, kraus, self.key_map, rules, self.error_correction, self.unit, formulation, listed
        )


class KeyRateTask(NamedTask):
    """A protocol may give `Derived` data for the Kraus operators, the rules and the leak."""

    def __init__(
        self,
        block: Block,
        kraus: Kraus | None,
        key_map: int | Sequence[Array],
        rules: Sequence[Rule],
        leak: Data,
        unit: str,
        formulation: str,
        listed: Sequence[Place] = (),
    ) -> None:
        entropy, self._leak = key_entropy(block, kraus, key_map), float(rounded(leak))
        offset = Derived(-self._leak, lambda arithmetic: -arithmetic.of(leak))
        program, lifted = Program([block], rules, [entropy], exact_scale(unit), offset=offset), None
        if formulation == "lifted":
            image = Image(block) if kraus is None else Image(block).then(kraus)
            pinched = image.then(pinching(key_map, image.order))
            lifted = replace(program, functions=[RelativeEntropy(image, pinched)])
        super().__init__(program, unit, lifted, listed)

    def parts(self, value: float) -> dict[str, float]:
        return {"entropy": value + self._leak, "error_correction": self._leak}
