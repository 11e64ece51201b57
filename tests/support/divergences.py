"""Functions of two matrices, by their definitions in mpmath. They share no code with the solver."""

import mpmath as mp
import numpy as np

DIGITS = 80


def exact(matrix):
    return matrix if isinstance(matrix, mp.matrix) else mp.matrix(np.asarray(matrix).tolist())


def rounded(matrix):
    return np.array(matrix.tolist(), dtype=complex)


def _of(matrix, function):
    values, vectors = mp.eigh((matrix + matrix.H) / 2)
    return vectors * mp.diag([function(value) for value in values]) * vectors.H


def _power(matrix, exponent):
    """On the support."""
    return _of(matrix, lambda x: x**exponent if x > mp.eps**0.9 else 0)


def trace(matrix):
    return mp.re(sum(matrix[i, i] for i in range(matrix.rows)))


def perspective(x, y, power):
    """P(X, Y), through the parallel sum: with X + Y = I the two commute, even if singular."""
    x, y = exact(x), exact(y)
    whiten, root = _power(x + y, -0.5), _power(x + y, 0.5)

    def scalar(share):
        if not mp.eps**0.8 < share < 1 - mp.eps**0.8:
            return 0
        ratio = (1 - share) / share
        return share * (-mp.log(ratio) if power is None else ratio**power * (-1) ** (0 < power < 1))

    return root * _of(whiten * x * whiten, scalar) * root


def petz(x, y, alpha):
    return trace(_power(exact(x), mp.mpf(alpha)) * _power(exact(y), 1 - mp.mpf(alpha)))


def sandwiched(x, y, alpha):
    outer = _power(exact(y), (1 - mp.mpf(alpha)) / (2 * alpha))
    return trace(_power(outer * exact(x) * outer, mp.mpf(alpha)))
