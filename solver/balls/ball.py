"""What both arithmetics offer, and data that is computed from the user's numbers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from solver.linalg.arrays import TINY, Array, Matrix


class Ball(ABC):
    """An array of intervals or discs. Operations broadcast like numpy's, and plain numbers among
    their operands are exact. Outside a function's domain the result is NaN."""

    __array_ufunc__ = None  # so that `array * ball` comes to us
    accuracy: ClassVar[float]  # series are summed until their remainder is below this

    @classmethod
    def of(cls, data: Any) -> Self:
        """From exact numbers, a `Derived`, or a ball of either arithmetic."""
        if isinstance(data, Derived):
            data = data.enclosure(cls)
        if type(data) is cls:
            return data
        if isinstance(data, Ball):
            return cls._exact(data.mid).widened(data.radius)
        array = np.asarray(data)
        return cls._exact(array.astype(complex if array.dtype.kind == "c" else float, copy=False))

    @classmethod
    @abstractmethod
    def _exact(cls, array: Array) -> Self: ...

    @classmethod
    @abstractmethod
    def arranged(cls, how: Callable[[list[Array]], Array], balls: Sequence["Ball"]) -> Self:
        """`how` of these balls, where `how` only moves entries and fills in zeros."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def mid(self) -> Array:
        """Doubles near the centres."""

    @property
    @abstractmethod
    def radius(self) -> Array:
        """Bounds on the distance from `mid`."""

    @property
    @abstractmethod
    def real(self) -> Self: ...

    @abstractmethod
    def conj(self) -> Self: ...

    @abstractmethod
    def widened(self, radius: Array | float) -> Self: ...

    @abstractmethod
    def __add__(self, other: Any) -> Self: ...

    @abstractmethod
    def __neg__(self) -> Self: ...

    @abstractmethod
    def __mul__(self, other: Any) -> Self: ...

    @abstractmethod
    def __truediv__(self, other: Any) -> Self: ...

    @abstractmethod
    def __matmul__(self, other: Any) -> Self:
        """Of two matrices."""

    @abstractmethod
    def combine(self, rows: Matrix) -> Self:
        """Σ_i self_i · rows_i, for a real vector and an exact sparse matrix."""

    @abstractmethod
    def sum(self, axis: int | None = None) -> Self: ...

    @abstractmethod
    def _increasing(self, name: str) -> Self:
        """An increasing function of a real ball, by the name that numpy and Arb give it."""

    @abstractmethod
    def _centred(self) -> tuple[Self, Array]:
        """Exact centres, and bounds on the distance from them."""

    def settled(self) -> Self:
        """For a Hermitian ball, a narrow one that holds a matrix ⪯ the true one. It may stand for a
        slope, since slopes meet only PSD matrices.

        The radii become a shift of the diagonal, by Gershgorin's theorem with weights. Where an
        eigenvalue is tiny its slope is uncertain, and a change of basis would spread that.
        """
        centres, radius = self._centred()
        radius = np.maximum(radius, radius.T)
        peaks = radius.max(axis=1)
        least = peaks.min(where=peaks > 0, initial=peaks.max())
        weights = np.sqrt(np.maximum(radius.diagonal(), least) + TINY)
        shift = radius @ (1 / weights) * weights * (1 + 1e-9) + TINY * (peaks > 0)
        return ((centres + centres.H) * 0.5 - np.diag(shift))._trimmed()

    def _trimmed(self) -> Self:
        """Without the last rounding, where that is no proof's concern."""
        return self

    def log(self) -> Self:
        return self._increasing("log")

    def log1p(self) -> Self:
        return self._increasing("log1p")

    def exp(self) -> Self:
        return self._increasing("exp")

    def expm1(self) -> Self:
        return self._increasing("expm1")

    def sqrt(self) -> Self:
        """Of a number that is known not to be negative."""
        return self._increasing("sqrt")

    def __pow__(self, exponent: Any) -> Self:
        """Of a positive ball."""
        return (self.log() * exponent).exp()

    def __sub__(self, other: Any) -> Self:
        return self + -self.of(other)

    def __radd__(self, other: Any) -> Self:
        return self + other

    def __rsub__(self, other: Any) -> Self:
        return -self + other

    def __rmul__(self, other: Any) -> Self:
        return self * other

    def __rtruediv__(self, other: Any) -> Self:
        return self.of(other) / self

    def __rmatmul__(self, other: Any) -> Self:
        return self.of(other) @ self

    def __len__(self) -> int:
        return self.shape[0]

    def moved(self, how: Callable[[Array], Array]) -> Self:
        """`arranged`, for one ball."""
        return self.arranged(lambda arrays: how(arrays[0]), [self])

    def __getitem__(self, index: Any) -> Self:
        index = index if isinstance(index, tuple) else (index,)
        return self.moved(lambda array: array[(*index, ...)])

    def reshape(self, *shape: int) -> Self:
        return self.moved(lambda array: array.reshape(shape))

    def diag(self) -> Self:
        """The diagonal of a matrix, or the matrix with this diagonal."""
        return self.moved(np.diag)

    @property
    def H(self) -> Self:
        return self.moved(np.transpose).conj()

    def inner(self, other: Any) -> Self:
        """Re Σ conj(self) · other."""
        return (self.conj().reshape(1, -1) @ self.of(other).reshape(-1, 1)).real.reshape()

    @property
    def low(self) -> Array:
        """Doubles below the real parts."""
        return self._outward(-1.0)

    @property
    def high(self) -> Array:
        return self._outward(1.0)

    def _outward(self, side: float) -> Array:
        radius = self.radius
        edge = self.mid.real + side * radius
        return np.where(radius == 0, edge, np.nextafter(edge, side * np.inf))

    @property
    def magnitude(self) -> Array:
        """Doubles above the absolute values."""
        return (np.abs(self.mid) + self.radius) * (1 + 2.0**-50)

    def norm(self) -> float:
        """A double above the Frobenius norm."""
        return float(self.inner(self).sqrt().high)


Arithmetic: TypeAlias = type[Ball]


@dataclass(frozen=True, eq=False)
class Derived:
    """Numbers that qrep computes from the submitted ones. The model reads `rounded`, which may be
    any good guess. The checker reads what `enclose` gives, which must hold the true numbers."""

    rounded: Any
    enclose: Callable[[Arithmetic], Ball]
    _known: dict[Arithmetic, Ball] = field(default_factory=dict, init=False, repr=False)

    def enclosure(self, arithmetic: Arithmetic) -> Ball:
        if arithmetic not in self._known:
            self._known[arithmetic] = self.enclose(arithmetic)
        return self._known[arithmetic]


Data: TypeAlias = Any  # exact numbers or arrays, or a `Derived`


def rounded(data: Data) -> Any:
    return data.rounded if isinstance(data, Derived) else data
