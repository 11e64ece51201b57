"""What presolve found for one point of a sweep, kept for the next.

A finding is reused only for the very numbers that it was found from. Those of most steps leave out
the right-hand side, which is all that a distance or an error rate changes.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from solver.linalg.space import Space

T = TypeVar("T")

_MOST_COORDINATES = 20_000  # a larger model's findings would hold on to too much memory


class Neighbours:
    """The latest finding of each step. Solves share them only within `sharing`."""

    def __init__(self) -> None:
        self.findings: dict[str, tuple[bytes, Any]] = {}

    @contextmanager
    def sharing(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)


_CURRENT: ContextVar[Neighbours | None] = ContextVar("neighbours", default=None)


def recalled(
    step: str,
    space: Space,
    data: object,
    find: Callable[[], T],
    holds: Callable[[T], bool] = lambda _: True,
) -> T:
    """`find()`, or what it gave a neighbour with this space and `data`, if that still `holds`."""
    neighbours = _CURRENT.get()
    if neighbours is None or space.size > _MOST_COORDINATES:
        return find()
    key = hashlib.sha256(pickle.dumps((space.orders, space.kinds, data))).digest()
    known = neighbours.findings.get(step)
    if known is None or known[0] != key or not holds(known[1]):
        known = neighbours.findings[step] = key, find()
    return known[1]
