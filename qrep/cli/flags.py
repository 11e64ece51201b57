"""The flags that several commands share, and what they lead to."""

import argparse
import math
import os
import sys
from pathlib import Path
from typing import Any, TypeAlias

from qrep.client import Client
from qrep.errors import InputError
from qrep.families import JobSettings
from qrep_base.typed import AmbiguousError, normal_name, parse_number

Commands: TypeAlias = "argparse._SubParsersAction[Any]"

DEFAULT_SERVER = "http://127.0.0.1:8000"


def add_command(commands: Commands, name: str, run: Any, summary: str) -> argparse.ArgumentParser:
    """`run` takes the arguments and returns the exit code. Its docstring is the description."""
    parser = commands.add_parser(name, help=summary, description=run.__doc__)
    parser.set_defaults(run=run)
    return parser


def add_server(parser: argparse.ArgumentParser, default: str | None = DEFAULT_SERVER) -> None:
    group = parser.add_argument_group("server")
    group.add_argument(
        "--server",
        metavar="URL",
        default=os.environ.get("QREP_SERVER") or default,
        help=f"default: QREP_SERVER, else {default or 'solve in this process'}",
    )
    group.add_argument("--api-key", metavar="KEY", help="default: QREP_API_KEY")
    if default is None:
        group.add_argument(
            "--detach", action="store_true", help="submit, print the id and do not wait"
        )


def connect(args: argparse.Namespace) -> Client:
    if args.server is None and args.detach:
        raise InputError("--detach needs --server")
    return Client(args.server, args.api_key, progress=False)  # the commands show their own


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the problem")
    group.add_argument(
        "--format",
        type=normal_name,
        choices=["json", "cbf", "sdpa", "mat"],
        help="default: by its content",
    )
    group.add_argument(
        "--dialect",
        type=normal_name,
        choices=["standard", "qics"],
        help="of a CBF file; default: by its cones",
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("job options (they override those in the file)")
    group.add_argument("--tolerance", type=finite, metavar="X", help="default: 1e-8")
    group.add_argument("--max-iterations", type=whole, metavar="N", help="default: 200")
    group.add_argument(
        "--time-limit", type=finite, metavar="SECONDS", help="then return the best iterate"
    )
    group.add_argument(
        "--formulation",
        type=normal_name,
        choices=["auto", "tailored", "lifted"],
        help="default: auto",
    )
    group.add_argument(
        "--prove",
        action=argparse.BooleanOptionalAction,
        help="recompute the bound in ball arithmetic",
    )
    group.add_argument("--name", type=text, help="to find the job by")
    group.add_argument("--priority", type=whole, metavar="N", help="higher runs first; default: 0")


def settings(args: argparse.Namespace) -> Any:
    return {name: getattr(args, name) for name in JobSettings.__annotations__}


def add_result_output(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--json", action="store_true", help="print only the result object, with its solution"
    )
    group.add_argument(
        "-o", "--output", type=writable, metavar="FILE", help="save that object in FILE"
    )
    group.add_argument(
        "--encoding",
        type=normal_name,
        choices=["json", "npy"],
        default="json",
        help="of its matrices; npy is smaller and faster",
    )


def read_bytes(file: str) -> bytes:
    """A file, or standard input for "-"."""
    return sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()


def finite(argument: str) -> float:
    try:
        if math.isfinite(value := float(parse_number(argument))):
            return value
    except AmbiguousError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"found {argument!r}, expected a finite number")


def whole(argument: str) -> int:
    if not (value := finite(argument)).is_integer():
        raise argparse.ArgumentTypeError(f"found {argument!r}, expected a whole number")
    return int(value)


def text(argument: str) -> str:
    """Without the bytes that are not text in the locale's encoding."""
    return argument.encode(errors="replace").decode()


def writable(argument: str) -> Path:
    """Checked before the solve, so that a typing mistake cannot lose its result."""
    path = Path(argument)
    if path.is_dir() or not os.access(path if path.exists() else f"{path.parent}/", os.W_OK):
        raise argparse.ArgumentTypeError(f"cannot write to {argument!r}")
    return path
