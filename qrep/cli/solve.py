"""`qrep solve`, `qrep verify` and `qrep examples`."""

import argparse
import contextlib
import json
import sys
from collections.abc import Iterator

from qrep import examples
from qrep.cli import flags, report, source
from qrep.cli.exits import Exit
from qrep.cli.terminal import say, say_json, say_table, show_progress
from qrep.client import cancelled_if_abandoned
from qrep.errors import InputError, WaitTimeoutError
from qrep.families import given
from qrep.handles import Job
from qrep.outcome import exact
from qrep.packages import load_engine
from qrep.progress import REFRESH_SECONDS, waiting

FIRST_LOOK_SECONDS = 0.1  # a job that finds a free worker is not announced as waiting


def add_commands(commands: flags.Commands) -> None:
    parser = flags.add_command(commands, "solve", solve, "solve a file, here or on a server")
    parser.add_argument(
        "file", metavar="FILE", help="plain or gzip; - for standard input; or an example's id"
    )
    source.add_changes(parser)
    flags.add_result_output(parser)
    parser.add_argument(
        "--log",
        action=argparse.BooleanOptionalAction,
        help="show the iterations on stderr; default: if that is a terminal",
    )
    flags.add_reading(parser)
    flags.add_options(parser)
    flags.add_server(parser, default=None)

    parser = flags.add_command(commands, "verify", verify, "recheck a result's certified bound")
    parser.add_argument("problem", metavar="PROBLEM", help="the file or example that was solved")
    parser.add_argument("result", metavar="RESULT", help="from `solve --json` or `--output`")
    parser.add_argument("--json", action="store_true", help="print the outcome as JSON")
    parser.add_argument(
        "--tolerance",
        type=flags.finite,
        metavar="X",
        help="that the status must meet; default: the job's, else the result's own",
    )
    source.add_changes(parser)
    flags.add_reading(parser)

    parser = flags.add_command(
        commands, "examples", show_examples, "list the examples, or print one"
    )
    parser.add_argument("id", nargs="?", metavar="ID", help="print this one")


def solve(args: argparse.Namespace) -> int:
    """Solve a problem JSON, job JSON, CBF, SDPA or MAT file. Ctrl-C cancels the job."""
    client, settings = flags.connect(args), flags.settings(args)
    if source.is_unchanged_file(args.file, args):
        file = sys.stdin.buffer if args.file == "-" else args.file
        job = client.submit_file(file, format=args.format, dialect=args.dialect, **settings)
    else:
        job = client.submit(source.read_job(args.file, args), **settings)
    if args.detach:
        say_json(job.json) if args.json else say(job.id)
        return Exit.OK
    live = sys.stderr.isatty() if args.log is None else args.log
    with cancelled_if_abandoned(job):
        if live and args.server:
            say(f"job {job.id}", "dim", sys.stderr)
        if args.server:
            _wait_in_queue(job, live)
        if live and report.say_log(job.follow(), sys.stderr):
            say(file=sys.stderr)
        return report.deliver_result(job, args)


def _wait_in_queue(job: Job, live: bool) -> None:
    """A terminal shows the position on one line, and a log gets a line for each change."""
    said = ""
    try:
        while job.status == "queued" and (live or sys.stderr.isatty()):
            with contextlib.suppress(WaitTimeoutError):
                job.wait(REFRESH_SECONDS if said else FIRST_LOOK_SECONDS)
            if job.status == "queued" and said != (said := waiting(job.json)):
                show_progress(said) if sys.stderr.isatty() else say(said, file=sys.stderr)
    finally:
        show_progress("")


def verify(args: argparse.Namespace) -> int:
    """Recompute a result's bound from its solution and the problem, without solving."""
    engine, result = load_engine(), flags.read_bytes(args.result)
    with _naming(args.problem):
        if source.is_unchanged_file(args.problem, args):
            data, format = flags.read_bytes(args.problem), args.format
        else:
            data, format = json.dumps(source.read_job(args.problem, args)).encode(), "json"
        job = engine.read_file(data, format, args.dialect, **given({"tolerance": args.tolerance}))
    with _naming(args.result):
        check = engine.verify(job, result)
    if args.json:
        say_json(check)
    else:
        say(*(("valid", "good") if check["valid"] else ("NOT valid", "doubtful")))
        say(f"claimed     {exact(check['claimed'])}")
        say(f"recomputed  {exact(check['recomputed'])}")
        say(f"proved      {'yes, in ball arithmetic' if check['proved'] else 'no'}")
        say(check["detail"])
    return Exit.OK if check["valid"] else Exit.FAILED


@contextlib.contextmanager
def _naming(file: str) -> Iterator[None]:
    """Where there are two files, an error says which it is in."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error.detail}") from None


def show_examples(args: argparse.Namespace) -> int:
    """List the examples. With an ID, print that example's JSON, to solve it or start from it."""
    if args.id is not None:
        sys.stdout.buffer.write(examples.text(args.id).encode())
        return Exit.OK
    jobs = {id: examples.load(id) for id in examples.ids()}
    rows = [(id, job["problem"]["type"], job["name"]) for id, job in jobs.items()]
    say_table(("id", "type", "name"), rows)
    return Exit.OK
