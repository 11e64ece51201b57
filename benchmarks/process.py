"""A solver in a process of its own, which stays warm from case to case.

The parent writes a request, a line of JSON. The child prepares, answers "started", solves, and
answers with a `Run`. Only the time between those two answers counts against the cap. A child that
outlasts it is killed, and another is started for the next case.
"""

import contextlib
import json
import os
import re
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from benchmarks.records import CAPPED, FAILED, Run

ROOT = Path(__file__).resolve().parents[1]
PREPARATION_SECONDS = 300  # for imports, reading the input and numba's first compilation


class SolverProcess:
    """Runs `python -m module` in `folder`. A child that stops itself at the cap gets `grace`."""

    def __init__(self, python: str, module: str, folder: Path = ROOT, grace: float = 0.0) -> None:
        self._command, self._folder, self._grace = [python, "-m", module], folder, grace
        self._child: subprocess.Popen[bytes] | None = None

    def solve(self, source: Path, cap: float, **request: Any) -> Run:
        """One solve of at most `cap` seconds. The request goes to the child's `prepare`."""
        child = self._child = self._child or self._start()
        begun = time.perf_counter()
        try:
            assert child.stdin is not None
            line = json.dumps({"source": str(source.resolve()), "cap": cap, **request})
            child.stdin.write(line.encode() + b"\n")
            if _answer(child, PREPARATION_SECONDS) is None:
                raise EOFError(f"not ready after {PREPARATION_SECONDS} s")
            answer = _answer(child, cap + self._grace)
            if answer is not None:
                return Run(**json.loads(answer))
            run = Run(CAPPED, cap, peak_bytes=peak_bytes(child.pid))
        except (EOFError, BrokenPipeError) as error:
            self._errors.seek(0)
            lines = self._errors.read().decode(errors="replace").strip().splitlines()
            run = Run(FAILED, time.perf_counter() - begun, detail=(lines or [str(error)])[-1])
        self.close()
        return run

    def close(self) -> None:
        if self._child is not None:
            with self._child, self._errors:
                self._child.kill()
            self._child = None

    def _start(self) -> subprocess.Popen[bytes]:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the child)
        # The request alone sets the threads: numba cannot go above its variable.
        env = {name: text for name, text in os.environ.items() if "_NUM_THREADS" not in name}
        pipe = subprocess.PIPE
        # Unbuffered, so that `select` sees every line that has not been read yet.
        return subprocess.Popen(
            self._command,
            stdin=pipe,
            stdout=pipe,
            stderr=self._errors,
            bufsize=0,
            cwd=self._folder,
            env=env,
        )


def serve(prepare: Callable[..., Callable[[], Run]]) -> None:
    """The child's loop. `prepare(source, cap, …)` does the untimed work and returns the solve."""
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        request = json.loads(line)
        begun = time.perf_counter()
        try:
            solve = prepare(Path(request.pop("source")), **request)
            with contextlib.suppress(OSError):
                Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
        except Exception as error:
            solve = _failure(error, begun)
        print("started", file=answers, flush=True)
        try:
            run = replace(solve(), peak_bytes=peak_bytes("self"))
        except Exception as error:
            run = _failure(error, begun)()
        del solve  # and its input, before the next is read
        print(json.dumps(asdict(run)), file=answers, flush=True)


def _failure(error: Exception, begun: float) -> Callable[[], Run]:
    run = Run(FAILED, time.perf_counter() - begun, detail=f"{type(error).__name__}: {error}")
    return lambda: run


def peak_bytes(pid: int | str) -> int | None:
    """A process's peak resident memory, on Linux. `getrusage` would count its parent's too."""
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text()):
            return 1024 * int(found[1])
    return None


def _answer(child: subprocess.Popen[bytes], seconds: float) -> bytes | None:
    """The child's next line, or None if there is none in time."""
    assert child.stdout is not None
    if not select.select([child.stdout], [], [], seconds)[0]:
        return None
    if line := child.stdout.readline():
        return line
    raise EOFError(f"ended with exit code {child.wait()}")
