"""One step: Mehrotra's predictor and corrector, then Gondzio's centrality corrector.

∇φ is not linear, so a step leaves a dual residual that the Newton system did not foresee. Z takes
in as much of it as keeps the point central, which keeps y dual feasible. Likewise the slack t − φ
takes in the curvature of φ where t is in an equation. What is left is the *drift*; the next step
removes it, and centres more if it is large, so that μ cannot outrun it.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np

from solver.cones.epigraph import Evaluation
from solver.cones.images import Argument
from solver.cones.scaling import flatten, vector_of
from solver.ipm.embedding import Iterate
from solver.ipm.newton import Direction, Linearisation, Target
from solver.linalg.arrays import Array
from solver.linalg.space import Space

_TO_BOUNDARY = 0.98
_NEIGHBOURHOOD = 0.1  # no eigenvalue of x z falls below this times their mean
_LEAST_SIGMA = 0.02  # with φ; a smaller one leaves more curvature than one step can remove
_LEAST_LINEAR_SIGMA = 1e-4
_SIGMA_PER_DRIFT = 0.1
_MOST_SIGMA = 1.2  # above one: μ may have to wait for the primal point, or go back
_ABSORBED = (0.1, 5.0)  # the range, in units of μ, within which Z takes in the curvature
# A scaling that is diagonal in the eigenbasis of X ignores the rest of Z, which must stay small.
_DIAGONAL_CAP = 2.0
_CENTRED = 1e-4
_MOST_DRIFT = 4.0
_CORRECTED = 2.0  # the corrector aims every eigenvalue of x z at within this factor of μ
_ASPIRATION = 0.3  # and at a step longer by this
_MISS = 0.5  # in units of μ: a curved equation missed by less is left to the next step
_LONG = 0.95
_SHORT = 0.2
_SHORTER = 0.7
_STALLED = 0.02


@dataclass(frozen=True)
class Step:
    """`nominal` is the residual that the iterate would have if φ were linear."""

    iterate: Iterate
    nominal: Array
    length: float = 0.0
    drift: float = 0.0  # the root mean square of what Z could not take in, in units of μ

    @property
    def missed(self) -> Array:
        """The part of the primal residual that is due to curvature."""
        return (self.iterate.residual - self.nominal)[: len(self.iterate.y)]


@dataclass(frozen=True)
class Aim:
    """How the last steps differ from the others."""

    least_mu: float = 0.0  # as small as μ need get; from there on the steps mostly centre
    is_feasible: bool = False  # remove all of the dual residual, and not only in step with μ


@dataclass(frozen=True)
class _Candidate:
    target: Target
    direction: Direction
    length: float
    pairings: Array


def take_step(newton: Linearisation, last: Step, aim: Aim) -> Step:
    point, scaling = newton.iterate, newton.scaling
    if aim.is_feasible:
        last = replace(last, nominal=np.append(last.nominal[: len(point.y)], 0 * scaling.x))
    pairing, tau_kappa = scaling.product(scaling.x, scaling.z), point.tau * point.kappa

    def centring(sigma: float) -> Target:
        mu = sigma * point.mu
        residual = sigma * last.nominal - point.residual
        return Target(residual, mu * scaling.space.identity - pairing, mu - tau_kappa)

    affine = newton.direction(centring(0.0))
    sigma = max(
        (1 - min(1.0, newton.longest_step(affine))) ** 3,
        _LEAST_SIGMA if newton.embedding.epigraph.summands else _LEAST_LINEAR_SIGMA,
        min(_MOST_SIGMA, _SIGMA_PER_DRIFT * last.drift),
        min(0.95 if last.drift > _CENTRED else 0.5, aim.least_mu / point.mu),
    )
    # The frame's z − x is zero for Nesterov-Todd; otherwise the linearisation has left it out.
    second_order = scaling.product(affine.x, affine.z + scaling.z - scaling.x)
    best = _candidate(
        newton, centring(sigma) + Target(0.0, -second_order, -affine.tau * affine.kappa)
    )
    if best.length < _SHORT:
        sigma = max(sigma, 0.5)
        best = _candidate(newton, centring(sigma))
    if best.length < _LONG:
        corrected = _candidate(newton, best.target + _centrality(newton, best, sigma))
        best = max(best, corrected, key=lambda candidate: candidate.length)
    step = _bent_move(newton, best, last.nominal, sigma)
    while step.drift > max(_MOST_DRIFT, 2 * last.drift) and best.length > _SHORT:
        best = _shortened(newton, best.target, best.direction, _SHORTER * best.length)
        step = _bent_move(newton, best, last.nominal, sigma)
    return step


def _bent_move(newton: Linearisation, straight: _Candidate, nominal: Array, sigma: float) -> Step:
    """Equations that involve φ are curved too. Aim beside them by what the step has missed, which
    is right for this length only."""
    step = _move(newton, straight, nominal, sigma)
    miss = abs(step.iterate.y @ step.missed)
    if not len(newton.embedding.rows.coupled) or miss <= _MISS * step.iterate.mu:
        return step
    pairing = np.zeros(newton.scaling.space.size)
    aim = Target(np.append(-step.missed / straight.length, pairing), pairing, 0.0)
    bent = _candidate(newton, straight.target + aim, straight.length)
    if bent.length <= _SHORTER * straight.length:
        return step
    return min(step, _move(newton, bent, nominal, sigma), key=lambda step: step.drift)


def _candidate(newton: Linearisation, target: Target, most: float = 1.0) -> _Candidate:
    direction = newton.direction(target)
    return _shortened(
        newton, target, direction, min(most, _TO_BOUNDARY * newton.longest_step(direction))
    )


def _shortened(
    newton: Linearisation, target: Target, direction: Direction, length: float
) -> _Candidate:
    """The longest step, up to `length`, that stays in the neighbourhood of the central path."""
    shrink = 0.95
    while True:
        pairings = newton.pairings(direction, length)
        if pairings.min() >= _NEIGHBOURHOOD * pairings.mean() or length < _STALLED:
            return _Candidate(target, direction, length, pairings)
        length, shrink = length * shrink, max(shrink - 0.03, 0.6)


def _centrality(newton: Linearisation, candidate: _Candidate, sigma: float) -> Target:
    """What would bring the outliers of x z, at a longer step, back near μ."""
    point, scaling, d = newton.iterate, newton.scaling, candidate.direction
    length = min(1.0, candidate.length + _ASPIRATION)
    mu = (1 - length * (1 - sigma)) * point.mu

    def correction(values: Array) -> Array:
        moved = np.clip(values, mu / _CORRECTED, mu * _CORRECTED)
        return np.maximum(moved - values, -mu * _CORRECTED) / length

    pairing = scaling.product(scaling.x + length * d.x, scaling.z + length * d.z)
    tau_kappa = np.array((point.tau + length * d.tau) * (point.kappa + length * d.kappa))
    return Target(0.0, scaling.space.transform(pairing, correction), float(correction(tau_kappa)))


def _with_slacks(evaluation: Evaluation, space: Space, factors: tuple[Array, ...]) -> Evaluation:
    """At factors that differ only in the slacks t − φ, which no φ reads."""
    moved = copy.copy(evaluation)
    moved.factors = factors
    moved.argument = Argument(vector_of(space, factors), flatten(space, factors))
    vars(moved).pop("x", None)
    return moved


def _move(newton: Linearisation, candidate: _Candidate, nominal: Array, sigma: float) -> Step:
    point, scaling, embedding = newton.iterate, newton.scaling, newton.embedding
    model, d, length = embedding.model, candidate.direction, candidate.length
    x, z, y = scaling.x + length * d.x, scaling.z + length * d.z, point.y + length * d.y
    tau, kappa = point.tau + length * d.tau, point.kappa + length * d.kappa
    nominal = (1 - length * (1 - sigma)) * nominal
    pairings, mu = candidate.pairings, float(candidate.pairings.mean())
    low, high = min(_ABSORBED[0] * mu, pairings.min()), max(_ABSORBED[1] * mu, pairings.max())
    evaluation = embedding.epigraph.at(scaling.primal(x))
    if len(own := embedding.rows.epigraphs):
        linear = point.evaluation.x[own] + length * newton.system.primal(d.x)[own]
        growth = 1 + (linear - evaluation.x[own]) / evaluation.argument.x[own]
        x[own] = np.clip(growth * x[own] * z[own], low, high) / z[own]
        evaluation = _with_slacks(evaluation, model.space, scaling.primal(x))
    if embedding.epigraph.summands:
        k = model.epigraphs
        u = (
            scaling.unpull(z)
            if evaluation.slopes
            else point.multipliers[:k] * z[:k] / scaling.z[:k]
        )
        exact = model.c * tau - embedding.rows.transpose @ y + evaluation.gradient(u)
        z = np.where(embedding.curved, scaling.pull(exact - embedding.split(nominal)[1]), z)
    if length < _STALLED:  # fall back on the barrier's own scaling, Z = μX⁻¹
        low, high, kappa = mu, mu, mu / tau
    dual, moves = scaling.dual(x, z, low, high, _DIAGONAL_CAP * mu)
    iterate = embedding.iterate(evaluation, dual, y, tau, kappa)
    missed = abs(y @ embedding.split(iterate.residual - nominal)[0])
    drift = (np.linalg.norm(moves) + missed) / (np.sqrt(embedding.degree) * mu)
    return Step(iterate, nominal, length, float(drift))
