"""Child processes that cannot outlive their parent, and caps on their memory."""

import contextlib
import ctypes
import logging
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable

import psutil

from worker import machine
from worker.settings import SetupError

log = logging.getLogger(__name__)

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG = 1
_PR_SET_NAME = 15
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


class Child:
    """A fork of this process that runs `main` and exits.

    Forking, not spawning, lets every child share the loaded solver: it starts in milliseconds.
    It is safe because the processes that fork, the supervisor and the workers, run no threads.
    """

    def __init__(self, name: str, main: Callable[[], object]) -> None:
        self.exit_code: int | None = None  # negative for a signal, as in `subprocess`
        parent = os.getpid()
        # Held back until the child has dropped its parent's handlers.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            self.pid = os.fork()
            if self.pid == 0:
                os._exit(_run_child(name, main, parent))
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def running(self) -> bool:
        self._reap(os.WNOHANG)
        return self.exit_code is None

    def signal(self, number: int) -> None:
        if self.running():
            os.kill(self.pid, number)

    def kill(self) -> None:
        """End the child, if it has not ended, and collect it."""
        self.signal(signal.SIGKILL)
        self._reap(0)

    def resident_bytes(self) -> int:
        try:
            return int(psutil.Process(self.pid).memory_info().rss)
        except psutil.Error:
            return 0

    def cpu_seconds(self) -> float:
        try:
            return float(sum(psutil.Process(self.pid).cpu_times()[:2]))
        except psutil.Error:
            return 0

    def ending(self) -> str:
        """How the child ended, as words that follow its name."""
        code = self.exit_code or 0
        if code >= 0:
            return f"exited with status {code}"
        with contextlib.suppress(ValueError):
            return f"was killed by {signal.Signals(-code).name}"
        return f"was killed by signal {-code}"

    def _reap(self, flags: int) -> None:
        if self.exit_code is None:
            pid, status = os.waitpid(self.pid, flags)
            if pid:
                self.exit_code = os.waitstatus_to_exitcode(status)


def _run_child(name: str, main: Callable[[], object], parent: int) -> int:
    try:
        os.setpgid(0, 0)  # Ctrl-C reaches the supervisor alone, which stops the rest in order
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        rename(name)
        if _prctl:
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        else:
            threading.Thread(target=_follow_parent, args=(parent,), daemon=True).start()
        if os.getppid() == parent:
            main()
        return 0
    except SetupError as error:
        log.error(str(error))
    except BaseException:
        log.exception("process failed", extra={"role": name})
    return 1


def rename(name: str) -> None:
    """What `top` calls this process."""
    if _prctl:
        _prctl(_PR_SET_NAME, name.encode())


def _follow_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def limit_growth(size: int) -> None:
    """Make allocations fail once this process has mapped `size` more bytes. Linux only."""
    if sys.platform == "linux":
        _, hard = resource.getrlimit(resource.RLIMIT_AS)
        soft = psutil.Process().memory_info().vms + int(min(size, machine.address_space()))
        resource.setrlimit(resource.RLIMIT_AS, (soft if hard < 0 else min(soft, hard), hard))
