"""One small instance of every cone, with its φ written independently of the solver."""

import numpy as np
import scipy.linalg

from tests.support import quantum as q


def trace_out(matrix, dims, system):
    return np.trace(matrix.reshape(dims * 2), axis1=system, axis2=system + len(dims)).reshape(
        len(matrix) // dims[system], -1
    )


def on_support(first, second):
    values, vectors = np.linalg.eigh(second)
    basis = vectors[:, values > 1e-12]
    return q.relative_entropy(basis.conj().T @ first @ basis, basis.conj().T @ second @ basis)


def cones(is_complex):
    """Name to (cone, the parts after t, their φ). A part is n for a matrix, −n for a vector."""
    rng, real = np.random.default_rng(1), not is_complex
    kraus = q.channel(rng, 3, 4, 2, real)
    env = list(np.array(kraus).swapaxes(0, 1))
    tall = [q.gaussian(rng, 6, 3, real=real)]
    wide = [*tall, q.gaussian(rng, 6, 3, real=real) @ np.diag([1, 1, 0])]
    other = q.channel(rng, 3, 4, 3, real)
    damping = q.damping(0.3)

    def pinched(matrix):
        return matrix * np.kron(np.eye(2), np.ones((3, 3)))

    def rate_distortion(y, z):
        output = z.diagonal().real + y.reshape(3, 2).sum(axis=1)
        return q.entropy(output) - q.entropy(y) - q.entropy(z)

    def mutual_information(x):
        outputs = q.entropy(q.through(env, x)) - q.entropy(q.through(kraus, x))
        return outputs - q.entropy(x) + q.entropy([np.trace(x).real])

    def coherent_information(x):
        leaked = q.through(np.array(damping).swapaxes(0, 1), x)
        return q.entropy(leaked) - q.entropy(q.through(damping, x))

    def maps(first, second):
        return {"dim": 3, "first": [{"kraus": first}], "second": [{"kraus": second}]}

    def quasi(alpha, first, second):
        def phi(x):
            product = q.power(q.through(first, x), alpha) @ q.power(q.through(second, x), 1 - alpha)
            return (-1 if 0 <= alpha <= 1 else 1) * np.trace(product).real

        return {"type": "quasi_entropy", **maps(first, second), "alpha": alpha}, [3], phi

    def of_pair(alpha, sandwiched):
        if not sandwiched:
            return lambda x, y: np.trace(q.power(x, alpha) @ q.power(y, 1 - alpha)).real

        def trace(x, y):
            outer = q.power(y, (1 - alpha) / (2 * alpha))
            return np.trace(q.power(outer @ x @ outer, alpha)).real

        return trace

    def plain_quasi(alpha, sandwiched):
        cone = {"type": "quasi_entropy", "dim": 3, "alpha": alpha, "sandwiched": sandwiched}
        sign = -1 if 0 <= alpha <= 1 else 1
        return cone, [3, 3], lambda x, y: sign * of_pair(alpha, sandwiched)(x, y)

    def mapped_sandwiched(alpha, first, second):
        cone, _, phi = plain_quasi(alpha, True)
        cone |= maps(first, second)
        return cone, [3], lambda x: phi(q.through(first, x), q.through(second, x))

    def renyi(alpha, sandwiched):
        def phi(u, x, y):
            return u[0] * np.log(of_pair(alpha, sandwiched)(x / u, y / u)) / (alpha - 1)

        cone = {"type": "renyi_entropy", "dim": 3, "alpha": alpha, "sandwiched": sandwiched}
        return cone, [-1, 3, 3], phi

    def perspective(function, trace):
        def phi(x, y):
            inner = q.power(x, -0.5) @ y @ q.power(x, -0.5)
            if function == "log":
                middle = -scipy.linalg.logm(inner)
            else:
                middle = (-1 if 0 < function < 1 else 1) * q.power(inner, function)
            whole = q.power(x, 0.5) @ middle @ q.power(x, 0.5)
            return np.trace(whole).real if trace else whole

        cone = {"type": "operator_perspective", "dim": 3, "function": function, "trace": trace}
        return cone, [3, 3], phi

    found = {
        "quantum_entropy": ({"dim": 3}, [-1, 3], lambda u, x: q.relative_entropy(x, u * np.eye(3))),
        "quantum_relative_entropy": ({"dim": 3}, [3, 3], q.relative_entropy),
        "conditional_entropy": (
            {"dims": [2, 3, 2], "systems": [1]},
            [12],
            lambda x: q.entropy(trace_out(x, (2, 3, 2), 1)) - q.entropy(x),
        ),
        "key_rate": (
            {"kraus": wide, "key_map": 2},
            [3],
            lambda x: on_support(q.through(wide, x), pinched(q.through(wide, x))),
        ),
        "rate_distortion": ({"dim": 3}, [-6, 3], rate_distortion),
        "mutual_information": ({"channel": {"kraus": kraus}}, [3], mutual_information),
        "coherent_information": ({"channel": {"kraus": damping}}, [2], coherent_information),
        "relative_entropy": (
            maps(tall, wide),
            [3],
            lambda x: on_support(q.through(tall, x), q.through(wide, x)),
        ),
        "quasi_entropy -1": quasi(-1.0, kraus, other),
        "quasi_entropy -0.4": quasi(-0.4, wide, tall),
        "quasi_entropy 0.3": quasi(0.3, tall, wide[1:]),
        "quasi_entropy 1.5": quasi(1.5, tall, wide),
        "quasi_entropy 2": quasi(2.0, kraus, other),
        "quasi_entropy without maps": plain_quasi(0.4, False),
        "quasi_entropy sandwiched 0.5": plain_quasi(0.5, True),
        "quasi_entropy sandwiched 1": plain_quasi(1.0, True),
        "quasi_entropy sandwiched 2": plain_quasi(2.0, True),
        "quasi_entropy sandwiched 0.7": mapped_sandwiched(0.7, kraus, other),
        "quasi_entropy sandwiched 1.5": mapped_sandwiched(1.5, tall, wide),
        "renyi_entropy 0.2": renyi(0.2, False),
        "renyi_entropy sandwiched 0.8": renyi(0.8, True),
        "operator_perspective log": perspective("log", False),
        "operator_perspective 0.3": perspective(0.3, False),
        "operator_perspective 2": perspective(2, False),
        "operator_perspective trace log": perspective("log", True),
        "operator_perspective trace -0.5": perspective(-0.5, True),
    }
    found = {
        name: ({"type": name, **cone, "complex": is_complex}, parts, phi)
        for name, (cone, parts, phi) in found.items()
    }
    if real:
        for name, parts in (
            ("classical_entropy", [-1, -4]),
            ("classical_relative_entropy", [-4, -4]),
        ):
            divergence = (
                (lambda u, x: x @ np.log(x / u))
                if parts[0] == -1
                else (lambda x, y: x @ np.log(x / y))
            )
            found[name] = ({"type": name, "dim": 4}, parts, divergence)
    return found


CASES = [(name, is_complex) for is_complex in (False, True) for name in cones(is_complex)]


def random_parts(rng, parts, is_complex):
    return [
        rng.uniform(0.2, 1, -n) if n < 0 else q.state(rng, n, real=not is_complex) + np.eye(n) / n
        for n in parts
    ]


def to_vector(parts, is_complex):
    return np.concatenate([p if p.ndim == 1 else q.svec(p, is_complex) for p in parts])


def from_vector(vector, parts, is_complex):
    found = []
    for n in parts:
        basis = np.eye(-n) if n < 0 else np.array(q.hermitian_basis(n, not is_complex))
        found.append(np.tensordot(vector[: len(basis)], basis, 1))
        vector = vector[len(basis) :]
    return found
