"""The embedded store's disk. Valkey exits when a write fails, so writes stop before it is full.

Its append-only file also holds what has since been deleted, and shrinks only by being written
anew. That takes as much free room as the store has data, which is therefore kept free.
"""

import contextlib
import os
import shutil
from pathlib import Path

from worker.store.errors import DiskFullError

DISK_PER_STORAGE = 3
MARGIN_SHARE_OF_STORAGE = 1 / 16
LEAST_MARGIN, MOST_MARGIN = 2**18, 2**25
# A fresh file is at most about this much larger than the bytes that the store counts.
FILE_OVERHEAD = 1.25


class Disk:
    """`stored` is always the bytes that the store counts, and `size` those of a write."""

    def __init__(self, directory: Path, max_storage: int) -> None:
        self.directory = directory
        self._max_storage = max_storage
        fitting = min(max_storage, shutil.disk_usage(directory).total // DISK_PER_STORAGE)
        share = int(MARGIN_SHARE_OF_STORAGE * fitting)
        self._margin = min(max(share, LEAST_MARGIN), MOST_MARGIN)
        self._reserve = directory / "reserve"

    def free(self) -> int:
        return shutil.disk_usage(self.directory).free

    def admits(self, size: int, stored: int) -> bool:
        """Whether new work fits. Raises DiskFullError if it will, once the file is rewritten."""
        missing = stored + 2 * size + self._margin - self.free()
        if missing > 0 and missing <= self._reclaimable(stored):
            raise self._full()
        return missing <= 0

    def require(self, size: int) -> None:
        """For work that has been accepted. What is left lets jobs be deleted."""
        if self.free() < size + self._margin // 2:
            raise self._full()

    def needs_rewrite(self, stored: int) -> bool:
        """Valkey rewrites a file that has grown, but not one whose data has shrunk."""
        return self.free() < 2 * self._max_storage + self._margin and self._reclaimable(stored) > 0

    def tend_reserve(self) -> None:
        """Hold some room, and give it up when something else fills the disk."""
        with contextlib.suppress(OSError):
            if self.free() < self._margin:
                self._reserve.unlink()
            elif self.free() > 3 * self._margin and not self._reserve.exists():
                self._reserve.write_bytes(os.urandom(self._margin))  # zeros may take no room

    def _reclaimable(self, stored: int) -> int:
        size = 0
        for file in self.directory.glob("appendonlydir/*"):
            with contextlib.suppress(OSError):  # a rewrite has just removed it
                size += file.stat().st_size
        waste = size - int(FILE_OVERHEAD * stored)
        return waste if waste > self._margin // 2 and self.free() > stored else 0

    def _full(self) -> DiskFullError:
        return DiskFullError(f"The disk of {self.directory} is full: {self.free()} bytes are free.")
