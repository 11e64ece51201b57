"""Solving on behalf of another tool."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any

from qrep.client import Client
from qrep.errors import InputError
from qrep.results import Json, LogRow, Result

_HEADING = "iteration  primal objective    dual objective       gap    primal      dual"


def run(problem: Json, client: Client | None, settings: Mapping[str, Any], verbose: bool) -> Result:
    """On `client`, or without one in this process. `verbose` prints the log and the verdict."""
    if not isinstance(client, Client | None):
        found = type(client).__name__
        raise InputError(f"found a {found} for `client`, expected a qrep.Client, or None")
    settings = dict(settings)
    if verbose:
        print(_HEADING)
        settings["on_iteration"] = settings.get("on_iteration") or _print_row
    with contextlib.nullcontext(client) if client else Client() as chosen:
        result = chosen.solve(problem, **settings)
    if verbose:
        print(f"qrep: {result.status}, value {result.value}, bound {result.bound}")
    return result


def pass_on_warnings(result: Result) -> None:
    """For the calls that do not return the result, where nobody would see them."""
    for warning in result.warnings:
        warnings.warn(f"qrep: {warning}", stacklevel=2)


def _print_row(row: LogRow) -> None:
    objectives = f"{row.primal_objective:17.9e} {row.dual_objective:17.9e}"
    errors = f"{row.gap:9.1e} {row.primal_residual:9.1e} {row.dual_residual:9.1e}"
    print(f"{row.iteration:9d} {objectives} {errors}")
