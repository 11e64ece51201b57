"""python -m benchmarks.bridges: rate-distortion through each bridge, against QICS.

Each time runs from the tool's finished model to its values, so it holds the translation, presolve
and the bound. Both sides are warmed up on a small instance. Every value is checked against qrep's
own `rate_distortion` family, whose bound is certified.
"""

import argparse
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import qics
from threadpoolctl import threadpool_limits

import qrep.cvxpy
import qrep.picos
from benchmarks import instances, machine
from benchmarks.bridges.models import Instance, in_cvxpy, in_picos, in_qics

TARGET = 50
AGREEMENT = 1e-5  # QICS's own values are off by about 1e-6


class Route(NamedTuple):
    build: Callable[[Instance], Any]
    solve: Callable[[Any], float]


def _through_picos(problem: Any, **how: Any) -> float:
    problem.solve(**how)
    return problem.value


# QICS is no solver of CVXPY, so that row takes QICS's time through PICOS, the like modelling tool.
_OURS = {
    "PICOS": Route(in_picos, lambda own: _through_picos(own, ad_hoc_solver=qrep.picos.Solver)),
    "CVXPY": Route(in_cvxpy, lambda own: own.solve(method="qrep")),
    "qics.Model": Route(in_qics, lambda own: qrep.Client().solve(own).value or 0.0),
}
_THEIRS = {
    "PICOS": Route(in_picos, lambda own: _through_picos(own, solver="qics")),
    "qics.Model": Route(in_qics, lambda own: qics.Solver(own, verbose=0).solve()["p_obj"]),
}


def _instance(n: int) -> Instance:
    problem = instances.rate_distortion(n)
    return Instance.of(problem["state"], problem["distortion"])


def _time(route: Route, n: int, repeats: int, clock: Callable[[], float]) -> tuple[float, float]:
    """The median time, and the value."""
    route.solve(route.build(_instance(2)))
    times = []
    for _ in range(repeats):
        model = route.build(_instance(n))
        begun = clock()
        value = route.solve(model)
        times.append(clock() - begun)
    return statistics.median(times), float(value)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bridges", description=__doc__)
    parser.add_argument("--n", type=int, default=8, help="the order of the state")
    parser.add_argument("--repeats", type=int, default=3, help="of qrep's solves; QICS has one")
    parser.add_argument("--no-peer", action="store_true", help="leave QICS out")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a machine that is busy")
    chosen = parser.parse_args(arguments)
    clock = time.process_time if chosen.cpu else time.perf_counter
    reference = qrep.Client().solve(instances.rate_distortion(chosen.n)).bound
    assert reference is not None
    with threadpool_limits(1):
        ours = {name: _time(way, chosen.n, chosen.repeats, clock) for name, way in _OURS.items()}
        raced = {} if chosen.no_peer else _THEIRS
        theirs = {name: _time(way, chosen.n, 1, clock) for name, way in raced.items()}

    print(f"Rate-distortion at n = {chosen.n}, on one thread. {machine.describe()}.\n")
    print(f"| Written in | qrep, s | Error | QICS, s | Error | Faster by (target {TARGET}×) |")
    print("|---|---|---|---|---|---|")
    for name, (seconds, value) in ours.items():
        cells = [name, f"{seconds:.3g}", f"{value - reference:.1e}", "–", "–", "–"]
        if theirs:
            other, found = theirs.get(name, theirs["PICOS"])
            cells[3:] = [f"{other:.3g}", f"{found - reference:.1e}", f"{other / seconds:.0f}×"]
        print("|", " | ".join(cells), "|")
    values = [value for _, value in [*ours.values(), *theirs.values()]]
    return int(not all(abs(value - reference) <= AGREEMENT for value in values))


if __name__ == "__main__":
    sys.exit(main())
