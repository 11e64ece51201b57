"""`qrep sweep`, and a sweep's table."""

import argparse
import contextlib
import json
import re
import sys
from typing import Any

from qrep import drawing
from qrep.cli import flags, source
from qrep.cli.exits import Exit
from qrep.cli.terminal import printable, say, say_json, say_table, show_progress, warn
from qrep.client import cancelled_if_abandoned
from qrep.errors import InputError, WaitTimeoutError
from qrep.handles import Sweep
from qrep.outcome import is_optimum, sweep_table
from qrep_base.typed import AmbiguousError, split_list

PROGRESS_SECONDS = 0.5
MOST_POINTS = 100_000  # keeps a slip of the finger from filling the memory


def add_commands(commands: flags.Commands) -> None:
    parser = flags.add_command(commands, "sweep", sweep, "solve over a range of one parameter")
    # Before Python 3.14, argparse takes -1e-3 and -1,0,1 for flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("file", metavar="FILE", help="as for `solve`")
    parser.add_argument("pointer", metavar="POINTER", help="the parameter, such as distance")
    source.add_changes(parser)
    values = parser.add_mutually_exclusive_group(required=True)
    values.add_argument("--values", nargs="+", metavar="V", help="numbers, or any JSON values")
    values.add_argument(
        "--range",
        nargs=3,
        type=flags.finite,
        metavar=("FROM", "TO", "POINTS"),
        help="evenly spaced, both ends included",
    )
    group = parser.add_argument_group("output")
    form = group.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print the sweep as JSON")
    form.add_argument("--csv", action="store_true", help="print its table as CSV")
    group.add_argument(
        "-o", "--output", type=flags.writable, metavar="FILE", help="save the CSV in FILE"
    )
    group.add_argument(
        "--plot", type=flags.writable, metavar="FILE", help="save the curve: .png, .svg or .pdf"
    )
    flags.add_reading(parser)
    flags.add_options(parser)
    flags.add_server(parser, default=None)


def sweep(args: argparse.Namespace) -> int:
    """Solve a problem once for each value of a parameter. Ctrl-C cancels the rest."""
    values = _listed(args.values) if args.values else _spaced(*args.range)
    if args.plot and args.detach:
        raise InputError("--plot has to wait for the sweep, so it cannot go with --detach")
    if args.plot:
        drawing.check_image_file(args.plot)
    job = source.read_job(args.file, args, swept=args.pointer)
    work = flags.connect(args).sweep(job, args.pointer, values, **flags.settings(args))
    if args.detach:
        say_json(work.json) if args.json else say(work.id)
        return Exit.OK
    with cancelled_if_abandoned(work):
        code = deliver_sweep(work, args)
    if args.plot:
        work.plot(args.plot, title=args.name)
    return code


def deliver_sweep(work: Sweep, args: argparse.Namespace) -> int:
    """Wait for the sweep, show and save it as the flags ask, and return the exit code."""
    _wait_with_progress(work)
    points = work.json["points"]
    if args.output:
        args.output.write_bytes(work.csv().encode())
    if args.json:
        say_json(work.json)
    elif args.csv and sys.stdout.isatty():
        print(*map(printable, work.csv().splitlines()), sep="\n")
    elif args.csv:
        sys.stdout.buffer.write(work.csv().encode())
    else:
        say_table(*sweep_table(work.json, points))
    if any(point["status"] != "succeeded" for point in points):
        return Exit.FAILED
    return Exit.OK if all(is_optimum(p["result_status"]) for p in points) else Exit.NO_OPTIMUM


def _wait_with_progress(work: Sweep) -> None:
    try:
        while not work.done:
            total = sum(work.counts.values())
            ended = total - work.counts.get("queued", 0) - work.counts.get("running", 0)
            show_progress(f"{ended} of {total} points")
            with contextlib.suppress(WaitTimeoutError):
                work.wait(PROGRESS_SECONDS)
    finally:
        show_progress("")
    work.refresh()


def _listed(arguments: list[str]) -> list[Any]:
    """An argument is one or more JSON values between commas, or else bare words and numbers."""
    text = " ".join(arguments)
    if re.fullmatch(r"[\d\s,;.%eE^+-]*", text):
        try:
            return [source.typed_value(word) for word in split_list(text)]
        except AmbiguousError as error:
            if re.search(r"[, ]0\d", text):
                raise InputError(f"--values: {error}") from None
            warn("--values: each comma is taken to separate two values; for decimals, write points")
    values = []
    for argument in arguments:
        try:
            values += json.loads(f"[{argument}]")
        except (ValueError, RecursionError):
            values += [source.typed_value(word) for word in argument.split(",") if word.strip()]
    return values


def _spaced(first: float, last: float, count: float) -> list[float]:
    if not (count.is_integer() and 2 <= count <= MOST_POINTS):
        raise InputError(f"--range: POINTS must be a whole number from 2 to {MOST_POINTS}")
    steps = int(count) - 1
    # Fifteen digits turn 0.30000000000000004 back into the 0.3 that was meant.
    return [float(f"{(first * (steps - i) + last * i) / steps:.15g}") for i in range(steps + 1)]
