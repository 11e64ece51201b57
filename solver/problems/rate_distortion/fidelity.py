"""Rate-distortion with entanglement fidelity, on the subspace that holds its solution.

In the eigenbasis of the source, the unitaries U ⊗ Ū with diagonal U keep the constraints and the
convex objective. So the optimum is also that over X = Σ y_ij |ij⟩⟨ij| + Σ Z_ij |ii⟩⟨jj|: n² − n
scalars and one real n × n block. Presolve would find this too, but only in the large model.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from solver.balls import Arithmetic, Ball, Derived
from solver.linalg.arrays import Array, dagger, largest, spectral
from solver.presolve.pipeline import Scope
from solver.problems.rate_distortion.source import Source
from solver.program import Block, Certificate, Cone, Form, Linear, Program
from solver.program.functions.dephasing import Dephasing
from solver.result import Shape
from solver.tasks.task import Solution, Task, array_of
from solver.tasks.translate import exact_scale

_LARGEST_STATE = 1024  # order of the largest joint state that is written out
_EIGENVECTORS = 1e-10  # how well a result's `basis` must diagonalise the source


class FidelityTask(Task):
    notes = ("entanglement fidelity: solved on the subspace that the source's phases fix",)

    def __init__(self, source: Source, distortion: float, unit: str) -> None:
        self._basis, self._values, self.unit = source.basis, source.values, unit
        n = len(source.values)
        self._off_diagonal = ~np.eye(n, dtype=bool)
        blocks = self._scalars, self._block = Block(Cone.NONNEGATIVE, n * n - n), Block(Cone.PSD, n)
        rows = np.append(np.nonzero(self._off_diagonal)[1], np.arange(n))
        columns = np.append(np.arange(n * n - n), n * n - n + np.arange(n) * (n + 1))
        reference = sp.csr_array((np.ones(n * n), (rows, columns)), shape=(n, 2 * n * n - n))
        spectrum = Derived(source.values, source.constant.eigenvalues)

        def infidelity(arithmetic: Arithmetic) -> Ball:
            values = arithmetic.of(spectrum)
            roots = values.sqrt()
            block = (np.eye(n) - roots.reshape(n, 1) * roots / values.sum()).reshape(-1)
            return arithmetic.arranged(np.concatenate, [arithmetic.of(ones), block])[None]

        ones, roots = np.ones(n * n - n), np.sqrt(source.values / source.values.sum())
        row = Derived(np.append(ones, np.eye(n) - np.outer(roots, roots))[None], infidelity)
        rules = [
            Linear.equations(Form(blocks, reference), spectrum),
            Linear(Form(blocks, row), np.array([-np.inf]), np.array([distortion])),
        ]
        self.program = Program(
            blocks, rules, [Dephasing(*blocks)], exact_scale(unit), offset=source.entropy(unit)
        )

    def shape(self) -> Shape:
        n, is_complex = len(self._values), np.iscomplexobj(self._basis)

        def size(order: int) -> int:
            return order * order if is_complex else order * (order + 1) // 2

        return Shape(
            variables=size(n * n) + 2,
            constraints=size(n) + 1,
            blocks=[(n * n, 1), (1, 1)],
            complex=is_complex,
            barrier_parameter=n * n + 2,
        )

    def scope(self, scope: Scope) -> Scope:
        return replace(scope, symmetry=False, search=False)

    def _weights(self, certificate: Certificate) -> Array:
        """y, by reference and then output."""
        weights = np.zeros(self._off_diagonal.shape)
        weights.T[self._off_diagonal] = certificate.point[self._scalars]
        return weights

    def write(self, certificate: Certificate) -> Solution:
        prices, (price,) = certificate.multipliers
        return {
            "multipliers": [spectral(self._basis, prices), float(price)],
            "basis": self._basis,
            "weights": self._weights(certificate),
            "block_factor": certificate.point[self._block],
            "marginal_prices": prices,
        }

    def read(self, solution: Solution) -> Certificate:
        """The eigenvectors are not unique, so from here on they are those of the solution."""
        n = len(self._values)
        basis = array_of(solution["basis"], n, n)
        errors = spectral(basis, self._values) - spectral(self._basis, self._values)
        if not max(largest(errors), largest(dagger(basis) @ basis - np.eye(n))) <= _EIGENVECTORS:
            raise ValueError("the basis does not diagonalise the source")
        self._basis = basis
        point = {
            self._scalars: array_of(solution["weights"], n, n, real=True).T[self._off_diagonal],
            self._block: array_of(solution["block_factor"], n, n),
        }
        prices = array_of(solution["marginal_prices"], n, real=True)
        price = array_of(solution["multipliers"][1], 1, real=True)
        return Certificate(point, [prices, price], [-np.ones(n), np.zeros(1)])

    def extras(self, certificate: Certificate) -> Solution:
        """Σ y_ij |v_i v̄_j⟩⟨v_i v̄_j| + Σ Z_ij |v_i v̄_i⟩⟨v_j v̄_j|."""
        v, n = self._basis, len(self._values)
        if n * n > _LARGEST_STATE:
            return {"state": None}
        projectors = (v[:, None, :] * v.conj()).reshape(n * n, n)
        mixed = (projectors @ self._weights(certificate) @ dagger(projectors)).reshape(n, n, n, n)
        coherent = projectors @ certificate.point[self._block]
        return {"state": mixed.swapaxes(1, 2).reshape(n * n, n * n) + coherent @ dagger(coherent)}
