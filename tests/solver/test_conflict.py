import numpy as np

from tests.support import quantum as q


def qubit(*constraints):
    return {"type": "key_rate", "key_map": 2, "constraints": list(constraints)}


def test_the_hint_names_the_statistics_that_conflict_and_the_least_widening():
    """⟨X⟩ = ⟨Z⟩ = 0.72 is outside the Bloch ball, by 0.72 − 1/√2 = 0.013 in each."""
    pairs = (np.eye(2), 1), (q.X, 0.72), (q.Y, 0), (q.Z, 0.72)
    result = q.run(qubit(*({"operator": m, "value": v} for m, v in pairs)))
    (hint,) = result.warnings
    assert result.status == "infeasible"
    assert "/constraints/0, /constraints/1, /constraints/3." in hint
    assert "move by 0.013 " in hint
    assert "intervals" in hint
    loose = [{"operator": m, "lower": v - 0.0135, "upper": v + 0.0135} for m, v in pairs[1:]]
    assert q.run(qubit({"operator": np.eye(2), "value": 1}, *loose)).status == "optimal"


def test_probabilities_that_were_rounded_do_not_add_up():
    pairs = (np.eye(2), 1), (np.diag([1, 0]), 0.334), (np.diag([0, 1]), 0.667)
    (hint,) = q.run(qubit(*({"operator": m, "value": v} for m, v in pairs))).warnings
    assert "move by 0.0005 " in hint


def test_a_map_is_named_too():
    given = qubit({"operator": np.eye(2), "value": 1}, {"map": [], "equals": np.diag([1.1, -0.1])})
    (hint,) = q.run(given).warnings
    assert "/constraints/1" in hint
    assert "within" in hint
