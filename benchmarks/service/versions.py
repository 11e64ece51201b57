"""Sweeps on the service, side by side with another version of qrep."""

import contextlib
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tests.support.service import FINAL, ROOT, Service

ROUNDS = 3
# Of the two versions' values, each of which is within the default tolerance.
AGREEMENT = 1e-6
SWEEPS: dict[str, tuple[dict[str, Any], str, np.ndarray]] = {
    "BB84": ({"name": "bb84", "qber": 0}, "/qber", np.linspace(0.001, 0.1, 100)),
    "DMCV": (
        {"name": "dmcv", "distance": 0, "excess_noise": 0.01, "amplitude": 0.7, "cutoff": 10},
        "/distance",
        np.linspace(5, 105, 21),
    ),
}


@contextlib.contextmanager
def checkout(version: str) -> Iterator[Path]:
    """`version` is the path of a checkout, or a git revision of this one."""
    if Path(version, "app").is_dir():
        yield Path(version).resolve()
        return
    archive = subprocess.run(["git", "archive", version], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        raise SystemExit(f"{version} is neither a checkout of qrep nor a git revision.")
    with tempfile.TemporaryDirectory() as directory:
        subprocess.run(["tar", "-x", "-C", directory], input=archive.stdout, check=True)
        yield Path(directory)


def compare(other: Path, name: str) -> Iterator[tuple[str, str]]:
    """The two take turns. Each sweep meets a service that has just started, with its defaults."""
    for title, (protocol, pointer, values) in SWEEPS.items():
        problem = {"type": "protocol", **protocol}
        body = {"problem": problem, "pointer": pointer, "values": values.tolist()}
        seconds: dict[Path, list[float]] = {ROOT: [], other: []}
        rates = {}
        for _ in range(ROUNDS):
            for root, times in seconds.items():
                elapsed, rates[root] = _sweep(root, body)
                times.append(elapsed)
            np.testing.assert_allclose(rates[ROOT], rates[other], rtol=0, atol=AGREEMENT)
        ours, theirs = (statistics.median(seconds[root]) for root in (ROOT, other))
        figures = f"{ours:.2f} s against {theirs:.2f} s: {theirs / ours:.1f}×"
        yield f"A {len(values)}-point {title} sweep, against {name}", figures


def _sweep(root: Path, body: dict[str, Any]) -> tuple[float, list[float]]:
    with (
        tempfile.TemporaryDirectory() as directory,
        Service(directory, root, workers=None, threads=None) as service,
    ):
        began = time.perf_counter()
        sweep = service.http.post("/v1/sweeps?wait=60", json=body).raise_for_status().json()
        while sweep["status"] not in FINAL:
            sweep = service.http.get(f"/v1/sweeps/{sweep['id']}?wait=60").json()
        elapsed = time.perf_counter() - began
    if {point["result_status"] for point in sweep["points"]} != {"optimal"}:
        raise SystemExit(f"Not every point was solved by {root}: {sweep['points']}")
    return elapsed, [point["value"] for point in sweep["points"]]
