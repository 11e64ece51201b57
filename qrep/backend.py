"""What a client needs of the place where its jobs run: a server, or this process."""

from collections.abc import Iterator
from typing import Literal, Protocol

from qrep.results import Json

Kind = Literal["job", "sweep"]
Encoding = Literal["json", "npy"]


def has_ended(record: Json) -> bool:
    """Of a job, a sweep or a sweep's point."""
    return record["status"] not in ("queued", "running")


class Backend(Protocol):
    """One method for each route of the API, taking and giving what the route does."""

    def submit(self, kind: Kind, body: bytes) -> Json: ...

    def submit_file(self, data: bytes, query: Json) -> Json: ...

    def get(self, kind: Kind, id: str, wait: float = 0) -> Json: ...

    def history(self, kind: Kind, status: str | None = None, points: bool = True) -> Iterator[Json]:
        """Newest first. Without `points`, the jobs that belong to a sweep are left out."""

    def problem(self, kind: Literal["sweep"], id: str) -> Json: ...

    def cancel(self, kind: Kind, id: str) -> None: ...

    def delete(self, kind: Kind, id: str) -> None: ...

    def result(self, id: str, encoding: Encoding) -> Json: ...

    def log(self, id: str, after: int) -> list[Json]: ...

    def follow(self, id: str, after: int) -> Iterator[Json]:
        """The log's rows as they come, until the job has ended."""

    def csv(self, id: str) -> str: ...

    def close(self) -> None: ...
