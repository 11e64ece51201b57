"""The work-horse: a process that solves one problem, and can be killed at any moment.

It never touches the store. It tells its worker what happens in lines of JSON over a pipe:
{"row": ...} for each iteration, then {"result": ...} or {"failure": ...}.
"""

import contextlib
import io
import logging
import os
import select
import signal
import tempfile
from pathlib import Path
from typing import IO, Any

import orjson

import solver
from solver.errors import InputError, TooLargeError
from solver.options import Options
from solver.spec.pointers import within_job
from worker import solutions
from worker.inputs import read_problem
from worker.process import STOP_SIGNALS, Child, limit_growth
from worker.settings import Settings
from worker.store import Attempt, Failure

log = logging.getLogger(__name__)

# Address space that a BLAS thread reserves and mostly never touches: buffers in each of the two
# libraries, a stack and a malloc arena. OpenBLAS aborts if it cannot have it.
RESERVED_PER_THREAD = 512 * 2**20


class Horse:
    """The worker's handle on a work-horse."""

    def __init__(self, attempt: Attempt, data: bytes, options: Options, settings: Settings) -> None:
        self.solution = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `close`)
        self.silent = False  # the pipe has ended, so the process has too
        self._unfinished_line = b""
        reading_end, writing_end = os.pipe()
        self._pipe = io.FileIO(reading_end)
        with open(writing_end, "wb") as pipe:
            self._process = Child(
                "qrep-solve", lambda: _main(attempt, data, options, settings, pipe, self.solution)
            )
        self._inherited_bytes = self._process.resident_bytes()

    def listen(self, seconds: float) -> list[dict[str, Any]]:
        """The messages that have arrived, after waiting up to `seconds` for the first."""
        if not select.select([self._pipe], [], [], seconds)[0]:
            return []
        received = self._pipe.read(2**16)
        self.silent = not received
        *lines, self._unfinished_line = (self._unfinished_line + received).split(b"\n")
        return [orjson.loads(line) for line in lines]

    def memory(self) -> int:
        """Resident bytes, beyond the program that it shares with its worker."""
        return self._process.resident_bytes() - self._inherited_bytes

    def cause_of_death(self) -> str:
        self._process.kill()
        cause = f"the solver's process {self._process.ending()}"
        if self._process.exit_code == -signal.SIGKILL:
            return f"{cause}, which usually means that the machine ran out of memory"
        return cause

    def kill(self) -> None:
        self._process.signal(signal.SIGKILL)

    def close(self) -> None:
        self._process.kill()
        self._pipe.close()
        self.solution.close()


def out_of_memory(settings: Settings) -> Failure:
    return Failure(
        code="out_of_memory",
        detail=f"The solve ran out of memory: a job may use {settings.memory_per_solve >> 20} MiB "
        "(QREP_MEMORY_LIMIT).",
    )


def _main(
    attempt: Attempt,
    data: bytes,
    options: Options,
    settings: Settings,
    pipe: IO[bytes],
    solution: IO[bytes],
) -> None:
    def send(**message: object) -> None:
        pipe.write(orjson.dumps(message, option=orjson.OPT_APPEND_NEWLINE))
        pipe.flush()

    # A service manager may signal every process; whether this one stops is the worker's decision.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    # If the machine runs out of memory, Linux should kill this process and not the store.
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    memory, threads = settings.memory_per_solve, settings.threads_per_solve
    # The worker watches resident memory. This stops what would outrun its next look.
    limit_growth(memory + threads * RESERVED_PER_THREAD)
    try:
        result = solver.solve(
            read_problem(data, attempt.source, options, settings.limits),
            options,
            callback=lambda row: send(row=row.to_json()),
            memory_limit=memory,
            threads=threads,
        )
        solutions.pack(result.solution, solution)
        send(result=result.model_dump(mode="json", exclude={"solution"}))
    except InputError as error:
        send(failure=_refusal(error))
    except MemoryError:
        send(failure=out_of_memory(settings))
    except Exception as error:
        log.exception("solver failed", extra={"job_id": attempt.job_id})
        detail = f"The solver failed with {type(error).__name__}: {error}"
        send(failure=Failure(code="internal_error", detail=detail))


def _refusal(error: InputError) -> Failure:
    return Failure(
        code="too_large" if isinstance(error, TooLargeError) else "invalid_problem",
        detail=str(error),
        errors=[fault._asdict() for fault in within_job(error.faults)],
    )
