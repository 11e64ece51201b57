"""φ, its derivatives and its enclosed tangent, against the definition of W in mpmath."""

import mpmath as mp
import numpy as np
import pytest

from solver.balls import Arb, precision
from solver.keylength.entropy import Entropy, KeyMap
from solver.linalg.maps import Chain, Kraus
from solver.program import Block, Cone, Image
from solver.program.functions.key_entropy import KeyEntropy

ORDERS = [1 + 1e-9, 1.003, 1.9]
SHAPES = [(1, 4, 3), (2, 2, 3), (1, 6, 2)]  # of the Kraus operators: singular images and a full one


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def power(matrix, exponent):
    values, vectors = mp.eighe(matrix)
    return vectors * mp.diag([max(v, 0) ** exponent for v in values]) * vectors.H


def phi(kraus, state, alpha):
    """Of a state in mpmath, for a key map with two equal blocks."""
    alpha, half = mp.mpf(alpha), kraus.shape[1] // 2
    image = sum((k * state * k.H for k in map(mp.matrix, kraus.tolist())), mp.zeros(2 * half))
    trace, root = mp.fsum(image[i, i].real for i in range(2 * half)), power(image, 1 / alpha)
    blocks = (root[:half, :half], root[half:, half:])
    psi = mp.fsum(max(v, 0) ** alpha for block in blocks for v in mp.eighe(block)[0])
    return (trace - trace ** (1 - 1 / alpha) * psi ** (1 / alpha)) * alpha / (alpha - 1)


def exactly(factor):
    return mp.matrix(factor.tolist()) * mp.matrix(factor.tolist()).H


@pytest.mark.parametrize(("alpha", "shape"), list(zip(ORDERS, SHAPES, strict=True)))
def test_the_value_and_two_derivatives(alpha, shape):
    rng, n = np.random.default_rng(0), shape[2]
    kraus, factor, direction = gaussian(rng, *shape), gaussian(rng, n, n), gaussian(rng, n, n)
    direction += direction.conj().T
    with mp.workdps(90):
        step = mp.mpf(10) ** -10
        moved = (exactly(factor) + k * step * mp.matrix(direction.tolist()) for k in (-1, 0, 1))
        low, here, high = (phi(kraus, state, alpha) for state in moved)
        expected = [here, (high - low) / (2 * step), (high - 2 * here + low) / step**2]
    at = Entropy(KeyMap.of(kraus, np.split(np.eye(shape[1]), 2)), factor, (alpha - 1) / alpha)
    image = sum(k @ direction @ k.conj().T for k in at.kraus)
    found = [at.value, np.vdot(at.gradient, direction), np.vdot(image, at.hessian(image[None])[0])]
    assert found == pytest.approx([float(number) for number in expected], rel=1e-10)


@pytest.mark.parametrize("alpha", ORDERS)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_tangent_lies_below_and_touches(alpha, shape):
    rng, n = np.random.default_rng(1), shape[2]
    kraus, block = gaussian(rng, *shape), Block(Cone.PSD, n, is_complex=True)
    parts = [Kraus(rows[None]) for rows in np.split(np.eye(shape[1]), 2)]
    function = KeyEntropy(Image(block, Chain((Kraus(kraus),))), parts, alpha)
    generic, singular = gaussian(rng, n, n), gaussian(rng, n, 1)
    for witness in generic, singular, 1e-9 * generic:
        with precision(), mp.workdps(60):
            tangent = function.tangent({block: witness}, Arb.of([1.0]))
            slope = tangent.slopes[0][1]
            for factor in witness, generic + 1e-7 * gaussian(rng, n, n), gaussian(rng, n, 1):
                below = slope.inner(Arb.of(factor) @ Arb.of(factor).H)
                true = float(phi(kraus, exactly(factor), alpha))
                assert below.low <= true
                if factor is witness:
                    assert [below.mid, tangent.value] == pytest.approx(
                        [true, true], rel=1e-7, abs=0
                    )
