"""The worker's handle on a work-horse: a process that solves, and can be killed at any moment.

It serves one job after another, since a fresh process spends longer warming up than a small
problem takes. Nothing here blocks, whatever the process does.
"""

import contextlib
import select
import signal
import socket
import time
from collections.abc import Sequence

from solver.limits import Limits
from worker import solving
from worker.frames import Frame, Reader
from worker.process import Child

# A process that holds on to more than this between jobs is replaced.
MOST_IDLE_BYTES = 256 * 2**20


class Horse:
    def __init__(self, limits: Limits) -> None:
        self.silent = False  # the line has ended, so the process has too
        self._reader = Reader()
        self._unsent = memoryview(b"")
        self._line, far_end = socket.socketpair()
        with far_end:
            self._process = Child(solving.IDLE_NAME, lambda: solving.serve(far_end, limits))
        self._line.setblocking(False)
        self._bytes_at_birth = self._bytes_at_order = self._process.resident_bytes()
        self._seconds_at_order = 0.0
        self._last_seen = (-1.0, 0.0)  # its CPU time, and when it first had that

    def give(self, order: solving.Order, packed: bytes) -> None:
        self._bytes_at_order = self._process.resident_bytes()
        self._seconds_at_order = self._process.cpu_seconds()
        self._last_seen = (-1.0, 0.0)
        self._unsent = memoryview(Frame(order.model_dump(mode="json"), packed).encode())
        self._send()

    def listen(self) -> list[Frame]:
        """What has arrived."""
        self._send()
        try:
            piece = self._line.recv(solving.PIECE_BYTES)
        except BlockingIOError:
            return []
        except ConnectionError:
            piece = b""
        self.silent = not piece
        return self._reader.feed(piece)

    def memory(self) -> int:
        """The resident bytes that this order has added."""
        return max(0, self._process.resident_bytes() - self._bytes_at_order)

    def cpu_seconds(self) -> float:
        """Spent on this order."""
        return self._process.cpu_seconds() - self._seconds_at_order

    def seconds_at_rest(self) -> float:
        """Since it was last seen to use the CPU."""
        if (seconds := self._process.cpu_seconds()) != self._last_seen[0]:
            self._last_seen = (seconds, time.monotonic())
        return time.monotonic() - self._last_seen[1]

    def is_fit(self) -> bool:
        """For another order."""
        kept = self._process.resident_bytes() - self._bytes_at_birth
        return self._process.running() and kept <= MOST_IDLE_BYTES

    def cause_of_death(self) -> str:
        self._process.kill()
        cause = f"the solver's process {self._process.ending()}"
        if self._process.exit_code == -signal.SIGKILL:
            return f"{cause}, which usually means that the machine ran out of memory"
        return cause

    def close(self) -> None:
        self._process.kill()
        self._line.close()

    def _send(self) -> None:
        if self._unsent:
            with contextlib.suppress(BlockingIOError, ConnectionError):  # `listen` finds its death
                self._unsent = self._unsent[self._line.send(self._unsent) :] or memoryview(b"")


def wait(horses: Sequence[Horse], seconds: float) -> None:
    """Until one of them has something to say, or can take more of its order."""
    unsent = [horse._line for horse in horses if horse._unsent]
    select.select([horse._line for horse in horses], unsent, [], max(0, seconds))
