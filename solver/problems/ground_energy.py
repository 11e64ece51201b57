"""Lower bounds on the ground energy of a translation-invariant chain."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
import scipy.sparse as sp
from pydantic import Field

from solver.errors import InputError
from solver.linalg.maps import partial_trace
from solver.program import Block, Cone, Form, Image, Linear, MapRule, Program, Rule
from solver.spec.base import Spec
from solver.spec.budget import Budget
from solver.spec.faults import at, describe_shape
from solver.spec.matrices import Hermitian
from solver.spec.scalars import Integer
from solver.tasks.named import NamedTask
from solver.tasks.task import Task
from solver.tasks.translate import against_marginal, conditional_entropy, matrix_block, unit_trace


class GroundEnergy(Spec):
    """A lower bound on the energy per site, from entropy constraints on `level` sites."""

    type: Literal["ground_energy"] = "ground_energy"
    hamiltonian: Hermitian = Field(description="The term on two neighbouring sites: d²×d².")
    level: Integer = Field(ge=2, description="The number of sites. The bound rises with it.")

    @property
    def site_dim(self) -> int:
        return math.isqrt(len(self.hamiltonian))

    def check(self, budget: Budget) -> None:
        site = self.site_dim
        if site < 2 or site * site != len(self.hamiltonian):
            raise InputError(
                f"found {describe_shape(self.hamiltonian.shape)}, expected d²×d² for two sites of "
                "dimension d ≥ 2",
                "/hamiltonian",
            )
        with at("level"):  # capped, since the power itself could fill the memory
            budget.check_order(site ** min(self.level, 65), f"the dimension {site}^level")

    def task(self, formulation: str) -> Task:
        """min ⟨h ⊗ I, X⟩ over states with equal marginals and S(site 1 | the others) ≥ 0."""
        d, rest = self.site_dim, self.site_dim ** (self.level - 1)
        state = matrix_block(d * rest, self.hamiltonian)
        t = Block(Cone.NONNEGATIVE, 1, is_epigraph=True)
        without_first = Image(state).then(partial_trace([d, rest], [0]))
        without_last = Image(state).then(partial_trace([rest, d], [1]))
        rules: list[Rule] = [
            MapRule(without_first, np.zeros((rest, rest)), without_last),
            unit_trace(state),
            Linear.equations(Form([t], sp.csr_array(np.ones((1, 1)))), np.zeros(1)),
        ]
        energy = Form.of(state, [sp.kron(self.hamiltonian, sp.eye_array(rest // d), format="csr")])
        entropy = conditional_entropy(state, [d, rest], [0])
        program = Program([state, t], rules, cost=energy, epigraphs={t: [entropy]})
        if formulation != "lifted":
            return NamedTask(program, None)
        baseline = replace(program, epigraphs={t: [against_marginal(state, d, rest)]})
        return NamedTask(program, None, baseline)
