"""Inside a work-horse: solve one order after another.

It touches neither the store nor a disk. For each order it sends {"row": ...} for each iteration,
then {"result": ...} with the packed solution, or {"failure": ...}.
"""

import contextlib
import gc
import logging
import math
import select
import signal
import socket
from collections.abc import Callable, Iterator
from pathlib import Path

from pydantic import BaseModel

import solver
from qrep_base import examples
from solver.errors import InputError, TooLargeError
from solver.limits import Limits
from solver.options import Options
from solver.presolve.neighbours import Neighbours
from solver.spec.pointers import within_job
from worker import solutions
from worker.frames import Frame, Reader
from worker.inputs import read_problem
from worker.process import STOP_SIGNALS, limit_growth, rename
from worker.store import Failure, Source, blobs

log = logging.getLogger(__name__)

IDLE_NAME = "qrep-idle"
PIECE_BYTES = 2**20
# Address space that a BLAS thread reserves and mostly never touches: buffers in each of the two
# libraries, a stack and a malloc arena. OpenBLAS aborts if it cannot have it.
RESERVED_PER_THREAD = 512 * 2**20
# A work-horse that gets no order within this time was started ahead of need, and warms up.
WARM_UP_AFTER_SECONDS = 0.05
INTERRUPT_EVERY_SECONDS = 0.2

_NEIGHBOURS = Neighbours()  # for the points of sweeps; every other job is solved from nothing


class Order(BaseModel):
    """What to solve, and with which means. The packed input comes with it."""

    job_id: str
    process_name: str
    source: Source
    options: Options
    grace: float  # after the time limit, until the iteration under way is interrupted
    threads: int
    memory: int

    @property
    def time_limit(self) -> float:
        return self.options.time_limit or math.inf


def out_of_memory(memory: int) -> Failure:
    return Failure(
        code="out_of_memory",
        detail=f"The solve ran out of memory: a job may use {memory >> 20} MiB "
        "(QREP_MEMORY_LIMIT, or what `ulimit` leaves).",
    )


def serve(line: socket.socket, limits: Limits) -> None:
    # A service manager may signal every process; whether this one stops is the worker's decision.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    # If the machine runs out of memory, Linux should kill this process and not the store.
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    gc.freeze()  # or the collector would copy every page that is shared with the worker
    if not select.select([line], [], [], WARM_UP_AFTER_SECONDS)[0]:
        _warm_up()
    reader = Reader()
    while piece := line.recv(PIECE_BYTES):
        for message, packed in reader.feed(piece):
            order = Order.model_validate(message)
            rename(order.process_name)
            answer = _answer(order, packed, limits, lambda frame: line.sendall(frame.encode()))
            rename(IDLE_NAME)
            line.sendall(answer.encode())
            del answer, packed


def _warm_up() -> None:
    """A process's first solve spends most of its time on page faults and lazy set-up."""
    with contextlib.suppress(Exception):  # a job that meets the same fault will report it
        solver.solve(solver.parse_job(examples.load("bb84")).problem, threads=1)


def _answer(order: Order, packed: bytes, limits: Limits, send: Callable[[Frame], None]) -> Frame:
    # The worker watches resident memory. This stops what would outrun its next look.
    limit_growth(order.memory + order.threads * RESERVED_PER_THREAD)
    try:
        problem = read_problem(blobs.unpack(packed), order.source, order.options, limits)
        sharing = _NEIGHBOURS.sharing() if order.source.pointer else contextlib.nullcontext()
        with sharing, _interrupted_after(order.time_limit + order.grace):
            result = solver.solve(
                problem,
                order.options,
                callback=lambda row: send(Frame({"row": row.to_json()})),
                memory_limit=order.memory,
                threads=order.threads,
            )
        solution = blobs.Packer()
        solutions.pack(result.solution, solution)
        summary = result.model_dump(mode="json", exclude={"solution"})
        return Frame({"result": summary}, solution.packed())
    except InputError as error:
        failure = _refusal(error)
    except MemoryError:
        failure = out_of_memory(order.memory)
    except Exception as error:
        log.exception("solver failed", extra={"job_id": order.job_id})
        detail = f"The solver failed with {type(error).__name__}: {error}"
        failure = Failure(code="internal_error", detail=detail)
    return Frame({"failure": failure})


@contextlib.contextmanager
def _interrupted_after(seconds: float) -> Iterator[None]:
    """The signal is repeated, since the solver can be interrupted only in some of its stages."""
    signal.signal(signal.SIGALRM, lambda *_: solver.interrupt())
    signal.setitimer(signal.ITIMER_REAL, seconds, INTERRUPT_EVERY_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _refusal(error: InputError) -> Failure:
    return Failure(
        code="too_large" if isinstance(error, TooLargeError) else "invalid_problem",
        detail=str(error),
        errors=[fault._asdict() for fault in within_job(error.faults)],
    )
