"""Prometheus metrics: this process's requests, and the store's totals for the whole service."""

import contextlib
from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from solver.result import Status
from worker.store import Database, JobStatus, StoreError, Upkeep

REQUEST_BUCKETS = (0.005, 0.02, 0.1, 0.5, 2, 10, 60)


class Metrics(Collector):
    def __init__(self, database: Database) -> None:
        self._upkeep = Upkeep(database)
        self._disk = database.disk
        self._max_storage = database.settings.max_storage
        self._registry = CollectorRegistry()
        self._registry.register(self)
        self._requests = Histogram(
            "qrep_http_request_seconds",
            "Time until a reply began, any `wait` included.",
            ["method", "route", "status"],
            buckets=REQUEST_BUCKETS,
            registry=self._registry,
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).observe(seconds)

    def exposition(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        totals, up = None, False
        with contextlib.suppress(StoreError):
            totals = self._upkeep.totals()
            self._upkeep.probe()
            up = True
        yield GaugeMetricFamily("qrep_store_up", "1 if the store answers and takes writes.", up)
        if self._disk:
            free = self._disk.free()
            yield GaugeMetricFamily("qrep_disk_free_bytes", "On the embedded store's disk.", free)
        if totals is not None:
            yield from self._of_store(totals)

    def _of_store(self, totals: Counter[str]) -> Iterator[Metric]:
        gauge, counter = GaugeMetricFamily, CounterMetricFamily
        yield gauge("qrep_workers", "Live workers.", totals["workers"])
        yield gauge("qrep_storage_bytes", "Taken by jobs and sweeps.", totals["bytes"])
        yield gauge("qrep_storage_limit_bytes", "QREP_MAX_STORAGE.", self._max_storage)
        yield counter("qrep_jobs_submitted", "Jobs accepted.", totals["submitted"])
        yield counter("qrep_attempts_lost", "Attempts that died.", totals["lost"])
        yield counter("qrep_solve_seconds", "Spent solving.", totals["solve_milliseconds"] / 1000)
        stored = gauge("qrep_jobs", "Jobs in the store.", labels=["status"])
        finished = counter("qrep_jobs_finished", "Jobs that ended.", labels=["status"])
        results = counter("qrep_results", "The solver's verdicts.", labels=["status"])
        for family, prefix, statuses in (
            (stored, "jobs", list(JobStatus)),
            (finished, "finished", [status for status in JobStatus if status.is_final]),
            (results, "verdict", list(Status)),
        ):
            for status in statuses:
                family.add_metric([status], totals[f"{prefix}:{status}"])
            yield family
