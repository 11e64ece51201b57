"""The cores and memory that this process may use, inside a container or not."""

import math
import os
import sys
from pathlib import Path

import psutil

CGROUP = Path("/sys/fs/cgroup")


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if quota := _cgroup_limit("cpu.max"):
        return min(count or 1, math.ceil(quota[0] / quota[1]))
    return count or 1


def memory() -> int:
    """In bytes."""
    return min([psutil.virtual_memory().total, *_cgroup_limit("memory.max")])


def address_space() -> float:
    """The bytes that `ulimit -v` and `ulimit -d` let this process add to what it has mapped."""
    if not _ULIMITS:
        return math.inf
    used = psutil.Process().memory_info()
    return max(1, min(limit - getattr(used, name) for name, limit in _ULIMITS.items()))


def _ulimits() -> dict[str, int]:
    """By psutil's name for what each limits."""
    if sys.platform != "linux":
        return {}
    kinds = {"vms": psutil.RLIMIT_AS, "data": psutil.RLIMIT_DATA}
    limits = {name: psutil.Process().rlimit(kind)[0] for name, kind in kinds.items()}
    return {name: limit for name, limit in limits.items() if limit != psutil.RLIM_INFINITY}


# As we were started, since the service lowers the limits of its own processes.
_ULIMITS = _ulimits()


def _cgroup_limit(name: str) -> list[int]:
    """The numbers in a cgroup v2 file; none if there is no such file or it says "max"."""
    try:
        return [int(word) for word in (CGROUP / name).read_text().split()]
    except (OSError, ValueError):
        return []
