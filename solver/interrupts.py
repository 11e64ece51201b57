"""Ending a solve from a signal handler, at a moment when that loses nothing."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from solver.errors import Interrupt

_state = threading.local()


@contextmanager
def interruptible() -> Iterator[None]:
    """Around work that catches `Interrupt`, and then goes on with the best that it has."""
    before, _state.open = getattr(_state, "open", False), True
    try:
        yield
    finally:
        _state.open = before and _state.open


def interrupt() -> None:
    """Raises `Interrupt` if this thread is in such work, once; otherwise does nothing."""
    if getattr(_state, "open", False):
        _state.open = False
        raise Interrupt
