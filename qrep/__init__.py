"""Solve quantum relative entropy programs, on a qrep server or in this process.

Start with `Client`. Importing this package loads neither the solver nor the service.
"""

from typing import Any

from qrep import examples
from qrep.client import Client
from qrep.errors import (
    AccessError,
    Fault,
    InputError,
    JobCancelledError,
    JobFailedError,
    MissingExtraError,
    NotFoundError,
    QrepError,
    ServerError,
    TooLargeError,
    WaitTimeoutError,
)
from qrep.handles import Job, Sweep, plot
from qrep.protocols import protocol, read_counts
from qrep.results import LogRow, Point, Residuals, Result, Shape, Structure, Verification
from qrep.verification import verify

__all__ = [
    "AccessError",
    "Client",
    "Fault",
    "InputError",
    "Job",
    "JobCancelledError",
    "JobFailedError",
    "LogRow",
    "MissingExtraError",
    "NotFoundError",
    "Point",
    "QrepError",
    "Residuals",
    "Result",
    "ServerError",
    "Shape",
    "Structure",
    "Sweep",
    "TooLargeError",
    "Verification",
    "WaitTimeoutError",
    "examples",
    "plot",
    "protocol",
    "read_counts",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name != "__version__":
        raise AttributeError(f"module 'qrep' has no attribute {name!r}")
    from importlib import metadata  # too slow to import for every command

    try:
        return metadata.version("qrep-server")
    except metadata.PackageNotFoundError:  # a checkout that was never installed
        return "0+unknown"
