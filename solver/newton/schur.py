"""The Schur complement A (I + H)⁻¹ Aᵀ from sparse equations, as semidefinite solvers form it.

Only the coordinates that the terms read are written out in the frame, as `Dense` does with all.
"""

import numpy as np
import scipy.sparse as sp

from solver.cones.epigraph import Epigraph
from solver.linalg.arrays import Array, row_norms
from solver.linalg.factor import Cholesky
from solver.newton.assembly import add_block
from solver.newton.dense import Dense
from solver.newton.gram import Gram
from solver.newton.system import Rows, Solve, System


class Schur(Dense):
    name = "schur"

    def __init__(self, epigraph: Epigraph, rows: Rows) -> None:
        super().__init__(epigraph)
        bent = np.zeros(epigraph.space.size)
        bent[self._curved] = bent[: epigraph.count] = 1
        self._bent = np.flatnonzero(bent)
        part = sp.csr_array(rows.matrix @ sp.diags_array(bent))
        self.active = np.flatnonzero(row_norms(part))
        self._rows = Rows(epigraph.space, epigraph.count, part[self.active])
        self.gram = Gram(epigraph.space, sp.csr_array(rows.matrix) - part)

    def factor(self, system: System) -> Solve:
        curved, root, rows = self._curved, self._root(system), system.rows
        gram = self.gram.at(system.scaling)
        if len(self.active):
            whitened = system.explicit(self._rows)
            whitened[:, curved] = root.forward(whitened[:, curved])
            whitened = whitened[:, self._bent]
            add_block(gram, self.active, self.active, whitened @ whitened.T)
        schur = Cholesky(gram)

        def inverse(r: Array) -> Array:
            dx = r.copy()
            dx[curved] = root.solve(r[curved])
            return dx

        def solve(r: Array, p: Array) -> tuple[Array, Array]:
            dy = schur.solve(p - rows.matrix @ system.primal(inverse(r)))
            return inverse(r + system.dual(rows.transpose @ dy)), dy

        return solve
