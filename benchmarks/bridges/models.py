"""R(D) under entanglement fidelity, written in each tool as its formula reads.

min S(ρ) − S(X) + S(tr₀X) over X on reference ⊗ output, with tr₁X = ρ and ⟨Δ, X⟩ ≤ D, where
Δ = I − |ψ⟩⟨ψ| and ψ purifies ρ. Nothing tells the solver of the symmetry.
"""

from dataclasses import dataclass
from typing import Self

import cvxpy as cp
import numpy as np
import picos
import qics
from qics.vectorize import lin_to_mat, mat_to_vec
from scipy import sparse


@dataclass(frozen=True)
class Instance:
    state: np.ndarray
    distortion: float
    operator: np.ndarray
    entropy: float

    @classmethod
    def of(cls, state: np.ndarray, distortion: float) -> Self:
        weights, vectors = np.linalg.eigh(state)
        ket = ((vectors * np.sqrt(weights)) @ vectors.conj().T).ravel()
        operator = np.eye(len(ket)) - np.outer(ket, ket.conj())
        return cls(state, distortion, operator, float(-weights @ np.log(weights)))


def in_picos(instance: Instance) -> picos.Problem:
    n, problem = len(instance.state), picos.Problem()
    x = picos.HermitianVariable("X", n * n)
    problem.minimize = instance.entropy - picos.quantcondentr(x, 0, (n, n))
    problem += picos.partial_trace(x, 1, (n, n)) == instance.state
    problem += (x | instance.operator).real <= instance.distortion
    return problem


def in_cvxpy(instance: Instance) -> cp.Problem:
    n = len(instance.state)
    x = cp.Variable((n * n, n * n), hermitian=True)
    return cp.Problem(
        cp.Minimize(instance.entropy - cp.quantum_cond_entr(x, (n, n), 0)),
        [
            x >> 0,
            cp.partial_trace(x, (n, n), 1) == instance.state,  # type: ignore[arg-type]
            cp.real(cp.trace(instance.operator @ x)) <= instance.distortion,
        ],
    )


def in_qics(instance: Instance) -> qics.Model:
    """x = (t, X, slack) lies in the cones itself, which is the form that QICS solves fastest."""
    n = len(instance.state)
    marginal = lin_to_mat(lambda x: np.kron(x, np.eye(n)), (n, n * n), True, compact=(True, False))
    rows = np.pad(np.vstack([marginal.T, mat_to_vec(instance.operator).T]), ((0, 0), (1, 1)))
    rows[-1, -1] = 1
    return qics.Model(
        c=np.eye(rows.shape[1], 1),
        A=sparse.csr_matrix(rows),
        b=np.vstack([mat_to_vec(instance.state, compact=True), [[instance.distortion]]]),
        cones=[qics.cones.QuantCondEntr((n, n), 0, True), qics.cones.NonNegOrthant(1)],
        offset=instance.entropy,
    )
