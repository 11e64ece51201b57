"""From any certificate to true scores, and from those to a key length, all in Arb.

For any t_c, let g_c = e^(γ t_c). The classes' probabilities ⟨P_c, ρ⟩ add up to 1, so

    Σ_c g_c w_c(ρ) = 1 − γ·[Σ_c g_c φ_c(ρ) − ⟨Σ_c (g_c − 1)/γ · P_c, ρ⟩].

The checker bounds the bracket from below, which bounds the sum by some U. The scores are then
f_c = t_c − log(U)/γ. Written so, no rounding in the data is divided by γ.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb

from solver.balls import Arb
from solver.certify.bound import Certified, certify
from solver.keylength.accept import AcceptSet, accept_set
from solver.keylength.costs import costs
from solver.keylength.exact import below, derived, enclosed, nearest
from solver.keylength.fields import Run
from solver.keylength.round import Round
from solver.linalg.arrays import EPS, Array
from solver.program import Certificate, Form, Linear, Program
from solver.program.functions.key_entropy import KeyEntropy
from solver.spec.operators import DATA_TOLERANCE
from solver.tasks.translate import key_entropy


@dataclass(frozen=True)
class Proof:
    """What a certificate shows. It has read no counts."""

    run: Run
    round: Round
    accept: AcceptSet
    program: Program
    certificate: Certificate
    certified: Certified
    exponents: Array  # t
    shift: float  # log(U)/γ
    scores: list[float]  # f in bits, rounded down


@dataclass(frozen=True)
class Length:
    """In bits. An asymptotic run has one round, and no `key_length`."""

    entropy: arb
    costs: dict[str, arb]
    bound: float  # per round
    key_length: int | None
    refusal: str | None  # why the counts abort the run


def prove(run: Run, round: Round, exponents: Array, certificate: Certificate) -> Proof:
    """`round` is the `enclosed` one of `run`. Raises ArithmeticError if nothing is proved."""
    gamma = 1 - 1 / arb(run.order)
    slopes = np.array([(gamma * float(t)).expm1() / gamma for t in exponents])
    functions = [
        KeyEntropy(limit.image, limit.parts, run.order, derived(1 + gamma * slopes[owner]))
        for owner, kraus, key_map in round.keys
        for limit in [key_entropy(round.block, kraus, key_map)]  # as α → 1
    ]
    cost = -slopes @ round.operators.reshape(len(slopes), -1)
    form = Form([round.block], derived(cost[None]))
    program = Program([round.block], round.rules, functions, cost=form)
    certified = certify(program, certificate, Arb)
    least = Arb.of(math.nan if certified.enclosure is None else certified.enclosure).entries.item()
    least -= _allowance(round, nearest(slopes), certificate, float(least))
    shift = (-gamma * least).log1p() / gamma
    scores = [below((float(t) - shift) / arb(2).log()) for t in exponents]
    if not all(map(math.isfinite, scores)):
        raise ArithmeticError("the certificate does not bound the classes' weights")
    accept = accept_set(run, round.probabilities)
    return Proof(
        run, round, accept, program, certificate, certified, exponents, float(shift), scores
    )


def _allowance(round: Round, slopes: Array, certificate: Certificate, least: float) -> float:
    """Typed numbers stand for true ones nearby. Where the rounding alone rules a state out, as a
    singular marginal's may, large multipliers would gain from it; here they pay as much."""
    if not round.is_typed:
        return 0.0
    factor = np.abs(certificate.point[round.block])
    state = (factor @ factor.T).ravel()  # above the size of each entry
    size = float(np.abs(slopes) @ np.abs(nearest(round.operators)).max(axis=(1, 2)))
    for rule, multiplier in zip(round.rules, certificate.multipliers, strict=True):
        if isinstance(rule, Linear):
            limits = np.nan_to_num(np.where(multiplier > 0, rule.lower, rule.upper), False, 0, 0, 0)
            size += float(
                np.abs(multiplier) @ np.maximum(abs(rule.form.matrix) @ state, abs(limits))
            )
        elif rule.equals is not None:
            size += float(np.vdot(np.abs(multiplier), np.abs(rule.equals)))
    return 2 * EPS * size + 2 * DATA_TOLERANCE * abs(least)


def length_of(proof: Proof) -> Length:
    """This is the one place that reads the counts."""
    run, rounds, scores = proof.run, proof.run.rounds or 1, proof.scores
    if run.counts is not None and run.accept is None:
        counts = [arb(count) for count in run.counts.values()]
    else:
        counts = [rounds * q for q in proof.accept.worst(scores)]
    entropy = proof.round.weight * (enclosed(scores) @ np.array(counts))
    spent = costs(run, proof.round.leak)
    bound = below(
        sum(spent.values(), entropy) / rounds * (arb(2).log() if run.unit == "nats" else 1)
    )
    refusal = proof.accept.refusal(run.counts) if run.counts is not None else None
    bits = 0 if refusal else max(0, math.floor(Fraction(bound) * rounds))
    return Length(entropy, spent, bound, bits if run.rounds else None, refusal)
