"""What a solution shows of a key length. `solve` and `verify` both come here, so they agree."""

import math
from dataclasses import dataclass

import numpy as np

from solver.certify.assess import assess
from solver.keylength.accept import Box
from solver.keylength.entropy import Entropy
from solver.keylength.exact import enclosed, nearest
from solver.keylength.fields import Run
from solver.keylength.formulate import key_maps
from solver.keylength.frame import prices
from solver.keylength.proof import Length, Proof, length_of, prove
from solver.linalg.arrays import Array
from solver.program import Certificate, Program
from solver.result import Residuals, Status
from solver.tasks.named import NamedTask
from solver.tasks.task import Solution, array_of

_DIGITS = 1e-4  # of the entropy: `optimal` is this near the longest key, however small that is
_ZERO = 1e-13  # bits a round: an entropy that rounding cannot tell from none has no digits
# On a face of the cone, rounding the data can move the optimum by the square root of the rounding.
_FACE_ERROR = 1e-5
_NEARLY = 1e3  # times what `optimal` asks


@dataclass(frozen=True)
class Verdict:
    """Rates are per round, in the result's unit. `error` is what a better solution could add."""

    proof: Proof
    length: Length
    status: Status
    value: float
    error: float
    parts: dict[str, float]
    residuals: Residuals


class Judge:
    """Of the solutions for a `run` that has no parameter left out."""

    def __init__(self, run: Run) -> None:
        self.run, self.round = run, run.round(enclosed)
        program = Program([self.round.block], self.round.rules)
        self.rules = NamedTask(program, "bits", listed=self.round.listed)  # with no objective

    def write(self, proof: Proof) -> Solution:
        names, accept = self.run.class_names, proof.accept
        solution = {"exponents": dict(zip(names, proof.exponents.tolist(), strict=True))}
        if self.run.rounds is not None:
            solution["scores"] = dict(zip(names, proof.scores, strict=True))
        if isinstance(accept, Box):
            limits = map(list, zip(accept.lower, accept.upper, strict=True))
            solution["limits"] = dict(zip(names, limits, strict=True))
        return solution | self.rules.solution(proof.certificate)

    def read(self, solution: Solution) -> tuple[Array, Certificate]:
        exponents = [array_of(solution["exponents"][c], real=True) for c in self.run.class_names]
        return np.array(exponents), self.rules.read(solution)

    def judge(self, exponents: Array, certificate: Certificate, tolerance: float) -> Verdict:
        """Raises ArithmeticError or LinAlgError if nothing is proved."""
        run, proof = self.run, prove(self.run, self.round, exponents, certificate)
        found, gamma = assess(proof.program, certificate, proof.certified), 1 - 1 / run.order
        reached = math.log1p(max(-gamma * (found.value + found.drift), -0.5)) / gamma
        scale = float(self.round.weight) / math.log(2)
        worst = nearest(proof.accept.worst(proof.scores))
        gap = scale * (proof.shift - reached)
        error = abs(gap) + scale * (abs(found.drift) + self._imbalance(proof, reached, worst))
        if run.rounds is None:  # the order is not quite 1, which costs γ/2 of the scores' variance
            error += scale * gamma * float(worst @ (exponents - reached) ** 2) / 2
        entropy = float(self.round.weight) * float(worst @ proof.scores)
        relative = error / max(1.0, entropy)
        residuals = Residuals(primal=found.primal, dual=found.dual, gap=relative)
        share = max(
            max(found.primal, found.dual) / tolerance,
            relative / max(3 * tolerance, min(_NEARLY * tolerance, _FACE_ERROR)),
            error / max(max(_DIGITS, tolerance) * entropy, _ZERO, 1 / (run.rounds or math.inf)),
        )
        status = Status.OPTIMAL if share <= 1 else Status.NEAR_OPTIMAL
        if not (share <= _NEARLY or error <= _DIGITS * entropy):
            status = Status.NUMERICAL_ERROR
        length, each = length_of(proof), run.per_bit / (run.rounds or 1)
        parts = {"entropy": each * float(length.entropy) + run.per_bit * gap}
        parts |= {name: -each * float(bits) for name, bits in length.costs.items()}
        value = length.bound + run.per_bit * gap
        return Verdict(proof, length, status, value, run.per_bit * error, parts, residuals)

    def _imbalance(self, proof: Proof, reached: float, worst: Array) -> float:
        """What better scores could gain, in nats.

        The best ones make g_c w_c(ρ)/U the frequencies of least score in the accept set.
        """
        gamma, factor = 1 - 1 / self.run.order, proof.certificate.point[self.round.block]
        operators, scores = nearest(self.round.operators), proof.exponents - reached
        weights = np.einsum("cij,ji->c", operators, factor @ factor.conj().T).real
        for owner, key in key_maps(self.round):
            weights[owner] -= gamma * Entropy(key, factor, gamma).value
        frequencies = np.exp(gamma * scores) * weights
        worth = np.abs(scores) + prices(np.abs(operators).max(axis=(1, 2)))
        excess = proof.accept.excess(frequencies)
        return float(worth @ np.abs(excess) + abs(scores @ (frequencies - excess - worst)))
