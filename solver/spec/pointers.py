"""JSON pointers into a problem: the place of a swept parameter, and of a fault."""

import copy
import re
from collections.abc import Iterable
from typing import Any

from qrep_base.typed import normal_name, spelled
from solver.errors import Fault, InputError


def normal_pointer(text: str) -> str:
    """A pointer into a problem, from "/qber", "QBER", "/problem/qber" or "intensities[0]"."""
    text = text.strip()
    if "/" not in text:
        text = re.sub(r"[.\[]", "/", text.replace("]", ""))
    tokens = text.removeprefix("/").split("/")
    if len(tokens) > 1 and normal_name(tokens[0]) == "problem":
        del tokens[0]
    # Deeper tokens may be the user's own names, and a conic problem has the fields A and G.
    first = normal_name(tokens[0]) if len(tokens[0]) > 1 else tokens[0]
    return "/".join(["", first, *tokens[1:]]) if text else ""


def substitute(problem: Any, pointer: str, value: Any) -> Any:
    """A copy of `problem` with `value` at an RFC 6901 pointer, which may name a new field."""
    tokens = [token.replace("~1", "/").replace("~0", "~") for token in pointer.split("/")[1:]]
    root = node = copy.copy(problem)
    for depth, token in enumerate(tokens, start=1):
        last = depth == len(tokens)
        key: str | int
        if isinstance(node, dict) and (last or spelled(token, node)):
            key = spelled(token, node) or token
        elif isinstance(node, list) and _is_index(token, len(node)):
            key = int(token)
        else:
            missing = "/".join(pointer.split("/")[: depth + 1])
            raise InputError(f"the problem has nothing at {missing}", "/pointer")
        node[key] = value if last else copy.copy(node[key])
        node = node[key]
    return root


def _is_index(token: str, length: int) -> bool:
    return re.fullmatch(r"0|[1-9][0-9]{0,17}", token) is not None and int(token) < length


def within_job(faults: Iterable[Fault]) -> list[Fault]:
    """Faults that point into a problem, made to point into the job that holds it."""
    return [
        fault
        if fault.pointer.startswith(("/problem", "/options"))
        else fault._replace(pointer=f"/problem{fault.pointer}")
        for fault in faults
    ]
