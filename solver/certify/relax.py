"""From a rule and any multiplier, an inequality that every feasible point obeys."""

import numpy as np

from solver.balls import Arithmetic, Ball, Derived
from solver.balls.spectra import least_eigenvalue
from solver.linalg.arrays import Array, hermitian_part
from solver.program import Block, Linear, MapRule, Rule

Slopes = list[tuple[Block, Ball]]


def relax(rule: Rule, multiplier: Array, arithmetic: Arithmetic) -> tuple[Slopes, Ball]:
    """Slopes and a level with Σ ⟨slope, Y⟩ ≥ level."""
    if isinstance(rule, Linear):
        return _linear(rule, usable(rule, multiplier), arithmetic)
    return _map(rule, arithmetic.of(hermitian_part(multiplier)))


def usable(rule: Linear, multiplier: Array) -> Array:
    """Zero where the sign points to a limit that is not there."""
    for limit, side in ((rule.lower, 1), (rule.upper, -1)):
        if not isinstance(limit, Derived):
            multiplier = np.where(np.isinf(limit) & (side * multiplier > 0), 0.0, multiplier)
    return multiplier


def _linear(rule: Linear, multiplier: Array, arithmetic: Arithmetic) -> tuple[Slopes, Ball]:
    lower, upper = (
        arithmetic.of(limit if isinstance(limit, Derived) else np.where(np.isinf(limit), 0, limit))
        for limit in (rule.lower, rule.upper)
    )
    limits = arithmetic.arranged(lambda both: np.where(multiplier > 0, *both), [lower, upper])
    weights = arithmetic.of(multiplier)
    return list(rule.form.combine(weights).items()), weights.inner(limits)


def _map(rule: MapRule, multiplier: Ball) -> tuple[Slopes, Ball]:
    """⟨Λ, M⟩ ≥ 0 for Λ, M ⪰ 0, and ⟨Λ, M − E⟩ ≥ −‖Λ‖ · ‖M − E‖₁."""
    if rule.equals is None:
        deficit = -np.minimum(least_eigenvalue(multiplier), 0.0)
        multiplier = multiplier + deficit * np.eye(len(multiplier))
        level = multiplier.of(0.0)
    else:
        level = multiplier.inner(rule.equals)
    if rule.within:
        norm = -np.minimum(least_eigenvalue(multiplier), least_eigenvalue(-multiplier))
        level = level - multiplier.of(norm) * rule.within
    slopes = []
    for sign, image in rule.signed:
        signed = multiplier if sign > 0 else -multiplier
        if image.is_constant:
            level = level - signed.inner(image.exact_constant(type(multiplier)))
        else:
            slopes.append((image.block, image.pull(signed)))
    return slopes, level
