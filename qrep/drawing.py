"""Figures, drawn with matplotlib, and the libraries of the extra `notebook`."""

import importlib
import math
import os
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qrep.errors import InputError, MissingExtraError
from qrep_base.log import LogRow

Axes = Any  # matplotlib's
ImageFile = str | os.PathLike[str]

SIZE = (6.4, 4.4)  # inches: a journal's page is about this wide
DPI = 200
CAPTION_WIDTH = 100
# Three decades of a parameter, such as the rounds, cannot be read on a linear axis.
WIDE_RANGE = 1e3
FLOOR = 1e-16  # a residual of exactly zero is drawn at the rounding level
ROW = 0.025  # of the height, for each curve's crosses along the bottom
_MARKERS = "osD^v<>p"
_RESIDUALS = {"gap": "Gap", "primal_residual": "Primal residual", "dual_residual": "Dual residual"}


@dataclass(frozen=True)
class Line:
    """A curve. `ys` is None where a point has no value, and 0 where it has no key."""

    label: str
    xs: Sequence[float]
    ys: Sequence[float | None]
    no_key: Sequence[bool]
    doubtful: Sequence[bool]


@dataclass(frozen=True)
class Chart:
    """Curves on one pair of axes. `caption` holds the parameters that they share."""

    title: str
    caption: Sequence[str]
    x_label: str
    y_label: str
    lines: Sequence[Line]
    log: bool


def extra(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        raise MissingExtraError(
            f"This needs {name}, from qrep-server's extra `notebook`: pip install {name}"
        ) from error


def check_image_file(file: ImageFile | None) -> None:
    """Raises unless matplotlib is there, and the file's ending names a format that it can save."""
    known = extra("matplotlib.backend_bases").FigureCanvasBase.get_supported_filetypes()
    if file is not None and os.path.splitext(file)[1][1:].lower() not in known:
        raise InputError(
            f"cannot save a figure as {os.fspath(file)!r}; end it in .png, .svg or .pdf"
        )


def draw_convergence(rows: Sequence[LogRow], file: ImageFile | None, ax: Axes) -> Axes:
    ax = _axes(file, ax)
    for marker, (field, label) in zip(_MARKERS, _RESIDUALS.items(), strict=False):
        sizes = [max(abs(getattr(row, field)), FLOOR) for row in rows]
        ax.semilogy([row.iteration for row in rows], sizes, marker=marker, ms=4, label=label)
    ax.set(xlabel="Iteration", ylabel="Relative error", title="Convergence")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend(frameon=False)
    return _saved(ax, file)


def draw_search(rows: Sequence[LogRow], file: ImageFile | None, ax: Axes) -> Axes:
    """In the log of a search, the objectives are the trial's rate and the best so far."""
    ax = _axes(file, ax)
    trials = [row.iteration for row in rows]
    ax.plot(trials, [row.dual_objective for row in rows], label="Best so far")
    ax.plot(trials, [row.primal_objective for row in rows], "o", ms=4, label="This trial")
    ax.set(xlabel="Trial", ylabel="Key rate", title="Search for the best parameters")
    ax.legend(frameon=False)
    return _saved(ax, file)


def draw_chart(chart: Chart, file: ImageFile | None, ax: Axes) -> Axes:
    ax = _axes(file, ax)
    heights = [y for line in chart.lines for y in line.ys if y is not None]
    log = chart.log and any(y > 0 for y in heights)
    xs = [x for line in chart.lines for x in line.xs]
    ax.set_yscale("log" if log else "linear")
    if xs and min(xs) > 0 and max(xs) >= WIDE_RANGE * min(xs):
        ax.set_xscale("log")
    for index, line in enumerate(chart.lines):
        _draw_line(ax, line, index, log)
    _explain_marks(ax, chart.lines, log)
    ax.set_xlabel(chart.x_label, parse_math=False)
    ax.set_ylabel(chart.y_label, parse_math=False)
    _draw_titles(ax, chart)
    return _saved(ax, file)


def _draw_line(ax: Axes, line: Line, index: int, log: bool) -> None:
    hidden = [y is None or (log and y <= 0) for y in line.ys]
    ys = [math.nan if hide else y for y, hide in zip(line.ys, hidden, strict=True)]
    marker = _MARKERS[index % len(_MARKERS)]
    (drawn,) = ax.plot(line.xs, ys, marker=marker, ms=4, label=line.label or None)
    style = {"color": drawn.get_color(), "linestyle": "none"}
    if doubtful := [i for i, doubt in enumerate(line.doubtful) if doubt]:
        xs = [line.xs[i] for i in doubtful]
        ax.plot(xs, [ys[i] for i in doubtful], marker=marker, ms=6, mfc="white", **style)
    if xs := [x for x, off in zip(line.xs, _off_scale(line, log), strict=True) if off]:
        row = [ROW * (index + 1)] * len(xs)
        ax.plot(xs, row, marker="x", ms=4.5, transform=ax.get_xaxis_transform(), **style)


def _off_scale(line: Line, log: bool) -> list[bool]:
    pairs = zip(line.ys, line.no_key, strict=True)
    return [none or (log and y is not None and y <= 0) for y, none in pairs]


def _explain_marks(ax: Axes, lines: Sequence[Line], log: bool) -> None:
    """The legend, with a note for every kind of point that is not simply on its curve."""
    mark = {"color": "0.35", "linestyle": "none"}
    if off := sum(sum(_off_scale(line, log)) for line in lines):
        why = "no key" if any(any(line.no_key) for line in lines) else "zero or negative"
        ax.plot([], [], marker="x", label=f"{why} ({_points(off)})", **mark)
        band = min(
            0.5, ROW * (len(lines) + 1)
        )  # shaded, so that nobody reads a cross off the scale
        ax.fill_between([0, 1], 0, band, transform=ax.transAxes, color="0.93", lw=0, zorder=1.8)
        scale = ax.yaxis.get_transform()
        low, high = scale.transform(ax.get_ylim())
        ax.set_ylim(scale.inverted().transform([low - (high - low) * band / (1 - band), high]))
    if any(any(line.doubtful) for line in lines):
        ax.plot([], [], marker="o", mfc="white", label="short of the tolerance", **mark)
    if missing := sum(y is None for line in lines for y in line.ys):
        ax.plot([], [], label=f"no value ({_points(missing)})", **mark)
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(frameon=False, fontsize=9).get_texts():
            text.set_parse_math(False)


def _points(count: int) -> str:
    return f"{count} point{'s' * (count != 1)}"


def _draw_titles(ax: Axes, chart: Chart) -> None:
    items = " · ".join(item.replace(" ", "\0") for item in chart.caption)  # each stays on one line
    lines = textwrap.wrap(items, CAPTION_WIDTH, break_on_hyphens=False)
    ax.set_title(chart.title, loc="left", pad=8 + 10 * len(lines), parse_math=False)
    caption = "\n".join(line.strip("· ") for line in lines).replace("\0", " ")
    style = {"fontsize": 7.5, "color": "0.35", "va": "bottom", "parse_math": False}
    ax.annotate(caption, (0, 1), (0, 4), "axes fraction", "offset points", **style)


def _axes(file: ImageFile | None, ax: Axes) -> Axes:
    check_image_file(file)
    if ax is None:
        _, ax = extra("matplotlib.pyplot").subplots(figsize=SIZE, layout="constrained")
        ax.grid(color="0.9")
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def _saved(ax: Axes, file: ImageFile | None) -> Axes:
    if file is not None:
        ax.figure.savefig(file, dpi=DPI)
    return ax
