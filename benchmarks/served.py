"""qrep through a `qrep serve` of the benchmark's own, on loopback, with one worker."""

import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from benchmarks import handover
from benchmarks.ours import run_of
from benchmarks.records import FAILED, Run
from qrep import Client, QrepError
from solver.options import Formulation
from tests.support.service import Service


class Served:
    def __init__(self, threads: int) -> None:
        with ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            service = stack.enter_context(Service(folder, workers=1, threads=threads))
            self._client = stack.enter_context(Client(service.url))
            self._stack = stack.pop_all()

    def solve(self, source: Path, cap: float, formulation: Formulation) -> Run:
        """`seconds` is the job's `solve_seconds`, and `wall_seconds` runs from submit to result."""
        problem = handover.read(source) if source.suffix == handover.SUFFIX else None
        begun = time.perf_counter()
        try:
            if problem is None:
                result = self._client.solve_file(source, formulation=formulation, time_limit=cap)
            else:
                result = self._client.solve(problem, formulation=formulation, time_limit=cap)
        except QrepError as error:
            return Run(FAILED, time.perf_counter() - begun, detail=str(error))
        return replace(run_of(result), wall_seconds=time.perf_counter() - begun)

    def close(self) -> None:
        self._stack.close()
