"""A progress bar for a long wait, in a notebook or on a terminal."""

import contextlib
import importlib.util
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

from qrep.results import Json

QUIET_SECONDS = 1.5  # work that ends sooner shows nothing
REFRESH_SECONDS = 0.5
DEFAULT_TOLERANCE = 1e-8
# Their log may be of a search, whose end cannot be told: its dual objective is the best so far.
_SEARCHING = ("protocol", "key_length")


def is_watched() -> bool:
    """Whether a person is likely to see standard error."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextlib.contextmanager
def progress_bar(record: Json) -> Iterator[Callable[[Json], None]]:
    """Gives a function that shows the latest JSON of this job or sweep."""
    is_sweep = "counts" in record
    # Without ipywidgets, tqdm's own choice warns in a notebook before it falls back on text.
    tqdm = importlib.import_module(
        "tqdm.auto" if importlib.util.find_spec("ipywidgets") else "tqdm"
    )
    style: dict[str, Any] = (
        {"total": sum(record["counts"].values()), "unit": "point"}
        if is_sweep
        else {"total": 100, "bar_format": "{l_bar}{bar}| {elapsed}{postfix}"}
    )
    name = "".join(filter(str.isprintable, record["name"] or record["type"]))[:40]
    done, note = (_of_sweep if is_sweep else _of_job)(record)
    with tqdm.tqdm(desc=name, leave=False, initial=done, postfix=note or None, **style) as bar:

        def show(latest: Json) -> None:
            bar.n, note = (_of_sweep if is_sweep else _of_job)(latest)
            bar.set_postfix_str(note)

        yield show


def _of_sweep(sweep: Json) -> tuple[int, str]:
    counts = sweep["counts"]
    ended = sum(counts.values()) - counts.get("queued", 0) - counts.get("running", 0)
    return ended, f"{counts['failed']} failed" if counts.get("failed") else ""


def _of_job(job: Json) -> tuple[int, str]:
    """The share of the wanted digits that the gap has reached. They come at a steady pace."""
    if not (row := job["progress"]):
        return 0, waiting(job)
    if job["type"] in _SEARCHING and row["dual_objective"] >= row["primal_objective"]:
        return 0, f"step {row['iteration']}, best rate {row['dual_objective']:.6g}"
    tolerance = job.get("options", {}).get("tolerance", DEFAULT_TOLERANCE)
    gap = abs(row["gap"]) if row["gap"] is not None and math.isfinite(row["gap"]) else 1
    share = math.log(min(1, max(gap, tolerance))) / math.log(tolerance)
    return round(100 * share), f"iteration {row['iteration']}, gap {gap:.1e}"


def waiting(job: Json) -> str:
    """What a job without a log is doing."""
    if job["status"] != "queued":
        return "building the model"
    position = job.get("queue_position")
    return f"queued, position {position}" if position else "queued"
