"""Run one case with each contender in turn, never two at the same time."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from benchmarks import handover
from benchmarks.cases import Case
from benchmarks.process import ROOT, SolverProcess
from benchmarks.records import CAPPED, FAILED, Run
from benchmarks.served import Served
from benchmarks.service.versions import checkout

# Noise matters in short runs, so every contender gets the best of several.
MOST_RUNS, REPEAT_SECONDS = 3, 0.5
PEER_GRACE = 60.0  # it stops itself, but only between calls into BLAS, and not while it compiles
RELEASED_OUTLASTS = 3.3  # times qrep's time: enough to judge a target of 3×


@dataclass(frozen=True)
class Settings:
    """The command line's choices. A cap of None leaves each case its own."""

    threads: int
    peer_python: str | None
    cap: float | None = None
    peer_cap: float | None = None
    service: bool = False
    released: str | None = None  # a checkout, or a git revision


@dataclass(frozen=True)
class Contenders:
    ours: SolverProcess
    peer: SolverProcess | None = None
    served: Served | None = None
    released: SolverProcess | None = None


@contextmanager
def contenders(settings: Settings) -> Iterator[Contenders]:
    with ExitStack() as stack:

        def process(python: str, module: str, folder: Path, grace: float = 0.0) -> SolverProcess:
            return stack.enter_context(closing(SolverProcess(python, module, folder, grace)))

        found = Contenders(process(sys.executable, "benchmarks.ours", ROOT))
        if settings.peer_python:
            peer = process(settings.peer_python, "benchmarks.peer", ROOT, PEER_GRACE)
            found = replace(found, peer=peer)
        if settings.released:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            _link(stack.enter_context(checkout(settings.released)), folder)
            found = replace(found, released=process(sys.executable, "benchmarks.ours", folder))
        if settings.service:
            found = replace(found, served=stack.enter_context(closing(Served(settings.threads))))
        yield found


def _link(version: Path, folder: Path) -> None:
    """Another version's packages in `folder`, beside this version's `benchmarks`."""
    for package in version.glob("*/__init__.py"):
        if package.parent.name != "benchmarks":
            (folder / package.parent.name).symlink_to(package.parent)
    (folder / "benchmarks").symlink_to(ROOT / "benchmarks")


def run_case(case: Case, racers: Contenders, settings: Settings) -> dict[str, Run]:
    """The runs that the case asks for, by their names in a `Record`."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(case.source, Path):
            source = case.source
        else:
            source = Path(folder) / f"problem{handover.SUFFIX}"
            handover.write(case.source(), source)
        cap, threads, form = settings.cap or case.cap, settings.threads, case.formulation
        solve = partial(racers.ours.solve, source, cap, threads=threads, formulation=form)
        ours = solve(measure="blas") if case.measure == "blas" else best_of(solve)
        runs = {"qrep": ours}
        if ours.status in (CAPPED, FAILED):
            return runs
        if case.measure == "memory":
            runs["qrep"] = replace(ours, allocated_bytes=solve(measure="memory").allocated_bytes)
        if case.measure == "proof":
            runs["proved"] = best_of(partial(solve, measure="proof"))
        if racers.served and case.served:
            runs["served"] = best_of(partial(racers.served.solve, source, cap, form))
        slowest = max(run.seconds for run in runs.values())
        if racers.peer and case.peer_cap:
            cap = settings.peer_cap or max(case.peer_cap, case.outlast * slowest)
            runs["peer"] = best_of(partial(racers.peer.solve, source, cap, threads=threads))
        if racers.released and case.against_released:
            cap = settings.peer_cap or RELEASED_OUTLASTS * slowest
            runs["released"] = racers.released.solve(source, cap, threads=threads, formulation=form)
        return runs


def best_of(solve: Callable[[], Run]) -> Run:
    runs = [solve()]
    while len(runs) < MOST_RUNS and runs[-1].status not in (CAPPED, FAILED):
        if sum(run.seconds for run in runs) > REPEAT_SECONDS:
            break
        runs.append(solve())
    return min(runs, key=lambda run: (run.status not in (CAPPED, FAILED), run.seconds))
