"""The commands for work on a server: `jobs`, `log`, `result`, `cancel` and `delete`."""

import argparse
import dataclasses
import itertools

from qrep.cli import flags, report
from qrep.cli.exits import Exit
from qrep.cli.sweep import deliver_sweep
from qrep.cli.terminal import say, say_json, say_table
from qrep.errors import InputError, NotFoundError, QrepError
from qrep.handles import Job, Sweep
from qrep.outcome import verdict

STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"]


def add_commands(commands: flags.Commands) -> None:
    parser = flags.add_command(commands, "jobs", list_jobs, "list the jobs on a server")
    parser.add_argument("--status", choices=STATUSES, help="only those with this status")
    parser.add_argument("--sweeps", action="store_true", help="list the sweeps instead")
    parser.add_argument("--no-points", action="store_true", help="leave out the points of sweeps")
    parser.add_argument("--limit", type=int, default=20, metavar="N", help="default: 20; 0 for all")
    parser.add_argument("--json", action="store_true", help="print them as a JSON list")
    flags.add_server(parser)

    parser = flags.add_command(commands, "log", log, "show a job's iterations")
    parser.add_argument("id", metavar="ID")
    parser.add_argument("-f", "--follow", action="store_true", help="go on until the job ends")
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")
    flags.add_server(parser)

    parser = flags.add_command(commands, "result", result, "show a job's or a sweep's result")
    parser.add_argument("id", metavar="ID")
    parser.add_argument("--wait", action="store_true", help="wait for it, if there is none yet")
    parser.add_argument("--csv", action="store_true", help="print a sweep's table as CSV")
    flags.add_result_output(parser)
    flags.add_server(parser)

    for name, run, summary in (
        ("cancel", cancel, "stop jobs or sweeps"),
        ("delete", delete, "remove jobs or sweeps"),
    ):
        parser = flags.add_command(commands, name, run, summary)
        parser.add_argument("ids", nargs="+", metavar="ID")
        flags.add_server(parser)


def list_jobs(args: argparse.Namespace) -> int:
    """List your jobs or sweeps, newest first."""
    if args.limit < 0:
        raise InputError("--limit cannot be negative")
    client = flags.connect(args)
    found = client.sweeps() if args.sweeps else client.jobs(args.status, points=not args.no_points)
    wanted = (work for work in found if args.status in (None, work.status))
    listed = list(itertools.islice(wanted, args.limit or None))
    if args.json:
        say_json([work.json for work in listed])
    else:
        say_table(("id", "created", "type", "status", "value", "name"), [*map(_row, listed)])
    return Exit.OK


def log(args: argparse.Namespace) -> int:
    """Show a job's iterations. Ctrl-C stops following, and leaves the job running."""
    job = flags.connect(args).job(args.id)
    rows = job.follow() if args.follow else job.log()
    if args.json:
        for row in rows:
            say_json(dataclasses.asdict(row))
    else:
        report.say_log(rows)
    if args.follow:
        job.raise_for_status()
    return Exit.OK


def result(args: argparse.Namespace) -> int:
    """Show the result of a job, or the table of a sweep (which --output saves as CSV)."""
    work = _find(args, args.id)
    if not (work.done or args.wait):
        raise QrepError(
            f"There is no result yet: it is {_status(work)}. Add --wait to wait for it."
        )
    if isinstance(work, Sweep):
        return deliver_sweep(work, args)
    if args.csv:
        raise InputError("--csv is for sweeps, and this is a job")
    return report.deliver_result(work, args)


def cancel(args: argparse.Namespace) -> int:
    """Stop jobs or whole sweeps. What has already ended stays as it is."""
    for work in [_find(args, id) for id in args.ids]:
        say(f"{work.id} {work.cancel().status}")
    return Exit.OK


def delete(args: argparse.Namespace) -> int:
    """Remove jobs or whole sweeps with their results, stopping them if need be."""
    for work in [_find(args, id) for id in dict.fromkeys(args.ids)]:
        work.delete()
        say(f"{work.id} deleted")
    return Exit.OK


def _find(args: argparse.Namespace, id: str) -> Job | Sweep:
    client = flags.connect(args)
    for find in (client.job, client.get_sweep):
        try:
            return find(id)
        except NotFoundError:
            continue
    raise NotFoundError(f"There is no job or sweep {id!r}, or it has expired.")


def _status(work: Job | Sweep) -> str:
    position = work.json.get("queue_position")
    return f"{work.status} (position {position})" if position else work.status


def _row(work: Job | Sweep) -> list[str]:
    outcome = work.json.get("result") or {}
    return [
        work.id,
        f"{work.created_at.astimezone():%Y-%m-%d %H:%M:%S}",
        work.type,
        verdict(work.type, outcome) if outcome else _status(work),
        report.number(outcome.get("value")),
        work.name or "",
    ]
