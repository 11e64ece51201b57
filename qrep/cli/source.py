"""Where a command's problem comes from: a file or an example, changed by `--set` and `--counts`."""

import argparse
import json
import os
from typing import Any

from qrep import examples
from qrep.cli import flags
from qrep.errors import InputError
from qrep.families import Options
from qrep.packages import load_engine
from qrep.protocols import read_counts
from qrep.results import Json
from qrep.schemas import schema_of, without_rivals
from qrep_base.jobs import as_job
from qrep_base.typed import normal_name, parse_number, spelled, split_list

MAX_NAME_LENGTH = 500  # the service's


def add_changes(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("changing the problem")
    group.add_argument(
        "--set",
        action="append",
        default=[],
        type=_assignment,
        metavar="FIELD=VALUE",
        help="such as qber=3%% or intensities/0=0.6; no VALUE removes the field; may be repeated",
    )
    group.add_argument(
        "--counts", metavar="FILE", help="what a run observed: a CSV of class names and counts"
    )


def is_unchanged_file(file: str, args: argparse.Namespace) -> bool:
    return _example(file) is None and not args.set and args.counts is None


def read_job(file: str, args: argparse.Namespace, swept: str | None = None) -> Json:
    """The job's JSON. `swept` is the parameter that a sweep will put in."""
    example = _example(file, [field for field, _ in args.set] + [swept] * (swept is not None))
    if example is None:
        job = as_job(load_engine().read_tree(flags.read_bytes(file), args.format, args.dialect))
    else:
        job = examples.load(example)
    if not isinstance(job.get("problem"), dict):
        return job  # for the service to explain
    if example and swept:
        job["problem"] = without_rivals(job["problem"], _field(swept))
    for field, text in args.set:
        _assign(job, field, text, of_example=example is not None)
    if args.counts is not None:
        counts = read_counts(flags.read_bytes("-") if args.counts == "-" else args.counts)
        job["problem"] = load_engine().with_field(job["problem"], "counts", counts)
    # An example's own name tells its values, as in "over 60 km", which are now others.
    notes = [f"{field}={text}" for field, text in args.set]
    if example and (notes or swept):
        job["name"] = f"{example} against {swept.strip('/')}" if swept else example
    if notes and isinstance(job.get("name"), str):
        job["name"] = flags.text(", ".join([job["name"], *notes]))[:MAX_NAME_LENGTH]
    return job


def _example(file: str, fields: list[Any] | None = None) -> str | None:
    """The example that `file` names, unless there is such a file.

    "bb84" is both an example in matrices and a protocol. The fields to change tell which is meant.
    """
    if file == "-" or (os.path.exists(file) and not os.path.isdir(file)):
        return None
    example, protocol = examples.find(file), examples.find(f"protocol_{file}")
    if example and protocol and fields:
        own = [*schema_of(examples.load(example)["problem"])["properties"], "options"]
        if not all(spelled(_field(f), [*own, *Options.__annotations__]) for f in fields):
            return protocol
    return example


def _field(pointer: str) -> str:
    """The first name in a pointer."""
    path = pointer.strip().removeprefix("/").removeprefix("problem/")
    return normal_name(path.replace("[", "/").replace(".", "/").split("/")[0])


def _assign(job: Json, field: str, text: str, of_example: bool) -> None:
    option = spelled(field.strip("/").removeprefix("options").lstrip("./"), Options.__annotations__)
    part, field = ("options", option) if option else ("problem", field)
    fields, value = job.get(part) or {}, _value(text)
    if value is None and (present := spelled(field.removeprefix("/"), fields)):
        job[part] = {key: item for key, item in fields.items() if key != present}
    elif value is not None or not field.strip("/").replace(" ", "_").isidentifier():
        if of_example and not option:  # so that `loss` takes the place of the example's `distance`
            fields = without_rivals(fields, _field(field))
        try:
            job[part] = load_engine().with_field(fields, field, value)
        except InputError as error:
            raise InputError(f"--set {field}: {error.errors[0].detail}") from None


def _assignment(argument: str) -> tuple[str, str]:
    field, equals, text = argument.partition("=")
    if not (equals and field.strip()):
        raise argparse.ArgumentTypeError(f"found {argument!r}, expected such as qber=0.03")
    return field.strip(), text.strip()


def _value(text: str) -> Any:
    """JSON, a number, a list between commas, or else the text, for the field to make sense of."""
    try:
        items = [text] if text.startswith(("[", "{", '"')) else split_list(text)
    except ValueError:
        return text
    values = [typed_value(item) for item in items]
    return values if len(values) > 1 else values[0] if values else None


def typed_value(word: str) -> Any:
    """A JSON value or a number in any spelling; anything else stays text."""
    try:
        return json.loads(word)
    except (ValueError, RecursionError):
        pass
    try:
        return float(parse_number(word))
    except ValueError:
        return float(word) if word.strip().lower().lstrip("+-") in ("nan", "inf") else word.strip()
