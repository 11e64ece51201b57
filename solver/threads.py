"""BLAS threads by problem size, and an allocator that keeps its pages.

numpy and scipy each bring their own OpenBLAS, whose idle threads spin for a while after a call. Two
pools that take turns therefore slow each other down, unless every call is long.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

import numpy as np
import scipy.linalg  # noqa: F401  (loads scipy's own BLAS, which the controller must see)
from threadpoolctl import ThreadpoolController

# Flops an iteration from which a second thread pays: for numpy's products, for scipy's solves.
_FOR_NUMPY, _FOR_SCIPY = 1e9, 5e10
_LARGEST_REUSED = 30 * 2**20  # bytes: glibc adapts up to 32 MB


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _keep_freed_memory() -> None:
    """glibc hands every array over 128 kB back to the system, and faults its pages in again for the
    next: a quarter of a middling solve. Freeing one large array raises the threshold to that.
    """
    with suppress(MemoryError):
        np.empty(_LARGEST_REUSED, np.uint8)


@contextmanager
def blas_threads(most: int | None) -> Iterator[Callable[[float], None]]:
    """One thread, until the function that this yields is told of enough work for more."""
    if most is None:
        most = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()

    def adjust(flops: float) -> None:
        for library in _controller().lib_controllers:
            is_scipys = os.path.basename(os.path.dirname(library.filepath)).startswith("scipy")
            enough = flops >= (_FOR_SCIPY if is_scipys else _FOR_NUMPY)
            library.set_num_threads(most if enough else 1)

    _keep_freed_memory()
    with _controller().limit(limits=1):
        yield adjust
