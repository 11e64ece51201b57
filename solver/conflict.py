"""Which constraints of an infeasible problem conflict, and by how much: a hint for the user."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from solver.attempt import first_attempt
from solver.balls import Doubles, rounded
from solver.certify.relax import relax
from solver.completion import feasible_set, side_settings
from solver.formulate.formulation import Formulation
from solver.ipm.settings import Settings
from solver.linalg.arrays import Array, largest
from solver.presolve.pipeline import Scope
from solver.program import Block, Certificate, Cone, Form, Linear
from solver.result import Status
from solver.tasks.task import Task

_SHARE = 1e-3  # of the largest: a constraint with a smaller part in the proof is not named
_MOST_NAMED = 8
_MOST_WIDENED = 2000  # constraints: with more, the second solve would take longer than the first


def conflict_hint(task: Task, proof: Certificate, settings: Settings) -> list[str]:
    rules = task.program.rules
    widened = _least_widening(task, settings)
    multipliers, width = widened or (proof.multipliers, None)
    shares = {
        name: float(share)
        for number, (rule, y) in enumerate(zip(rules, multipliers, strict=False))
        for row, share in enumerate(
            np.abs(y) * rule.form.norms if isinstance(rule, Linear) else [largest(y)]
        )
        if share and (name := task.name_of(number, row))
    }
    names = [name for name, share in shares.items() if share > _SHARE * max(shares.values())]
    if not names or (not task.has_trace_multipliers and len(names) > _MOST_NAMED):
        return []
    listed = ", ".join(names[:_MOST_NAMED])
    listed += f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    if width is None:
        level = sum(
            float(relax(rule, y, Doubles)[1].mid)
            for rule, y in zip(rules, multipliers, strict=True)
        )
        width, amount = level / sum(np.abs(y).sum() for y in multipliers), "by at least"
    else:
        amount = "by"
    if not task.has_trace_multipliers:
        return [f"These equations conflict with each other or with the cones: {listed}."]
    return [
        f"These constraints conflict: {listed}. Their values would have to move {amount} "
        f"{width:.2g} for a state to meet them. If they are sampled or rounded statistics, give "
        'intervals ("lower" and "upper", or "within" for a map) in place of equalities.'
    ]


def _least_widening(task: Task, settings: Settings) -> tuple[list[Array], float] | None:
    """min t with every limit of the user's operators moved out by t. The trace stays as it is."""
    program = feasible_set(task.program)
    rule = program.rules[0] if program.rules else None
    if not isinstance(rule, Linear) or not task.has_trace_multipliers or not task.name_of(0, 0):
        return None
    rows, (block,) = rule.form.matrix, rule.form.blocks
    if rows.shape[0] > _MOST_WIDENED:
        return None
    traces = np.abs(rows[:, :: block.order + 1].sum(axis=1))
    soft = (traces < (1 - 1e-12) * np.sqrt(block.order) * rule.form.norms).astype(float)
    t, lower, upper = Block(Cone.NONNEGATIVE, 1), rounded(rule.lower), rounded(rule.upper)
    below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper) * soft)
    above = np.union1d(above, np.flatnonzero(np.isinf(lower)))
    chosen, signs = np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)])
    form = Form(
        [block, t], sp.hstack([rows[chosen], (signs * soft[chosen])[:, None]], format="csr")
    )
    limits = (
        np.append(lower[below], np.full(len(above), -np.inf)),
        np.append(np.where(soft[below], np.inf, upper[below]), upper[above]),
    )
    elastic = replace(
        program,
        blocks=[block, t],
        rules=[Linear(form, *limits), *program.rules[1:]],
        cost=Form([t], sp.csr_array(np.ones((1, 1)))),
    )
    formulation = Formulation(elastic)
    attempt = first_attempt(formulation.model, Scope(search=False), side_settings(settings, 1e-10))
    if attempt.outcome.status != Status.OPTIMAL:
        return None
    found = formulation.certificate(attempt.point)
    own, *others = found.multipliers
    return [np.bincount(chosen, own, rows.shape[0]), *others], float(found.point[t][0])
