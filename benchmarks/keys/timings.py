"""How long a proved key length takes, from its JSON to its result."""

import statistics
import time
from typing import Any

from solver import Result, parse_problem, solve

Problem = dict[str, Any]

LINK = {"type": "protocol", "misalignment": 0.01, "dark_count": 1e-6}
DECOY = LINK | {"name": "bb84_decoy", "optimize": ["intensities", "intensity_probabilities"]}
_RUN = {"rounds": 1e9, "distance": 50}
_FIXED = _RUN | {"z_probability": 0.93, "alpha": 1.0002}
_DMCV = {"type": "protocol", "name": "dmcv", "distance": 20, "efficiency": 0.95, "rounds": 1e10}
_REPEATS, _LONG = 5, 3.0  # a case that takes more seconds than this is run once

# The problems of each case, and the seconds that it may take.
CASES: dict[str, tuple[list[Problem], float]] = {
    "Single-photon BB84": ([LINK | {"name": "bb84_single_photon"} | _FIXED], 0.3),
    "Single-photon BB84, α and p chosen": ([LINK | {"name": "bb84_single_photon"} | _RUN], 0.3),
    "Decoy BB84": ([LINK | {"name": "bb84_decoy"} | _FIXED], 1),
    "Decoy BB84, α and p chosen": ([LINK | {"name": "bb84_decoy"} | _RUN], 1),
    "Decoy BB84 at 20 distances, all chosen": (
        [DECOY | {"rounds": 1e10, "distance": 10 * k} for k in range(20)],
        60,
    ),
    "DMCV at cutoff 10": ([_DMCV | {"alpha": 1.00001, "test_probability": 0.05}], 60),
    "DMCV at cutoff 10, α and the tests' share chosen": ([_DMCV], 60),
}


def timed(problems: list[Problem]) -> tuple[float, list[Result]]:
    """The median of a few runs."""
    seconds: list[float] = []
    while len(seconds) < _REPEATS and sum(seconds) < _LONG:
        begun = time.perf_counter()
        results = [solve(parse_problem(problem)) for problem in problems]
        seconds.append(time.perf_counter() - begun)
    return statistics.median(seconds), results


def report() -> None:
    print("| Case | Seconds | Target | Proved and optimal | Shortest key, bits |")
    print("|---|---|---|---|---|")
    for name, (problems, target) in CASES.items():
        seconds, results = timed(problems)
        good = sum(result.proved and result.status == "optimal" for result in results)
        bits = min(result.key_length or 0 for result in results)
        print(f"| {name} | {seconds:.2g} | {target:g} | {good} of {len(results)} | {bits:,} |")
    print()
