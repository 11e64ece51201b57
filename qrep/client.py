"""The client: the same calls for a server and for this process.

numpy, httpx and the solver are imported when first needed, so the command line starts quickly.
"""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self, Unpack

from qrep.backend import Backend, Kind
from qrep.bridges import qics
from qrep.errors import InputError, QrepError, brief
from qrep.families import Families, JobSettings, Options, SolveSettings, given
from qrep.handles import Job, Sweep
from qrep.progress import is_watched
from qrep.protocols import File
from qrep.results import Json, LogRow, Result
from qrep_base.jobs import as_job
from qrep_base.typed import spelled

Format = Literal["json", "cbf", "sdpa", "mat"]
Dialect = Literal["standard", "qics"]

_JOB_FIELDS = ("name", "priority")  # the settings that are not options


class Client(Families):
    """Solves on the server at `url`, or in this process without one.

    `api_key` defaults to QREP_API_KEY. `timeout` limits the silence within one request, and
    `retry_for` how long an outage or a full queue is waited out; both are in seconds.
    `threads` is the most BLAS threads that a solve in this process may use. `progress` shows
    a bar during long waits; by default, in a notebook or on a terminal.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 150,
        retry_for: float = 90,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.url = url
        self._progress = is_watched() if progress is None else progress
        self._backend: Backend
        if url is None:
            from qrep.local import Local

            self._backend = Local(threads)
        else:
            from qrep.remote import Remote

            key = os.environ.get("QREP_API_KEY") if api_key is None else api_key
            self._backend = Remote(url, key, timeout, retry_for)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. Jobs on a server go on; jobs in this process are cancelled."""
        self._backend.close()

    @brief
    def solve(self, problem: Mapping[str, Any] | Any, **settings: Unpack[SolveSettings]) -> Result:
        """Submit a problem, a whole job or a `qics.Model`, and wait. Ctrl-C cancels it."""
        on_iteration = settings.pop("on_iteration", None)
        result = self._finish(self._submit(problem, settings), on_iteration)
        return qics.result_of(problem, result) if qics.is_model(problem) else result

    @brief
    def solve_file(
        self,
        file: File,
        *,
        format: Format | None = None,
        dialect: Dialect | None = None,
        **settings: Unpack[SolveSettings],
    ) -> Result:
        """The same for a JSON, CBF, SDPA or MAT file, plain or gzip."""
        on_iteration = settings.pop("on_iteration", None)
        job = self._submit_file(file, {"format": format, "dialect": dialect}, settings)
        return self._finish(job, on_iteration)

    @brief
    def submit(self, problem: Mapping[str, Any], **settings: Unpack[JobSettings]) -> Job:
        """Queue a problem, or a whole job, written as in the API but with arrays for matrices."""
        return self._submit(problem, settings)

    @brief
    def submit_file(
        self,
        file: File,
        *,
        format: Format | None = None,
        dialect: Dialect | None = None,
        **settings: Unpack[JobSettings],
    ) -> Job:
        """Queue a file, given by path, as bytes or open. Without `format`, its content decides."""
        return self._submit_file(file, {"format": format, "dialect": dialect}, settings)

    @brief
    def sweep(
        self,
        problem: Mapping[str, Any],
        pointer: str,
        values: Iterable[Any],
        **settings: Unpack[JobSettings],
    ) -> Sweep:
        """Queue a job for each of `values`, put at the JSON `pointer`, such as "distance"."""
        request = _request(problem, settings) | {"pointer": pointer, "values": values}
        return self._sweep(self._send("sweep", request))

    def job(self, id: str) -> Job:
        """A job that was submitted earlier."""
        return self._job(self._backend.get("job", id))

    def jobs(self, status: str | None = None, *, points: bool = True) -> Iterator[Job]:
        """Newest first, fetched as they are needed. `points=False` leaves out those of sweeps."""
        return (self._job(job) for job in self._backend.history("job", status, points))

    def get_sweep(self, id: str) -> Sweep:
        """A sweep that was submitted earlier."""
        return self._sweep(self._backend.get("sweep", id))

    def sweeps(self) -> Iterator[Sweep]:
        """Newest first, fetched as they are needed."""
        return (self._sweep(sweep) for sweep in self._backend.history("sweep"))

    def _job(self, json: Json) -> Job:
        return Job(self._backend, json, self._progress)

    def _sweep(self, json: Json) -> Sweep:
        return Sweep(self._backend, json, self._progress)

    def _send(self, kind: Kind, request: Json) -> Json:
        from qrep.arrays import to_json

        return self._backend.submit(kind, to_json(request))

    def _submit(self, problem: Mapping[str, Any], settings: Mapping[str, Any]) -> Job:
        return self._job(self._send("job", _request(problem, settings)))

    def _submit_file(self, file: File, reading: Json, settings: Mapping[str, Any]) -> Job:
        query = given(reading) | _job_fields(settings) | _options(settings)
        if isinstance(file, str | os.PathLike):
            path = Path(file)
            file = path.read_bytes()
            if ".json" not in path.suffixes:  # JSON may hold a name of its own
                query.setdefault("name", os.fsencode(path.name).decode(errors="replace"))
        data = file if isinstance(file, bytes) else file.read()
        return self._job(self._backend.submit_file(data, query))

    def _finish(self, job: Job, on_iteration: Callable[[LogRow], object] | None) -> Result:
        try:
            with cancelled_if_abandoned(job):
                if on_iteration is not None:
                    for row in job.follow():
                        on_iteration(row)
                return job.result()
        finally:
            if self.url is None:  # or a loop of solves would keep every solution in memory
                job.delete()


@contextlib.contextmanager
def cancelled_if_abandoned(work: Job | Sweep) -> Iterator[None]:
    """Stop work that nobody will wait for. An outage is no reason: it can be picked up again."""
    try:
        yield
    except QrepError as error:
        if not work.done:
            error.add_note(f"The work may still be running, with the id {work.id}.")
        raise
    except BaseException:
        with contextlib.suppress(QrepError):
            work.cancel()
        raise


def _request(problem: Mapping[str, Any], settings: Mapping[str, Any]) -> Json:
    """The settings override those of a whole job."""
    if qics.is_model(problem):
        problem = qics.problem_of(problem)
    if not isinstance(problem, Mapping):
        found = type(problem).__name__
        raise InputError.at("/problem", f"found a {found}, expected a dict (or use `solve_file`)")
    job = as_job(problem)
    if options := _options(settings):
        own = job.get("options") or {}
        if isinstance(own, Mapping):
            own = {key: value for key, value in own.items() if not spelled(key, options)} | options
        job["options"] = own
    return job | _job_fields(settings)


def _job_fields(settings: Mapping[str, Any]) -> Json:
    return given({field: settings.get(field) for field in _JOB_FIELDS})


def _options(settings: Mapping[str, Any]) -> Json:
    options = {key: value for key, value in settings.items() if key not in _JOB_FIELDS}
    for key in sorted(options.keys() - Options.__optional_keys__):
        known = ", ".join(Options.__annotations__)
        raise InputError.at(f"/options/{key}", f"unknown argument {key!r}; the options are {known}")
    return given(options)
