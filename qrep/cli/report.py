"""Logs and results as the command line shows them."""

import argparse
import json
import textwrap
from collections.abc import Iterable, Iterator
from typing import TextIO

from qrep.cli.exits import Exit
from qrep.cli.terminal import say, say_json
from qrep.handles import Job
from qrep.outcome import assurance, exact, is_optimum, number, setting
from qrep.results import Json, LogRow, Result, Shape

# Heading, field, width and format. Together they fit in 80 columns.
_COLUMNS = (
    ("iter", "iteration", 4, "d"),
    ("primal", "primal_objective", 16, ".8e"),
    ("dual", "dual_objective", 16, ".8e"),
    ("gap", "gap", 9, ".1e"),
    ("p.res", "primal_residual", 9, ".1e"),
    ("d.res", "dual_residual", 9, ".1e"),
    ("step", "step", 6, ".2f"),
    ("seconds", "seconds", 9, ".2f"),
)
WIDTH = 80
MOST_BLOCK_SIZES = 6


def say_log(rows: Iterable[LogRow], file: TextIO | None = None) -> bool:
    """Each row as soon as it comes. False if none came."""
    started = False
    for row in rows:
        if not started:
            say("".join(heading.rjust(width) for heading, _, width, _ in _COLUMNS), "dim", file)
            started = True
        cells = (f"{getattr(row, field):{width}{form}}" for _, field, width, form in _COLUMNS)
        say("".join(cells), file=file)
    return started


def deliver_result(job: Job, args: argparse.Namespace) -> int:
    """Wait for the result, show and save it as the flags ask, and return the exit code."""
    job.wait().raise_for_status()
    # The solution may be large, so it is fetched only when it is wanted.
    result = (
        job.result_json(encoding=args.encoding) if args.json or args.output else job.json["result"]
    )
    if args.output:
        args.output.write_text(json.dumps(result, separators=(",", ":")) + "\n")
    if args.json:
        say_json(result)
    else:
        _say_summary(Result.from_json(result | {"problem_type": job.type}))
    return Exit.OK if is_optimum(result["status"]) else Exit.NO_OPTIMUM


def _say_summary(result: Result) -> None:
    verdict = "good" if result.status == "optimal" and not result.no_key else "doubtful"
    styles = {"status": verdict, "value": "bold", "key": verdict, "warning": "doubtful"}
    for label, text in _summary(result):
        say(f"{label:<11} {text}".rstrip(), styles.get(label))
    if result.report:
        _say_report(result.report)


def _say_report(report: Json) -> None:
    say()
    say("Where the bits go", "bold")
    amounts = [f"{term['bits']:+,.1f}" for term in report["terms"]]
    for amount, term in zip(amounts, report["terms"], strict=True):
        say(f"  {amount:>{max(map(len, amounts))}}  {term['name']}")
    say()
    say("What this key length rests on", "bold")
    for premise in report["premises"]:
        for line in textwrap.wrap(premise, WIDTH, initial_indent="  - ", subsequent_indent="    "):
            say(line)


def _summary(result: Result) -> Iterator[tuple[str, str]]:
    unit, structure = f" {result.unit}" if result.unit else "", result.structure
    yield "status", result.status + " (proved)" * (result.proved and result.bound is None)
    if result.no_key:
        yield "key", "no key: these parameters leave no secret bits"
    elif result.key_length is not None:
        yield "key", f"{result.key_length} secret bits"
    if result.value is not None:
        caveat = "" if is_optimum(result.status) else " (where it stopped; not an optimum)"
        yield "value", f"{number(result.value)}{unit}{caveat}"
    if result.bound is not None:
        yield "bound", f"{exact(result.bound)}{unit} ({assurance(vars(result))})"
    for name, part in (result.parts or {}).items():
        yield "part", f"{name} = {number(part)}{unit}"
    for name, chosen in (result.parameters or {}).items():
        yield "chosen", f"{name} = {setting(chosen, 10)}"
    yield "iterations", f"{result.iterations} in {result.solve_seconds:.3f} s"
    before, after = _blocks(structure.before), _blocks(structure.after)
    yield "blocks", after if before == after else f"{before} -> {after}"
    for reduction in structure.reductions:
        yield "presolve", reduction
    yield "strategy", structure.strategy
    if structure.dialect:
        yield "dialect", structure.dialect
    for warning in result.warnings:
        yield "warning", warning


def _blocks(shape: Shape) -> str:
    sizes = [f"{count} of " * (count > 1) + f"{order}x{order}" for order, count in shape.blocks]
    more = ["..."] if len(sizes) > MOST_BLOCK_SIZES else []
    return ", ".join(sizes[:MOST_BLOCK_SIZES] + more) or "none"
