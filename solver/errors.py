"""The errors that a caller of the solver can cause, each with a sentence for the user."""

from collections.abc import Sequence
from typing import NamedTuple


class Fault(NamedTuple):
    """One thing wrong with the input, and the JSON pointer to it ("" for the whole)."""

    pointer: str
    detail: str


class InputError(ValueError):
    """The problem or file is not valid. Nothing was solved."""

    def __init__(self, faults: str | Sequence[Fault], pointer: str = "") -> None:
        self.faults = [Fault(pointer, faults)] if isinstance(faults, str) else list(faults)
        super().__init__(
            "; ".join(f"{f.pointer}: {f.detail}" if f.pointer else f.detail for f in self.faults)
        )


class TooLargeError(InputError):
    """The problem is valid, but beyond a size limit or the memory allowed for it."""


class Interrupt(BaseException):
    """Ends a solve as its time limit would. See `solver.interrupt`."""
