"""Jobs and sweeps that have been submitted: wait for them, watch them, stop them."""

import contextlib
import math
import time
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any, ClassVar, Self

from qrep import charts, drawing, markup, progress
from qrep.backend import Backend, Encoding, Kind, has_ended
from qrep.errors import (
    InputError,
    JobCancelledError,
    JobFailedError,
    QrepError,
    TooLargeError,
    WaitTimeoutError,
    brief,
)
from qrep.results import Json, LogRow, Point, Result
from qrep_base.table import tabulate

# Of one request. Proxies commonly drop a connection that is silent for 30 s.
LONGEST_WAIT = 25.0

_FAILURES: dict[str, type[QrepError]] = {"invalid_problem": InputError, "too_large": TooLargeError}


class _Handle:
    """The attributes are those of the last look; `refresh`, `wait` and `cancel` look again."""

    _kind: ClassVar[Kind]

    def __init__(self, backend: Backend, json: Json, show_progress: bool = False) -> None:
        self._backend = backend
        self._show_progress = show_progress
        self.json = json  # everything that the API says of it
        self.id: str = json["id"]
        self.name: str | None = json["name"]
        self.type: str = json["type"]
        self.created_at = datetime.fromisoformat(json["created_at"])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id} {self.type} {self.status}>"

    @property
    def status(self) -> str:
        """`queued`, `running`, `succeeded`, `failed` or `cancelled`."""
        return self.json["status"]

    @property
    def priority(self) -> int:
        """Higher runs first, among the work of one API key."""
        return self.json.get("priority") or 0

    @property
    def done(self) -> bool:
        return has_ended(self.json)

    def refresh(self) -> Self:
        self.json = self._backend.get(self._kind, self.id)
        return self

    def wait(self, timeout: float | None = None) -> Self:
        """Block until it has ended, in whatever way. Raises WaitTimeoutError after `timeout` s."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        pause, show = progress.QUIET_SECONDS if self._show_progress else LONGEST_WAIT, None
        with contextlib.ExitStack() as bars:
            while not self.done:
                left = max(0, deadline - time.monotonic())
                self.json = self._backend.get(self._kind, self.id, min(left, pause))
                if not self.done and time.monotonic() >= deadline:
                    raise WaitTimeoutError(f"The {self._kind} {self.id} is still {self.status}.")
                if self._show_progress and not self.done:
                    show = show or bars.enter_context(progress.progress_bar(self.json))
                    show(self.json)
                    pause = progress.REFRESH_SECONDS
        return self

    def cancel(self) -> Self:
        """Stop it. What has already ended stays as it is."""
        self._backend.cancel(self._kind, self.id)
        return self.refresh()

    def delete(self) -> None:
        """Remove it with its results, stopping it if need be."""
        self._backend.delete(self._kind, self.id)


class Job(_Handle):
    """One problem on its way to a result."""

    _kind = "job"

    @property
    def queue_position(self) -> int | None:
        """1 for the next to run; None unless it is queued."""
        return self.json.get("queue_position")

    @property
    def progress(self) -> LogRow | None:
        """The last row of the log."""
        return self.json["progress"] and LogRow.from_json(self.json["progress"])

    def log(self, after: int = -1) -> list[LogRow]:
        """The rows so far, beyond iteration `after`."""
        return [LogRow.from_json(row) for row in self._backend.log(self.id, after)]

    def follow(self, after: int = -1) -> Iterator[LogRow]:
        """The rows as they come, until the job has ended."""
        yield from map(LogRow.from_json, self._backend.follow(self.id, after))
        self.refresh()

    @brief
    def result(self, timeout: float | None = None) -> Result:
        """Wait for the solver's verdict. Raises the job's error if there is none."""
        from qrep.arrays import decode

        data = self.result_json(timeout, encoding="npy")
        log = self._backend.log(self.id, -1)
        own = {"solution": decode(data["solution"]), "log": log, "problem_type": self.type}
        return Result.from_json(data | own)

    @brief
    def result_json(self, timeout: float | None = None, *, encoding: Encoding = "json") -> Json:
        """The same as the API's JSON, which is what `qrep verify` reads."""
        self.wait(timeout).raise_for_status()
        return self._backend.result(self.id, encoding)

    def raise_for_status(self) -> None:
        """Raise the job's error, if it has failed or was cancelled."""
        if self.status == "cancelled":
            raise JobCancelledError(f"The job {self.id} was cancelled.")
        if self.status == "failed":
            error = self.json["error"]
            raise _FAILURES.get(error["code"], JobFailedError).from_json(error)


class Sweep(_Handle):
    """One problem over a list of parameter values. Each point is a job."""

    _kind = "sweep"

    @property
    def counts(self) -> dict[str, int]:
        """How many points have each status."""
        return self.json["counts"]

    @property
    def points(self) -> list[Point]:
        """In the order of the values. A point without a result has None for its numbers."""
        from qrep.arrays import decode

        return [
            Point.from_json(point | {"parameter": decode(point["parameter"])})
            for point in self._whole()["points"]
        ]

    def csv(self) -> str:
        """The table as it stands now."""
        return self._backend.csv(self.id)

    def to_dataframe(self) -> Any:
        """Wait, and give the table as a pandas DataFrame with the columns of `csv`."""
        pandas = drawing.extra("pandas")
        columns, rows = tabulate(self.wait()._whole()["points"])
        return pandas.DataFrame(rows, columns=columns).astype({"key_length": "Int64"})

    def plot(self, file: drawing.ImageFile | None = None, **style: Any) -> drawing.Axes:
        """Wait, and draw the curve. The keywords are those of `qrep.plot`."""
        return plot([self], file, **style)

    def _repr_html_(self) -> str:
        return markup.sweep_html(self._whole())

    def _whole(self) -> Json:
        return self.json if "points" in self.json else self.refresh().json  # listings have none

    def _curve(self) -> charts.Curve:
        parameters = charts.parameters_of(self._backend.problem("sweep", self.id))
        return charts.Curve(self.wait()._whole(), parameters)


@brief
def plot(
    sweeps: Sweep | Iterable[Sweep],
    file: drawing.ImageFile | None = None,
    *,
    log: bool | None = None,
    title: str | None = None,
    ax: drawing.Axes = None,
) -> drawing.Axes:
    """Wait for sweeps over one parameter, lay their curves on one plot, and return its Axes.

    The legend has the parameters that differ, and the caption those that do not. `file` saves it,
    as PNG, SVG or PDF by its ending. `log` defaults to true for a key rate over distance or loss.
    """
    drawing.check_image_file(file)  # before the wait
    listed = [sweeps] if isinstance(sweeps, Sweep) else list(sweeps)
    chart = charts.chart_of([sweep._curve() for sweep in listed], log, title)
    return drawing.draw_chart(chart, file, ax)
