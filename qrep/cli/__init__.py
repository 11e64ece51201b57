"""The `qrep` command."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import qrep
from qrep.cli import jobs, service, solve, sweep
from qrep.cli.exits import EXPLANATION, Exit
from qrep.cli.terminal import printable, warn
from qrep.errors import AccessError, InputError, NotFoundError, QrepError

START = """\
to start:
  qrep examples
  qrep solve protocol_bb84 --set qber=3%
  qrep sweep protocol_bb84 qber --range 0 0.12 13 --plot curve.png
"""


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a terminal that lacks ρ or × still gets the rest
            stream.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(argv)
    try:
        code = args.run(args)
        sys.stdout.flush()
        return code
    except QrepError as error:
        return _explain(error)
    except BrokenPipeError:  # as in `qrep jobs | head`
        os._exit(Exit.BROKEN_PIPE)
    except OSError as error:
        warn(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return Exit.BAD_INPUT if error.filename else Exit.FAILED
    except MemoryError:
        warn("out of memory")
        return Exit.FAILED
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        warn("interrupted")
        os._exit(Exit.INTERRUPTED)  # a normal exit would wait for the solver's current iteration


def _explain(error: QrepError) -> int:
    explanation = [str(fault) for fault in error.errors] or [error.detail]
    for line in explanation + getattr(error, "__notes__", []):
        warn(line)
    if isinstance(error, AccessError):
        warn("Give your key in QREP_API_KEY, or with --api-key.")
    return Exit.BAD_INPUT if isinstance(error, InputError | NotFoundError) else Exit.FAILED


class _Parser(argparse.ArgumentParser):
    def __init__(self, **kwargs: Any) -> None:
        # A flag added in a later release would break a script that relied on an abbreviation.
        super().__init__(allow_abbrev=False, **kwargs)

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *unused: Any) -> NoReturn:  # type: ignore[override]
        print("qrep", qrep.__version__)
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="qrep",
        description="Solve and certify quantum relative entropy programs.",
        epilog=f"{START}\n{EXPLANATION}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (solve, sweep, service, jobs):
        module.add_commands(commands)
    return parser
