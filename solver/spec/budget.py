"""What one problem may use of the size limits, checked before anything is allocated."""

import sys
from dataclasses import dataclass, field

from solver.errors import TooLargeError
from solver.limits import Limits

# For data that is our own, or whose size has been checked already.
UNLIMITED = Limits(max_dimension=2**31 - 1, max_entries=sys.maxsize, max_variables=2**31 - 1)


def _figure(count: int) -> str:
    return f"{count:,}" if count.bit_length() <= 64 else "over 10^19"


@dataclass
class Budget:
    """The limits, and the matrix entries charged against them so far."""

    limits: Limits = field(default_factory=Limits)
    entries: int = 0

    def charge(self, entries: int) -> None:
        """Accounts for numbers that are about to be held in memory."""
        self.entries += entries
        self._check("the number of matrix entries", self.entries, "max_entries")

    def check_order(self, order: int, what: str = "the dimension") -> None:
        self._check(what, order, "max_dimension")

    def check_length(self, length: int, what: str = "the length") -> None:
        self._check(what, length, "max_variables")

    def check_count(self, count: int, what: str = "the number of items") -> None:
        self._check(what, count, "max_constraints")

    def _check(self, what: str, size: int, name: str) -> None:
        if not self.limits.allow(name, size):
            limit = getattr(self.limits, name)
            raise TooLargeError(f"{what} is {_figure(size)}, above the limit of {limit:,} ({name})")
