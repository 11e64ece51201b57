"""Primal-dual scalings of the nonnegative, semidefinite and second-order cones.

A frame is a linear change of coordinates x = R(x̃), z̃ = Rᵀ(z) that keeps the cone and brings x̃
and z̃ together, so that the identity matrix stands in for the barrier's Hessian.
"""

from abc import ABC, abstractmethod

import numpy as np

from solver.linalg.arrays import Array, congruence, dagger
from solver.linalg.space import Group, Kind

_ROOT2 = np.sqrt(2)


class Frame(ABC):
    """The scaling of one group at a point. Vectors are in the group's own coordinates."""

    x: Array
    z: Array
    exact = True  # z̃ equals x̃
    forward: Array  # R, in the form that `act` takes
    inverse: Array  # R⁻ᵀ

    def __init__(self, group: Group) -> None:
        self.group = group

    @abstractmethod
    def act(self, operator: Array, vectors: Array, transpose: bool) -> Array:
        """Apply `forward` or `inverse`, or its transpose, to a vector or to rows."""

    @abstractmethod
    def product(self, a: Array, b: Array) -> Array:
        """The Jordan product a ∘ b."""

    @abstractmethod
    def divide(self, rhs: Array) -> Array:
        """The d with x̃ ∘ d = rhs."""

    @abstractmethod
    def approach(self, dx: Array, dz: Array) -> float:
        """The reciprocal of the longest step that stays in the cone; not positive if all do."""

    @abstractmethod
    def primal(self, x: Array) -> Array:
        """The factor, in the original coordinates, of the point x̃."""

    @abstractmethod
    def dual(self, x: Array, z: Array, low: float, high: float) -> tuple[Array, Array]:
        """The factor of z̃ with the eigenvalues of x z moved into [low, high], and the moves."""

    @abstractmethod
    def pairings(self, x: Array, z: Array) -> Array:
        """The eigenvalues of x z, all equal to μ on the central path."""


class Nonnegative(Frame):
    def __init__(self, group: Group, primal: Array, dual: Array) -> None:
        super().__init__(group)
        self.x = self.z = (primal * dual).ravel()
        self.forward = np.sqrt(primal / dual)
        self.inverse = 1 / self.forward

    def act(self, operator: Array, vectors: Array, transpose: bool) -> Array:
        return vectors * operator.ravel() ** 2

    def product(self, a: Array, b: Array) -> Array:
        return a * b

    def divide(self, rhs: Array) -> Array:
        return rhs / self.x

    def approach(self, dx: Array, dz: Array) -> float:
        return -float((np.minimum(dx, dz) / self.x).min())

    def primal(self, x: Array) -> Array:
        return self.forward * np.sqrt(x)[:, None, None]

    def dual(self, x: Array, z: Array, low: float, high: float) -> tuple[Array, Array]:
        pairings = (x * z).clip(low, high)
        return self.inverse * np.sqrt(pairings / x)[:, None, None], pairings - x * z

    def pairings(self, x: Array, z: Array) -> Array:
        return x * z


class Semidefinite(Frame):
    """X = R X̃ R† with R = F V D, where X = FF†, V is unitary and D diagonal.

    X̃ is diagonal, and D gives Z̃ the same diagonal. By default V makes Z̃ diagonal too, which is
    the Nesterov-Todd scaling. `bases` overrides V for some blocks, so that another Hessian is
    diagonal in the frame instead; near the central path Z̃ is then still close to X̃.
    """

    def __init__(self, group: Group, primal: Array, dual: Array, bases: dict[int, Array]) -> None:
        super().__init__(group)
        overlap = dagger(dual) @ primal
        chosen = {
            b - group.first: v for b, v in bases.items() if 0 <= b - group.first < group.count
        }
        self.exact = not chosen
        if len(chosen) < group.count:
            basis = np.linalg.eigh(dagger(overlap) @ overlap)[1]
        else:
            basis = np.empty_like(overlap)
        for index, unitary in chosen.items():
            basis[index] = unitary
        overlap = overlap @ basis
        self._values = np.linalg.norm(overlap, axis=1)
        roots = np.sqrt(self._values)
        root_z = overlap / roots[:, None, :]  # Z̃ = root_z† root_z
        self._whiten_z = np.linalg.inv(root_z)
        self._whiten_x = 1 / (roots[:, :, None] * roots[:, None, :])
        self._means = group.pattern(self._values[:, :, None] + self._values[:, None, :]) / 2
        self.forward = primal @ basis / roots[:, None, :]
        self.inverse = dual @ dagger(self._whiten_z)
        self.x = group.pack(self._values[:, :, None] * np.eye(group.order))
        self.z = group.pack(dagger(root_z) @ root_z)

    def act(self, operator: Array, vectors: Array, transpose: bool) -> Array:
        factor = operator if transpose else dagger(operator)
        return self.group.pack(congruence(factor, self.group.unpack(vectors)))

    def product(self, a: Array, b: Array) -> Array:
        half = self.group.unpack(a) @ self.group.unpack(b)
        return self.group.pack(half + dagger(half)) / 2

    def divide(self, rhs: Array) -> Array:
        return rhs / self._means

    def approach(self, dx: Array, dz: Array) -> float:
        primal = self.group.unpack(dx) * self._whiten_x
        dual = congruence(self._whiten_z, self.group.unpack(dz))
        return -float(np.linalg.eigvalsh(np.concatenate([primal, dual])).min())

    def primal(self, x: Array) -> Array:
        return self.forward @ np.linalg.cholesky(self.group.unpack(x))

    def dual(self, x: Array, z: Array, low: float, high: float) -> tuple[Array, Array]:
        root = np.linalg.cholesky(self.group.unpack(x))
        values, vectors = np.linalg.eigh(congruence(root, self.group.unpack(z)))
        pairings = values.clip(low, high)
        factor = np.linalg.solve(dagger(root), vectors * np.sqrt(pairings)[:, None])
        return self.inverse @ factor, (pairings - values).ravel()

    def pairings(self, x: Array, z: Array) -> Array:
        root = np.linalg.cholesky(self.group.unpack(x))
        return np.linalg.eigvalsh(congruence(root, self.group.unpack(z))).ravel()


class SecondOrder(Frame):
    """Nesterov-Todd: R is a multiple η of the Lorentz boost that takes (1, 0) to w."""

    def __init__(self, group: Group, primal: Array, dual: Array) -> None:
        super().__init__(group)
        norm_x, norm_z = np.sqrt(_determinant(primal)), np.sqrt(_determinant(dual))
        unit_x, unit_z = primal / norm_x, dual / norm_z
        boost = (unit_x + _reflect(unit_z)) / np.sqrt(2 + 2 * _dot(unit_x, unit_z))
        boost[:, :1] = np.sqrt(1 + _dot(boost[:, 1:], boost[:, 1:]))
        ratio = np.sqrt(norm_x / norm_z)
        self._primal, self._dual = primal, dual
        self.forward = np.concatenate([ratio, boost], axis=1)
        self.inverse = np.concatenate([1 / ratio, _reflect(boost)], axis=1)
        # Boosting z would lose digits as the square of the boost; this formula, as the boost.
        gamma = np.sqrt((1 + _dot(unit_x, unit_z)) / 2)
        left, right = gamma + unit_z[:, :1], gamma + unit_x[:, :1]
        tail = (left * unit_x[:, 1:] + right * unit_z[:, 1:]) / (left + right)
        self.x = self.z = (np.sqrt(norm_x * norm_z) * np.hstack([gamma, tail])).ravel()

    def _split(self, vectors: Array) -> Array:
        return vectors.reshape(*vectors.shape[:-1], self.group.count, self.group.order)

    def act(self, operator: Array, vectors: Array, transpose: bool) -> Array:
        return (operator[:, :1] * _boost(operator[:, 1:], self._split(vectors))).reshape(
            vectors.shape
        )

    def product(self, a: Array, b: Array) -> Array:
        a, b = self._split(a), self._split(b)
        tail = a[:, :1] * b[:, 1:] + b[:, :1] * a[:, 1:]
        return np.concatenate([_dot(a, b), tail], axis=1).ravel() / _ROOT2

    def divide(self, rhs: Array) -> Array:
        x, rhs = self._split(self.x), self._split(rhs) * _ROOT2
        head = _dot(_reflect(x), rhs) / _determinant(x)
        return np.concatenate([head, (rhs[:, 1:] - head * x[:, 1:]) / x[:, :1]], axis=1).ravel()

    def approach(self, dx: Array, dz: Array) -> float:
        x = self._split(self.x)
        norm = np.sqrt(_determinant(x))
        steps = _boost(_reflect(x) / norm, self._split(np.array([dx, dz]))) / norm
        return float((np.linalg.norm(steps[..., 1:], axis=-1) - steps[..., 0]).max())

    def primal(self, x: Array) -> Array:
        # A boost and its inverse cancel only to rounding times its square, so map only the move.
        return self._primal + self._split(self.act(self.forward, x - self.x, False))

    def dual(self, x: Array, z: Array, low: float, high: float) -> tuple[Array, Array]:
        """No φ reads these cones, so z̃ is where the step put it, and needs no moving."""
        return self._dual + self._split(self.act(self.inverse, z - self.z, False)), np.zeros(1)

    def pairings(self, x: Array, z: Array) -> Array:
        x, z = self._split(x), self._split(z)
        mean, product = _dot(x, z) / 2, _determinant(x) * _determinant(z) / 4
        larger = mean + np.sqrt(np.maximum(mean**2 - product, 0))
        return np.concatenate([product / larger, larger]).ravel()


def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=-1, keepdims=True)


def _reflect(x: Array) -> Array:
    return np.concatenate([x[..., :1], -x[..., 1:]], axis=-1)


def _determinant(x: Array) -> Array:
    radius = np.linalg.norm(x[..., 1:], axis=-1, keepdims=True)
    return (x[..., :1] - radius) * (x[..., :1] + radius)


def _boost(w: Array, x: Array) -> Array:
    head = _dot(w, x)
    tail = x[..., 1:] + w[..., 1:] * (x[..., :1] + head) / (1 + w[..., :1])
    return np.concatenate([head, tail], axis=-1)


def frame_of(group: Group, primal: Array, dual: Array, bases: dict[int, Array]) -> Frame:
    if group.kind == Kind.LORENTZ:
        return SecondOrder(group, primal, dual)
    if group.is_scalar:
        return Nonnegative(group, primal, dual)
    return Semidefinite(group, primal, dual, bases)
