"""What is small in the data is not zero, and what is zero is not small."""

import numpy as np
import pytest

import solver
from tests.support import quantum as q

TRACE = {"operator": np.eye(2), "value": 1}


def divergence(second, constraints):
    """min S(I/2 ‖ second(X))."""
    fields = {"first": [{"constant": np.eye(2) / 2}], "second": second, "constraints": constraints}
    return {"type": "relative_entropy", "dim": 2, "unit": "nats", **fields}


@pytest.mark.parametrize("amplitude", [1e-7, 1e-12])
def test_a_tiny_amplitude_in_the_second_argument_is_not_refused_as_infinite(amplitude):
    result = q.run(divergence([{"kraus": [np.diag([1, amplitude])]}], [TRACE]))
    assert (result.status, result.value) == ("optimal", pytest.approx(-np.log(amplitude)))


def test_a_face_that_leaves_the_second_argument_singular_is_refused():
    with pytest.raises(solver.InputError, match="infinite"):
        q.run(divergence([], [TRACE, {"operator": np.diag([0, 1]), "value": 0}]))


def test_an_equation_without_terms_cannot_have_a_small_value():
    empty = {"operator": np.zeros((2, 2)), "value": 1e-9}
    assert q.run(divergence([], [TRACE, empty])).status == "infeasible"
