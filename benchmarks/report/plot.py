"""The picture of the results: the races, and the formulations side by side."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.checks import fault
from benchmarks.records import CAPPED, Record, Run, grouped
from benchmarks.report.figures import times
from benchmarks.report.targets import Sets

# Told apart with any colour vision.
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#999999"
COLOURS = {"qrep": BLUE, "QICS": ORANGE, "auto": BLUE, "tailored": GREEN, "lifted": ORANGE}

Row = tuple[str, dict[str, Run], str]  # the label, the runs to mark, and a note after them


def draw(sets: Sets, path: Path) -> bool:
    """Draw a panel for each comparison that has right answers. False if none has."""
    right = {name: [record for record in sets[name] if not fault(record)] for name in list(sets)}
    races: list[Row] = [
        (r.name, {"qrep": r.qrep, "QICS": r.peer}, times(r.ratio, r.ratio_is_bound))
        for r in right.get("paper", []) + right.get("plain", [])
        if r.peer and r.ratio and not re.search(r"seed [1-9]", r.name)
    ]
    files = [record for record in right.get("cbf", []) + right.get("sdpa", []) if record.ratio]
    forms: list[Row] = [
        (name, {twin.formulation: twin.qrep for twin in twins}, "")
        for name, twins in grouped(right.get("formulations", [])).items()
    ]
    candidates: list[tuple[str, Sequence[object], Callable[[Axes], None]]] = [
        ("The paper's problems, and three without symmetry", races, partial(_dots, races)),
        ("The QICS benchmark library", files, partial(_scatter, files)),
        ("qrep's three formulations", forms, partial(_dots, forms)),
    ]
    panels = [(title, paint) for title, content, paint in candidates if content]
    if not panels:
        return False
    figure = Figure(figsize=(9, 3.6 * len(panels)), layout="constrained")
    for index, (title, paint) in enumerate(panels, start=1):
        axes = figure.add_subplot(len(panels), 1, index, xscale="log")
        paint(axes)
        axes.set_title(title, loc="left")
        axes.grid(color="#eeeeee")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    return True


def _dots(rows: list[Row], axes: Axes) -> None:
    labelled = set()
    for height, (_, runs, note) in enumerate(rows):
        seconds = [run.seconds for run in runs.values()]
        axes.hlines(height, min(seconds), max(seconds), color=GREY, linewidth=1)
        axes.annotate(note, (max(seconds), height), (8, -3), textcoords="offset points")
        for name, run in runs.items():
            marker = ">" if run.status == CAPPED else "o"
            label = None if name in labelled else name
            axes.plot(run.seconds, height, marker, color=COLOURS[name], label=label)
            labelled.add(name)
    axes.set_yticks(range(len(rows)), [label for label, _, _ in rows])
    axes.margins(x=0.2)
    axes.invert_yaxis()
    axes.set_xlabel("seconds")


def _scatter(records: list[Record], axes: Axes) -> None:
    points = [(r.peer.seconds, r.qrep.seconds, r.ratio_is_bound) for r in records if r.peer]
    for is_bound, marker, label in ((False, "o", "both optimal"), (True, ">", "QICS unfinished")):
        if chosen := [(x, y) for x, y, bound in points if bound == is_bound]:
            axes.plot(*zip(*chosen, strict=True), marker, color=BLUE, alpha=0.7, label=label)
    ends = [min(x for x, _, _ in points), max(x for x, _, _ in points)]
    for ratio, style, label in ((1, "-", "equal"), (10, "--", "10× faster"), (100, ":", "100×")):
        axes.plot(ends, [end / ratio for end in ends], style, color=GREY, label=label, zorder=1)
    axes.set(yscale="log", xlabel="QICS, seconds", ylabel="qrep, seconds")
