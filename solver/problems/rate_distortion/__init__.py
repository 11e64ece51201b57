"""The entanglement-assisted rate-distortion function of a quantum source."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from solver.balls import Arithmetic, Ball, Derived
from solver.errors import InputError
from solver.linalg.arrays import spectral
from solver.linalg.maps import partial_trace
from solver.problems.rate_distortion.fidelity import FidelityTask
from solver.problems.rate_distortion.source import Source
from solver.program import Form, Image, Linear, MapRule, Program, Rule
from solver.spec.base import Spec
from solver.spec.budget import Budget
from solver.spec.faults import at, describe_shape
from solver.spec.matrices import Hermitian, State
from solver.spec.scalars import NonNegative, Unit
from solver.tasks.named import NamedTask
from solver.tasks.task import Task
from solver.tasks.translate import against_marginal, conditional_entropy, exact_scale, matrix_block


class RateDistortion(Spec):
    """R(D): the least mutual information between reference and output at distortion D."""

    type: Literal["rate_distortion"] = "rate_distortion"
    state: State = Field(description="The source: PSD, with trace 1.")
    distortion: NonNegative = Field(description="D.")
    distortion_operator: Hermitian | None = Field(
        default=None, description="On reference ⊗ output. The default is entanglement fidelity."
    )
    unit: Unit = "bits"

    @property
    def dim(self) -> int:
        """Of the source, and of the reference system."""
        return len(self.state)

    @property
    def output_dim(self) -> int:
        operator = self.distortion_operator
        return self.dim if operator is None else len(operator) // self.dim

    def check(self, budget: Budget) -> None:
        operator, dim = self.distortion_operator, self.dim
        if operator is None:
            with at("state"):  # solved in a subspace that holds no matrix of order n²
                budget.check_length(2 * dim * dim - dim, "the number of variables, 2n² − n,")
        elif len(operator) % dim:
            raise InputError(
                f"found {describe_shape(operator.shape)}, expected a multiple of {dim} as its "
                "dimension: that of the state times that of the output",
                "/distortion_operator",
            )

    def task(self, formulation: str) -> Task:
        """min S(X‖I ⊗ tr_1 X) + S(state) with tr_2 X = state and ⟨Δ, X⟩ ≤ D."""
        n, m, operator = self.dim, self.output_dim, self.distortion_operator
        source = Source(self.state)
        if operator is None and formulation == "auto":
            return FidelityTask(source, self.distortion, self.unit)
        block = matrix_block(n * m, self.state, operator)
        form = (
            Form([block], _infidelity(source)) if operator is None else Form.of(block, [operator])
        )
        marginal = Derived(self.state, source.constant.positive_part)
        rules: list[Rule] = [
            MapRule(Image(block).then(partial_trace([n, m], [1])), marginal),
            Linear(form, np.array([-np.inf]), np.array([self.distortion])),
        ]
        functions = [conditional_entropy(block, [n, m], [0])]
        offset = source.entropy(self.unit)
        program = Program([block], rules, functions, exact_scale(self.unit), offset=offset)
        if formulation != "lifted":
            return NamedTask(program, self.unit)
        baseline = replace(program, functions=[against_marginal(block, n, m)])
        return NamedTask(program, self.unit, baseline)


def _infidelity(source: Source) -> Derived:
    """The row of I − |ψ⟩⟨ψ|, for the unit vector ψ along vec √W."""
    order = len(source.values) ** 2
    guess = spectral(source.basis, np.sqrt(source.values / source.values.sum())).ravel()

    def enclose(arithmetic: Arithmetic) -> Ball:
        root = source.constant.root(arithmetic).reshape(-1, 1)
        return (np.eye(order) - root @ root.H / root.inner(root)).reshape(1, -1)

    return Derived((np.eye(order) - np.outer(guess, guess.conj())).reshape(1, -1), enclose)
