"""QuTiP's own objects, where a channel or a Map stands."""

import numpy as np
import orjson
import pytest
import qutip

from qrep import InputError
from qrep.arrays import decode, to_json
from tests.support.quantum import binary_entropy, channel, relative_entropy, state, through

FORMS = {"super": qutip.to_super, "choi": qutip.to_choi, "chi": qutip.to_chi}


def superoperator(kraus):
    return sum(qutip.sprepost(own, own.dag()) for own in map(qutip.Qobj, kraus))


def dephasing(p):
    """About Y, so that a transpose in the wrong place shows."""
    return [np.sqrt(1 - p) * qutip.qeye(2), np.sqrt(p) * qutip.sigmay()]


def sent(tree):
    return decode(orjson.loads(to_json(tree)))


@pytest.mark.parametrize(
    ("form", "outputs"), [("super", 2), ("choi", 2), ("chi", 2), ("super", 3), ("choi", 3)]
)
def test_each_representation_acts_as_its_kraus_operators_do(form, outputs):
    rng = np.random.default_rng(0)
    kraus, rho = channel(rng, 2, outputs, 2), state(rng, 2)
    given = FORMS[form](superoperator(kraus))
    found = sent({"channel": given, "map": given, "kraus": given, "choi": given})
    assert found["channel"]["input_dim"] == 2
    for choi in (found["channel"]["choi"], found["choi"]):
        image = np.einsum("ij,iajb->ab", rho, choi.reshape(2, outputs, 2, outputs))
        assert image == pytest.approx(through(kraus, rho))
    for operators in (found["map"][0]["kraus"], found["kraus"]):
        assert through(operators, rho) == pytest.approx(through(kraus, rho))


@pytest.mark.parametrize("given", [dephasing(0.1), qutip.to_chi(superoperator(dephasing(0.1)))])
def test_a_capacity(local, given):
    expected = pytest.approx(np.log(2) - binary_entropy(0.1), abs=1e-7)
    problem = {"type": "channel_capacity", "capacity": "quantum", "channel": given, "unit": "nats"}
    assert local.solve(problem).value == expected
    assert local.channel_capacity("quantum", given, unit="nats").value == expected


def test_a_sweep_over_superoperators(local):
    problem = {"type": "channel_capacity", "capacity": "quantum", "channel": dephasing(0.3)}
    channels = (superoperator(dephasing(p)) for p in (0.1, 0.2))
    points = local.sweep(problem, "/channel", channels).wait().points
    expected = [1 - binary_entropy(p) / np.log(2) for p in (0.1, 0.2)]
    assert [point.value for point in points] == pytest.approx(expected, abs=1e-7)


def test_a_ket_is_a_constant_and_a_channel_is_a_map(local):
    ket, noise = qutip.basis(2, 0), superoperator(dephasing(0.1))
    rho = state(np.random.default_rng(0), 2)
    once = through([operator.full() for operator in dephasing(0.1)], rho)
    twice = through([operator.full() for operator in dephasing(0.1)], once)
    fixed = [{"map": [], "equals": rho}]
    for second, image in [(noise, once), (dephasing(0.1), once), ([noise, noise], twice)]:
        result = local.relative_entropy(
            dim=2, first=ket, second=second, constraints=fixed, unit="nats"
        )
        assert result.value == pytest.approx(relative_entropy(ket.proj().full(), image), abs=1e-7)


def test_where_a_matrix_stands_a_superoperator_is_its_matrix():
    choi = qutip.to_choi(superoperator(dephasing(0.1)))
    assert sent({"equals": choi})["equals"] == pytest.approx(choi.full())


def test_what_is_no_channel_is_refused(local):
    negative = qutip.to_super(qutip.qeye(2)) - 0.1 * qutip.to_super(qutip.sigmax())
    with pytest.raises(InputError, match=r"/problem/second: .* not completely positive"):
        local.relative_entropy(dim=2, first=[], second=negative)
    problem = {"type": "channel_capacity", "capacity": "quantum", "channel": negative / 0.9}
    with pytest.raises(InputError, match="not completely positive"):
        local.solve(problem)
    with pytest.raises(InputError, match=r"/problem/first/0: .* constant or a Kraus operator"):
        local.relative_entropy(dim=2, first=[qutip.qeye(2) / 2], second=[])
