"""A bare matrix where a Map stands."""

import numpy as np
import pytest
from scipy import sparse

import solver
from solver.errors import InputError
from tests.support.quantum import binary_entropy, optimum

PLUS = np.full((2, 2), 0.5)


def coherence(first):
    trace = {"operator": np.eye(2), "value": 1}
    fields = {"first": first, "second": {"pinching": "2"}, "constraints": [trace], "unit": "nats"}
    return {"type": "relative_entropy", "dim": 2, **fields}


@pytest.mark.parametrize(
    "matrix",
    [
        PLUS,
        PLUS.tolist(),
        list(PLUS),
        sparse.csr_array(PLUS),
        [[{"re": 0.5, "im": 0}, "0.5"], [0.5, 0.5]],
        {"real": PLUS.tolist()},
        {"shape": [2, 2], "entries": [[i, j, 0.5] for i in (0, 1) for j in (0, 1)]},
    ],
)
def test_a_bare_matrix_is_that_constant(matrix):
    (step,) = solver.parse_problem(coherence(matrix)).first
    assert step.constant == pytest.approx(PLUS)


def test_it_is_solved_as_the_constant():
    assert optimum(coherence(PLUS.tolist())) == pytest.approx(binary_entropy(0.5), abs=1e-7)


@pytest.mark.parametrize(
    ("first", "message"),
    [
        ([PLUS.tolist()], "a constant or a Kraus operator"),
        ([PLUS, PLUS], "a constant or a Kraus operator"),
        ([[1, 2], [0, 1]], "Hermitian"),
        ([[1, 0], [0, -1]], "not PSD"),
        ([[1, 0, 0], [0, 1, 0]], "square"),
    ],
)
def test_what_is_no_constant_is_refused(first, message):
    with pytest.raises(InputError, match=message):
        solver.parse_problem(coherence(first))
