"""The least relative entropy, or quasi-entropy, between two images of a matrix."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from solver.balls import Arithmetic, Ball, Derived, Doubles, precision
from solver.errors import InputError
from solver.linalg.arrays import EPS, TINY, dagger, largest
from solver.linalg.factor import column_space
from solver.linalg.maps import Chain
from solver.program import Block, Form, Image, Linear, MapRule, Program, Rule, Values
from solver.program.functions import relative
from solver.program.functions.sandwiched import quasi_entropy
from solver.program.functions.tangent import Function, Spectrum
from solver.spec.base import Spec
from solver.spec.budget import Budget
from solver.spec.constraints import Constraints, check_constraints, psd_maps
from solver.spec.maps import Map, check_arguments
from solver.spec.matrices import Hermitian
from solver.spec.operators import require_order
from solver.spec.orders import SANDWICHED, check_sandwiched
from solver.spec.scalars import Alpha, Flag, Order, Unit
from solver.tasks.named import NamedTask
from solver.tasks.task import Task
from solver.tasks.translate import chain_of, exact_scale, matrix_block, rules_of

# Of one argument's weight: less than this outside the other's support is taken for rounding. The
# bound holds either way, since the relative entropy would be infinite.
_ROUNDING = 1e-14
_NOTHING = 1e-28
_MATTERS = 1e-7  # the share of the value, or of the other argument, that earns a warning


class RelativeEntropy(Spec):
    """The minimum of S(first(X)‖second(X)) + ⟨linear, X⟩ over X ⪰ 0 within the constraints."""

    type: Literal["relative_entropy"] = "relative_entropy"
    dim: Order = Field(description="Of X.")
    first: Map
    second: Map
    linear: Hermitian | None = Field(default=None, description="In `unit`.")
    constraints: Constraints = Field(default=[], description="None is implied, not even tr X = 1.")
    alpha: Alpha | None = Field(
        default=None,
        description="Replaces S by ±tr[first^α second^(1−α)], in the sign that is convex.",
    )
    sandwiched: Flag = Field(default=False, description=SANDWICHED)
    unit: Unit = "bits"

    def check(self, budget: Budget) -> None:
        if self.alpha is not None:
            check_sandwiched(self.alpha, self.sandwiched)
        elif self.sandwiched:
            raise InputError('the field "alpha" is required with "sandwiched"', "/alpha")
        if self.linear is not None:
            require_order(self.linear, self.dim, "the dimension of X", "/linear")
        check_constraints(self.constraints, self.dim, budget)
        check_arguments(self.first, self.second, self.dim, psd_maps(self.constraints), budget)

    def task(self, formulation: str) -> Task:
        block = matrix_block(self.dim, self.first, self.second, self.linear, self.constraints)
        rules, listed = rules_of(self.constraints, block)
        first, second = (_argument(block, chain_of(m, self.dim), rules) for m in self._maps)
        domain = _Domain(first, second, self.alpha)
        function: Function = (
            relative.RelativeEntropy(first, second, confined=bool(domain.rules))
            if self.alpha is None
            else quasi_entropy(first, second, self.alpha, self.sandwiched)
        )
        unit = self.unit if self.alpha is None else None  # a quasi-entropy has no logarithm
        cost = None if self.linear is None else Form.of(block, [self.linear])
        program = Program([block], [*rules, *domain.rules], [function], exact_scale(unit), cost)
        task = _FiniteTask(program, unit, program if formulation == "lifted" else None, listed)
        task.domain = domain
        return task

    @property
    def _maps(self) -> tuple[Map, Map]:
        return self.first, self.second


def _argument(block: Block, chain: Chain, rules: list[Rule]) -> Image:
    """An argument that transposes is a block of the model, whose multiplier the bound needs. So
    `rules` gains one for it, unless it has one: the spec has checked that it follows from them."""
    head = chain.split()[0]
    if chain.start is not None or not head.steps:
        return Image(block, chain)
    stated = [r.plus.chain for r in rules if isinstance(r, MapRule) and r.equals is None]
    known = [len(c.steps) for c in stated if c.same_steps(Chain(chain.steps[: len(c.steps)]))]
    known = [count for count in known if count >= len(head.steps)]
    if not known:
        rules.append(MapRule(Image(block, head)))
    return Image(block, replace(chain, known=min(known, default=0)))


class _Domain:
    """Where the function is finite: one argument lies within the exact support of the other."""

    def __init__(self, first: Image, second: Image, alpha: float | None) -> None:
        self.rules: list[Rule] = []
        self.warnings: list[str] = []
        self._arguments, self._alpha = (first, second), alpha
        backwards = alpha is not None and alpha < 0
        self.names = ("second", "first") if backwards else ("first", "second")
        inner, outer = (second, first) if backwards else (first, second)
        if (alpha is not None and 0 <= alpha <= 1) or not _may_leak(inner, outer):
            return

        def leak(arithmetic: Arithmetic) -> Ball:
            """What `inner` has outside the support; zero if the support is not known."""
            support = outer.widest.support(arithmetic)
            kernel = arithmetic.of(np.eye(outer.order) * (support is not None))
            kernel = kernel if support is None else kernel - support[0] @ support[0].H
            if not inner.is_constant:
                return inner.pull(kernel).reshape(1, -1)
            return kernel.inner(inner.widest.positive_part(arithmetic)).reshape(1, 1)

        with precision():
            found = leak(Doubles)
        size = largest(inner.chain.apply(np.eye(inner.block.order))) / inner.block.order
        certain = np.where(np.abs(found.mid) > found.radius, found.mid, 0)
        if (share := largest(certain) / (size or 1.0)) > _NOTHING:
            self._restrict(inner, Derived(found.mid if share > _ROUNDING else certain, leak), share)

    def noise(self, point: Values) -> list[str]:
        """Warnings of eigenvalues that matter here, though rounding may have made them."""
        found, (first, second), alpha = [], self._arguments, self._alpha
        roles = [("second", second, first, 0.0 if alpha is None else 1 - alpha)]
        roles += [] if alpha is None else [("first", first, second, alpha)]
        for name, constant, other, power in roles:
            if not constant.is_constant:
                continue
            with precision():
                spectrum = Spectrum.of(constant, point, Doubles)
            vectors, values = spectrum.basis.mid, spectrum.values
            sizes = np.abs(constant.chain.apply(np.empty(0)))
            doubtful = values < 2 * EPS * (np.abs(vectors) * (sizes @ np.abs(vectors))).sum(axis=0)
            weights = np.linalg.norm(dagger(vectors) @ other.factor(point), axis=1) ** 2
            shares = (values / values.max(initial=TINY)) ** max(power, 0.0) * weights
            if shares[doubtful].sum() > _MATTERS * weights.sum():
                found.append(
                    f"The {name} argument has an eigenvalue of {values[doubtful].min():.0e}, which "
                    "rounding may have made, and the value depends on it. It was taken as data. If "
                    "it is meant to be outside the support, work in that argument's eigenbasis."
                )
        return found

    def _restrict(self, inner: Image, leak: Derived, share: float) -> None:
        block, names = inner.block, self.names
        if share <= (_ROUNDING if inner.is_constant else _ROUNDING**1.7):
            self.warnings.append(
                f"The {names[0]} argument has {share:.0e} of its weight outside the support of the "
                f"{names[1]}. That was taken for rounding; if it is data, the value is infinite."
            )
        elif inner.is_constant:  # it leaks for every X, so the rule is 0 = 1
            self.rules.append(Linear.equations(Form.of(block, [np.zeros((1, 1))]), np.ones(1)))
        else:
            self.rules.append(Linear.equations(Form([block], leak), np.zeros(1)))
            self.warnings.append(
                f"The relative entropy is infinite unless the {names[0]} argument is within the "
                f"support of the {names[1]}, so X was restricted to where it is."
            )


def _may_leak(inner: Image, outer: Image) -> bool:
    """A look in floating point, which spares most problems the exact support."""
    if outer.is_constant:
        return True
    factors = [image.widest_factor() for image in (inner, outer)]
    basis = column_space(factors[1], np.sqrt(_ROUNDING))[0]
    outside = factors[0] - basis @ (dagger(basis) @ factors[0])
    return bool(np.linalg.norm(outside) ** 2 > _ROUNDING**1.5 * np.linalg.norm(factors[0]) ** 2)


class _FiniteTask(NamedTask):
    domain: _Domain

    def doubts(self, point: Values) -> list[str]:
        return self.domain.warnings + self.domain.noise(point)

    def without_domain(self) -> tuple[Program, Exception]:
        names, rules = self.domain.names, self.program.rules
        error = InputError(
            "the relative entropy is infinite for every X that meets the constraints: the "
            f"{names[0]} argument is not within the support of the {names[1]}",
            f"/{names[0]}",
        )
        return replace(self.program, rules=rules[: len(rules) - len(self.domain.rules)]), error
