"""From a round and an accept set to a `Game`."""

import numpy as np
import scipy.sparse as sp

from solver.keylength.accept import Polytope
from solver.keylength.entropy import KeyMap
from solver.keylength.equations import Equations, Part, assemble
from solver.keylength.game import Game
from solver.keylength.round import Round
from solver.linalg.arrays import Array
from solver.linalg.maps import block_isometries

_NEGLIGIBLE = 1e-30  # a Kraus operator this small gives no bit in any number of rounds


def key_maps(round: Round) -> list[tuple[int, KeyMap]]:
    return [
        (owner, KeyMap.of(kraus.operators, block_isometries(key_map, kraus.operators.shape[1])))
        for owner, kraus, key_map in round.keys
        if np.abs(kraus.operators).max() > _NEGLIGIBLE
    ]


def formulate(round: Round, accept: Polytope, gamma: float) -> tuple[Game, Equations]:
    equations, shifts = Equations(round.rules, round.block.order), []
    if round.is_typed:  # a trace that is off by 1e-9 would move every score by 1e-9/γ
        equations.normalise()
    if scalars := accept.shifts.shape[1]:
        corner = equations.block(scalars)
        equations.equate(accept.rhs, (corner, _on_diagonal(accept.rows)))
        shifts.append(Part(0, corner, _on_diagonal(accept.shifts)))
    count, order = len(round.operators), equations.order
    game = Game(
        order,
        round.block.order,
        gamma,
        assemble([Part(0, 0, round.operators.reshape(count, -1))], count, order),
        key_maps(round),
        equations.rows(),
        np.array(equations.rhs),
        accept.origin,
        assemble(shifts, count, order),
    )
    return game, equations


def _on_diagonal(columns: Array) -> sp.coo_array:
    """Coefficients of scalars, as those of the matrix with these on its diagonal."""
    (count, order), (row, column) = columns.shape, np.nonzero(columns)
    return sp.coo_array((columns[row, column], (row, column * (order + 1))), (count, order**2))
