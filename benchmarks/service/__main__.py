"""Measure a `qrep serve` of its own, with its defaults, and print a Markdown table.

    python -m benchmarks.service [--against CHECKOUT_OR_REVISION] [--only NAME ...]

The clients run on the same machine, and so take part of its time.
"""

import argparse
import http.client
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import orjson

import solver
from benchmarks import machine
from benchmarks.service import versions
from tests.support.jobs import ENDLESS, bb84, chain
from tests.support.service import Service

OVERHEAD_JOBS = 100
POLLERS = 100
POLLING_SECONDS = 10
POLLS = 1000
STORED_JOBS = (1000, 10_000)
SWEEP_POINTS = 500
LARGE_BODY_BYTES = 50e6
LONG_JOBS = 6
SHORT_JOBS = 5

Row = tuple[str, str]


class Connection:
    """Lighter than httpx, which would be most of what is measured."""

    def __init__(self, service: Service) -> None:
        self._http = http.client.HTTPConnection(service.url.removeprefix("http://"), timeout=120)

    def ask(self, path: str, body: bytes | None = None) -> bytes:
        self._http.request("GET" if body is None else "POST", path, body)
        reply = self._http.getresponse()
        content = reply.read()
        if reply.status >= 300:
            raise http.client.HTTPException(f"{path}: {reply.status} {content!r}")
        return content

    def seconds(self, path: str, body: bytes | None = None) -> float:
        began = time.perf_counter()
        self.ask(path, body)
        return time.perf_counter() - began


def overhead(service: Service) -> Iterator[Row]:
    """Against a warm solve in this process, since `solve_seconds` would hide a cold start."""
    problems = [bb84(qx=rate) for rate in np.linspace(0.01, 0.1, OVERHEAD_JOBS).tolist()]
    connection, times = Connection(service), []
    for problem in problems:
        began = time.perf_counter()
        job = orjson.loads(connection.ask("/v1/jobs?wait=60", orjson.dumps({"problem": problem})))
        connection.ask(f"/v1/jobs/{job['id']}/result")
        times.append(time.perf_counter() - began)
    warm = statistics.median(solver.solve(solver.parse_problem(p)).solve_seconds for p in problems)
    what = f"Submit to result, less a warm solve in process ({1e3 * warm:.0f} ms)"
    yield f"{what}, {OVERHEAD_JOBS} BB84 jobs", _spread([seconds - warm for seconds in times])
    yield "The first of them, just after the start", f"{1e3 * (times[0] - warm):.0f} ms"


def fairness(service: Service) -> Iterator[Row]:
    """Each short job comes just after several long ones, which have yet to have their trials."""
    connection = Connection(service)
    for name, problem in (("BB84", bb84()), ("A spin chain", chain(6))):
        body = orjson.dumps({"problem": problem})
        alone = min(connection.seconds("/v1/jobs?wait=60", body) for _ in range(2))
        times, long = [], []
        for _ in range(SHORT_JOBS):
            long += [service.submit(ENDLESS) for _ in range(LONG_JOBS)]
            times.append(connection.seconds("/v1/jobs?wait=60", body))
        for id in reversed(long):
            service.http.delete(f"/v1/jobs/{id}")
        yield f"{name}, {alone:.2f} s alone, while long jobs run and wait", _spread(times)


def pollers(service: Service) -> Iterator[Row]:
    ids = [service.submit(bb84()) for _ in range(POLLERS)]
    deadline = time.monotonic() + POLLING_SECONDS
    errors = []

    def poll(id: str) -> list[float]:
        connection, times = Connection(service), []
        while time.monotonic() < deadline:
            try:
                times.append(connection.seconds(f"/v1/jobs/{id}"))
            except (OSError, http.client.HTTPException) as error:
                errors.append(error)
                break
        return times

    with ThreadPoolExecutor(POLLERS) as clients:
        times = [seconds for each in clients.map(poll, ids) for seconds in each]
    rate = f"{len(times) / POLLING_SECONDS:.0f} requests/s, {len(errors)} errors"
    yield f"{POLLERS} clients, each polling its job without pause", f"{_spread(times)}; {rate}"


def polling_by_store_size(service: Service) -> Iterator[Row]:
    connection, stored = Connection(service), 0
    sweep = {"problem": bb84(), "pointer": "/error_correction", "values": [0] * SWEEP_POINTS}
    for size in STORED_JOBS:
        while stored < size:
            id = orjson.loads(connection.ask("/v1/sweeps", orjson.dumps(sweep)))["id"]
            connection.ask(f"/v1/sweeps/{id}/cancel", b"")
            stored += SWEEP_POINTS
        job = service.finished(service.submit(bb84()))["id"]
        for what, path in (("a job", f"/v1/jobs/{job}"), ("the list", "/v1/jobs?limit=20")):
            times = [connection.seconds(path) for _ in range(POLLS)]
            yield f"Polling {what}, {size:,} jobs stored", _spread(times)


def large_parse(service: Service) -> Iterator[Row]:
    body, small = _large_body(), orjson.dumps({"problem": bb84()})
    job = service.finished(service.submit(bb84()))["id"]
    connection, polls, submissions = Connection(service), [], []
    with ThreadPoolExecutor(1) as uploader:
        upload = uploader.submit(Connection(service).seconds, "/v1/jobs", body)
        while not upload.done():
            polls += [connection.seconds(f"/v1/jobs/{job}") for _ in range(10)]
            submissions.append(connection.seconds("/v1/jobs", small))
            time.sleep(0.1)
    yield f"Submitting {len(body) / 1e6:.0f} MB of JSON", f"{upload.result():.2f} s"
    yield "Polling a job meanwhile", _spread(polls)
    yield "Submitting a small job meanwhile", _spread(submissions)


def _large_body() -> bytes:
    rng, constraints, size = np.random.default_rng(0), [], 0
    while size < LARGE_BODY_BYTES:
        half = rng.normal(size=(64, 64))
        constraints.append(
            {"operator": (half + half.T).tolist(), "value": np.trace(half).item() / 32}
        )
        size += len(orjson.dumps(constraints[-1]))
    return orjson.dumps({"problem": {"type": "key_rate", "key_map": 2, "constraints": constraints}})


def _spread(seconds: list[float]) -> str:
    median, high, most = statistics.median(seconds), np.quantile(seconds, 0.95), max(seconds)
    return f"median {1e3 * median:.1f} ms, 95% {1e3 * high:.1f} ms, most {1e3 * most:.0f} ms"


def main() -> None:
    measures = (overhead, fairness, pollers, polling_by_store_size, large_parse)
    names = [measure.__name__ for measure in measures]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", metavar="VERSION", help="also race sweeps against it")
    parser.add_argument("--only", nargs="*", choices=names, default=names)
    args = parser.parse_args()
    print(f"{machine.describe()}\n\n| Measure | Result |\n|---|---|")
    for measure in (measure for measure in measures if measure.__name__ in args.only):
        with (
            tempfile.TemporaryDirectory() as directory,
            Service(directory, workers=None, threads=None) as service,
        ):
            _print(measure(service))
    if args.against:
        with versions.checkout(args.against) as other:
            _print(versions.compare(other, args.against))


def _print(rows: Iterator[Row]) -> None:
    for name, result in rows:
        print(f"| {name} | {result} |", flush=True)


if __name__ == "__main__":
    main()
