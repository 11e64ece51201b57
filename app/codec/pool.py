"""The codec processes, and how the API calls them.

A call is two file descriptors, sent to whichever process is free: a socket, for one JSON request
and one JSON reply, and a file that holds the body or receives the document.
"""

import asyncio
import contextlib
import gc
import math
import signal
import socket
import time
from collections.abc import Callable
from typing import IO, Any

import orjson
from threadpoolctl import threadpool_limits

from app.codec import documents, submissions
from app.errors import ApiError, explain
from worker import machine
from worker.process import limit_growth
from worker.store import Database, Jobs
from worker.supervisor import Service

PROCESSES = 4
# Large calls may take only some of the processes, so that small ones never queue behind them.
PROCESSES_FOR_LARGE_CALLS = 2
LARGE_BYTES = 2**17

Operation = Callable[..., Any]  # takes the caller's Jobs, the file, and JSON keyword arguments
OPERATIONS: dict[str, Operation] = {
    operation.__name__: operation
    for operation in (
        submissions.submit_job,
        submissions.submit_file,
        submissions.submit_sweep,
        submissions.convert_counts,
        documents.write_result,
        documents.write_problem,
    )
}


class Codec:
    """Made in the supervisor, so that the API and the codec processes inherit its two ends."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._settings = database.settings
        self._memory = int(self._settings.parse_memory)
        self._calling_end, self._serving_end = socket.socketpair(type=socket.SOCK_DGRAM)
        self._free = asyncio.Semaphore(PROCESSES)
        self._free_for_large = asyncio.Semaphore(PROCESSES_FOR_LARGE_CALLS)

    def services(self) -> list[Service]:
        return [Service("qrep-codec", self._serve, 0, stops_last=True) for _ in range(PROCESSES)]

    async def call(
        self, operation: Operation, jobs: Jobs, file: IO[bytes], large: bool, **arguments: object
    ) -> Any:
        """Run an operation elsewhere. If its process dies, it is run once more."""
        request = orjson.dumps([operation.__name__, jobs.owner, arguments])
        async with self._free_for_large if large else contextlib.nullcontext(), self._free:
            reply = await self._exchange(request, file) or await self._exchange(request, file)
        if reply is None:
            raise ApiError(422, "unreadable", "The process that was handling this data crashed.")
        if "error" in reply:
            raise ApiError(*reply["error"])
        return reply["value"]

    async def _exchange(self, request: bytes, file: IO[bytes]) -> dict[str, Any] | None:
        began = time.monotonic()
        ours, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self._calling_end, [b"."], [theirs.fileno(), file.fileno()])
        reader, writer = await asyncio.open_unix_connection(sock=ours)
        with contextlib.closing(writer), contextlib.suppress(OSError, orjson.JSONDecodeError):
            writer.write(request + b"\n")
            return dict(orjson.loads(await reader.read()))
        if time.monotonic() - began >= self._settings.parse_timeout:
            raise _too_large(f"{self._settings.parse_timeout:g} s (QREP_PARSE_TIMEOUT)")
        return None

    def _serve(self) -> None:
        gc.freeze()  # or the collector would copy every page that is shared with the supervisor
        threadpool_limits(1)  # the cores belong to the solves
        self._memory = int(min(self._memory, machine.address_space()))
        limit_growth(self._memory)
        while True:
            _, (channel, data), _, _ = socket.recv_fds(self._serving_end, 1, 2)
            with (
                contextlib.suppress(OSError),  # the API has gone
                socket.socket(fileno=channel) as caller,
                caller.makefile("rb") as requests,
                open(data, "r+b") as file,
            ):
                if (request := requests.readline()).endswith(b"\n"):
                    caller.sendall(orjson.dumps(self._answer(request, file)))

    def _answer(self, request: bytes, file: IO[bytes]) -> dict[str, Any]:
        name, owner, arguments = orjson.loads(request)
        signal.alarm(math.ceil(self._settings.parse_timeout))  # kills, even inside C code
        gc.disable()  # its passes over a growing tree of JSON take ten times as long as the reading
        try:
            file.seek(0)
            value = OPERATIONS[name](Jobs(self._database, owner), file, **arguments)
            file.flush()
            return {"value": value}
        except MemoryError:
            limit = f"{self._memory >> 20} MiB of memory (QREP_PARSE_MEMORY)"
            return {"error": _too_large(limit).args}
        except Exception as error:
            return {"error": explain(error).args}
        finally:
            signal.alarm(0)
            gc.enable()


def _too_large(limit: str) -> ApiError:
    detail = f"Handling this data takes more than {limit}."
    return ApiError(413, "too_large", detail, [("", detail)])
