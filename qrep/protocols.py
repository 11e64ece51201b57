"""Protocols as problems, and the counts that a run observed."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from types import MethodType
from typing import IO, Any, TypeVar, cast

from qrep.errors import InputError, brief
from qrep.packages import load_engine
from qrep.results import Json
from qrep.schemas import protocols_help

File = str | os.PathLike[str] | bytes | IO[bytes]
Function = TypeVar("Function", bound=Callable[..., Any])


class _WithParameters:
    """A function whose docstring is completed when it is read, since that loads the solver."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        functools.update_wrapper(self, function, ("__module__", "__name__", "__qualname__"), ())

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._function(*arguments, **keywords)

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else MethodType(self, instance)

    @property
    def __doc__(self) -> str:  # type: ignore[override]
        return f"{self._function.__doc__}\n{protocols_help()}"


def with_parameters(function: Function) -> Function:
    """`help(function)` goes on to list each protocol's parameters."""
    return cast(Function, _WithParameters(function))


@with_parameters
def protocol(name: str, **parameters: Any) -> Json:
    """A protocol as a problem, to solve, submit or sweep. `counts` may be a CSV file."""
    if "counts" in parameters:
        parameters["counts"] = as_counts(parameters["counts"])
    given = {key: value for key, value in parameters.items() if value is not None}
    return {"type": "protocol", "name": name, **given}


@brief
def read_counts(file: File) -> dict[str, int]:
    """{name: count} from a two-column CSV file, given by path, as bytes or open."""
    if not isinstance(file, str | os.PathLike):
        data = file if isinstance(file, bytes) else file.read()
        return load_engine().read_counts(data.encode() if isinstance(data, str) else data)
    try:
        return read_counts(Path(file).read_bytes())
    except InputError as error:
        raise type(error)(f"{os.fspath(file)}: {error.detail}") from None


def as_counts(counts: Any) -> Any:
    """From a file or a pandas Series. Anything else is passed on, for the service to judge."""
    if isinstance(counts, str | os.PathLike | bytes) or hasattr(counts, "readline"):
        return read_counts(counts)
    return counts.to_dict() if hasattr(counts, "to_dict") else counts
