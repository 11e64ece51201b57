"""What the client raises. In-process and over HTTP, the same mistake gives the same error."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, ParamSpec, Self, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Fault(NamedTuple):
    """One thing wrong with the input, and the JSON pointer to it ("" for the whole)."""

    pointer: str
    detail: str

    def __str__(self) -> str:
        return f"{self.pointer}: {self.detail}" if self.pointer else self.detail


class QrepError(Exception):
    """The base of every error here.

    `detail` is the explanation, and `errors` the places in the input that it concerns.
    """

    def __init__(self, detail: str, errors: Iterable[Fault] = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.errors = list(errors)

    @classmethod
    def from_json(cls, error: Mapping[str, Any]) -> Self:
        """From the body of a refusal, or the `error` of a job."""
        faults = [Fault(fault["pointer"], fault["detail"]) for fault in error.get("errors") or ()]
        return cls(error["detail"], faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors)) or self.detail


class InputError(QrepError, ValueError):
    """The problem, file or options are not valid."""

    @classmethod
    def at(cls, pointer: str, detail: str) -> Self:
        """The error for one fault."""
        return cls(str(Fault(pointer, detail)), [Fault(pointer, detail)])

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of the traceback: the mistake is in the input."""
        return f"{type(self).__name__}: {self}".splitlines() + getattr(self, "__notes__", [])


class TooLargeError(InputError):
    """The problem is beyond a size limit, or the memory allowed for it."""


class AccessError(QrepError):
    """The API key is missing or wrong, or the server refuses this caller."""


class NotFoundError(QrepError, LookupError):
    """No job, sweep or example has this id."""


class ServerError(QrepError):
    """The server could not be reached or could not serve the request, even after retries."""


class JobFailedError(QrepError):
    """The job ended without a verdict from the solver."""


class JobCancelledError(QrepError):
    """The job was cancelled, so it has no result."""


class WaitTimeoutError(QrepError, TimeoutError):
    """The wait is over but the work is not. It goes on, and can be waited for again."""


class MissingExtraError(QrepError, ImportError):
    """A library that qrep needs only for this call is not installed."""


def brief(function: Callable[P, T]) -> Callable[P, T]:
    """An InputError leaves `function` without the frames inside it, which would bury its cause."""

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return function(*arguments, **keywords)
        except InputError as error:
            raise error.with_traceback(None) from None

    return call
