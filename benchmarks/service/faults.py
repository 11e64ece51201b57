"""Run jobs under random kills and refused writes, then account for every job.

    python -m benchmarks.service.faults [--jobs 240] [--seed 0] [--lease 10]

Half run on the embedded store and half on an outside Redis. The seed fixes the problems, the
mishaps and the delays. The exit code is 1 if a job was lost, stuck, stored twice, finished twice or
answered wrongly.
"""

import argparse
import contextlib
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import httpx
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.service import mishaps
from tests.support.jobs import bb84, binary_entropy
from tests.support.service import FINAL, until

STORES = {"embedded": mishaps.embedded, "outside": mishaps.outside}
JOBS_PER_MISHAP = 4
# About the time that those jobs take, so that mishaps land in every phase of them.
MAX_DELAY = 0.06
# Of a spell: long enough for the chores, and every worker, to meet it.
MAX_SPELL = 1.5
SHARE_CANCELLED = 0.05
ACCURACY = 1e-6

Json = dict[str, Any]


@dataclass
class Ledger:
    """What the client was told, to be held against what the service says in the end."""

    error_rates: dict[str, float] = field(default_factory=dict)  # of each job that got a 202
    cancelled: set[str] = field(default_factory=set)
    endings: dict[str, Json] = field(default_factory=dict)  # as first seen
    mishaps: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)
    lost_attempts: int = 0


def run(directory: Path, jobs: int, seed: int, lease: float, store: str = "embedded") -> Ledger:
    rng, ledger = random.Random(seed), Ledger()
    pending: list[str] = []
    with (
        STORES[store](directory, lease) as (service, possible),
        service.client() as http,
        ThreadPoolExecutor(JOBS_PER_MISHAP) as clients,
    ):
        for first in range(0, jobs, JOBS_PER_MISHAP):
            orders = [
                (number, rng.uniform(0.01, 0.2), rng.random() < SHARE_CANCELLED)
                for number in range(first, min(jobs, first + JOBS_PER_MISHAP))
            ]
            submissions = [clients.submit(_submit, http, ledger, *order) for order in orders]
            time.sleep(rng.uniform(0, MAX_DELAY))
            pending = pending or rng.sample(list(possible), len(possible))
            name, which, spell = pending.pop(), rng.random(), rng.uniform(0, MAX_SPELL)
            with contextlib.suppress(mishaps.MissedError), possible[name](which):
                ledger.mishaps[name] += 1
                time.sleep(spell if name.startswith(("full", "Redis")) else 0)
            for submission in submissions:
                submission.result()
            _observe(http, ledger)
            # Or the queue would only grow, and the later mishaps would find no job at another step.
            until(lambda: not _ask(http, "GET", "/v1/jobs?status=queued").json()["jobs"])
        with contextlib.suppress(TimeoutError):
            until(lambda: all(job["status"] in FINAL for job in _observe(http, ledger)), every=0.2)
        _audit(http, ledger)
    return ledger


def _ask(http: httpx.Client, method: str, path: str, **request: Any) -> httpx.Response:
    """Repeat a request for as long as the service is away, as any client should."""

    def attempt() -> httpx.Response | None:
        with contextlib.suppress(httpx.TransportError):
            reply = http.request(method, path, **request)
            return None if reply.status_code in (503, 507) else reply
        return None

    return until(attempt, every=0.1)


def _submit(http: httpx.Client, ledger: Ledger, number: int, rate: float, cancel: bool) -> None:
    body, headers = {"problem": bb84(qx=rate)}, {"Idempotency-Key": str(number)}
    id = _ask(http, "POST", "/v1/jobs", json=body, headers=headers).raise_for_status().json()["id"]
    ledger.error_rates[id] = rate
    if cancel:
        ledger.cancelled.add(id)
        _ask(http, "POST", f"/v1/jobs/{id}/cancel").raise_for_status()


def _observe(http: httpx.Client, ledger: Ledger) -> list[Json]:
    jobs: list[Json] = []
    cursor = ""
    while cursor is not None:
        page = _ask(http, "GET", "/v1/jobs", params={"limit": 1000, "cursor": cursor}).json()
        jobs, cursor = jobs + page["jobs"], page["next_cursor"]
    for job in jobs:
        if job["status"] in FINAL:
            ledger.endings.setdefault(job["id"], job)
        if ledger.endings.get(job["id"], job) != job:
            ledger.faults.append(f"{job['id']} changed after it had ended")
    return jobs


def _audit(http: httpx.Client, ledger: Ledger) -> None:
    stored = {job["id"]: job for job in _observe(http, ledger)}
    ledger.faults += [f"{id} was stored twice" for id in stored.keys() - ledger.error_rates.keys()]
    for id in ledger.error_rates:
        if fault := _fault(http, stored[id], ledger) if id in stored else "was lost":
            ledger.faults.append(f"{id} {fault}")
    families = text_string_to_metric_families(_ask(http, "GET", "/metrics").text)
    totals = {family.name: sum(sample.value for sample in family.samples) for family in families}
    ledger.lost_attempts = int(totals["qrep_attempts_lost"])
    if totals["qrep_jobs_finished"] != len(ledger.endings):
        ledger.faults.append(f"{totals['qrep_jobs_finished']} endings for {len(stored)} jobs")


def _fault(http: httpx.Client, job: Json, ledger: Ledger) -> str | None:
    if job["status"] == "cancelled" and job["id"] in ledger.cancelled:
        return None
    if job["status"] != "succeeded":
        return f"is {job['status']} ({job['error']})"
    result = _ask(http, "GET", f"/v1/jobs/{job['id']}/result").raise_for_status().json()
    expected = 1 - binary_entropy(ledger.error_rates[job["id"]])
    if abs(result["value"] - expected) > ACCURACY or not result["solution"]:
        return f"has the value {result['value']}, not {expected}, or no solution"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=240)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--lease", type=float, default=10, help="QREP_LEASE")
    args, faults = parser.parse_args(), []
    for store in STORES:
        began = time.monotonic()
        with tempfile.TemporaryDirectory() as directory:
            ledger = run(Path(directory), args.jobs // len(STORES), args.seed, args.lease, store)
        statuses = dict(Counter(job["status"] for job in ledger.endings.values()))
        seconds = time.monotonic() - began
        print(f"{store} store, {len(ledger.error_rates)} jobs in {seconds:.0f} s: {statuses}")
        print(f"  {ledger.mishaps.total()} mishaps: {dict(ledger.mishaps)}")
        print(f"  {ledger.lost_attempts} attempts died and were made again", flush=True)
        faults += ledger.faults
    print("\n".join(faults) or "None lost, stuck, stored twice, finished twice or wrong.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
