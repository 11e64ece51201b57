"""The child process that times QICS, from `qics.Model` to the end of its solve."""

import functools
import signal
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numba
import numpy as np
import qics
from numba.core import event
from qics import cones
from threadpoolctl import threadpool_limits

from benchmarks import handover, instances
from benchmarks.peer.models import formulate
from benchmarks.process import serve
from benchmarks.records import CAPPED, Run

MAX_ITERATIONS = 1000  # QICS's default of 100 is too few for rate-distortion
_POLL_SECONDS = 0.05


class _Capped(BaseException):
    pass


class _Clock(event.Listener):
    """Seconds since it was made, less those in which numba compiled. Raises at the `cap`."""

    def __init__(self, cap: float) -> None:
        self._cap, self._depth, self._begun, self._paused = cap, 0, time.perf_counter(), 0.0
        signal.signal(signal.SIGALRM, self._alarm)
        signal.setitimer(signal.ITIMER_REAL, cap, _POLL_SECONDS)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._begun

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1:
            self._paused = time.perf_counter()

    def on_end(self, _: object) -> None:
        if self._depth == 1:
            self._begun += time.perf_counter() - self._paused
        self._depth -= 1

    def _alarm(self, *_: object) -> None:
        if not self._depth and self.seconds >= self._cap:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise _Capped


def prepare(source: Path, cap: float, threads: int) -> Callable[[], Run]:
    threadpool_limits(1)
    numba.set_num_threads(1)
    _warm_up()
    build, sign = _read(source)
    threadpool_limits(threads)
    numba.set_num_threads(threads)

    def solve() -> Run:
        name, clock = f"QICS {version('qics')}", _Clock(cap)
        try:
            with event.install_listener("numba:compiler_lock", clock):
                info = qics.Solver(build(), max_iter=MAX_ITERATIONS, verbose=0).solve()
        except (_Capped, SystemError):  # numba's functions wrap what a signal raises in them
            if clock.seconds < cap:
                raise
            return Run(CAPPED, cap, threads=threads, solver=name)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
        value, iterations = sign * float(info["p_obj"]), int(info["num_iter"])
        status = info["sol_status"]
        return Run(status, clock.seconds, value, None, iterations, threads=threads, solver=name)

    return solve


def _read(source: Path) -> tuple[Callable[[], qics.Model], int]:
    if source.suffix == ".cbf":
        model = qics.io.read_cbf(str(source))
        return lambda: model, 1
    if source.suffix.startswith(".dat"):  # it reads SDPA's dual, as a minimum
        model = qics.io.read_sdpa(str(source))
        return lambda: model, -1
    read = handover.read if source.suffix == handover.SUFFIX else instances.key_rate_file
    arguments, sign = formulate(read(source))
    return lambda: qics.Model(**arguments), sign


@functools.cache
def _warm_up() -> None:
    """Take a step in a tiny copy of every cone, so that numba has compiled their kernels."""
    tiny = [cones.NonNegOrthant(1), cones.ClassRelEntr(2)]
    for iscomplex in (False, True):
        tiny += [
            cones.PosSemidefinite(2, iscomplex),
            cones.QuantEntr(2, iscomplex),
            cones.QuantRelEntr(2, iscomplex),
            cones.QuantCondEntr((2, 2), 0, iscomplex),
            cones.QuantKeyDist(4, 2, iscomplex),
        ]
    first = np.eye(sum(int(np.sum(cone.dim)) for cone in tiny), 1)
    model = qics.Model(c=first, A=first.T, b=np.ones((1, 1)), cones=tiny)
    qics.Solver(model, max_iter=1, verbose=0).solve()


if __name__ == "__main__":
    serve(prepare)
