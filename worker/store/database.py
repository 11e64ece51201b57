"""The connection to Redis: the store's script, blobs, and the feed of changes."""

import contextlib
import re
from collections.abc import Callable, Iterator
from importlib.resources import files
from typing import Any, cast
from urllib.parse import urlsplit

import orjson
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from worker.settings import Settings, SetupError
from worker.store.blobs import CHUNK_BYTES, Blob
from worker.store.disk import Disk
from worker.store.errors import StoreError, from_script

_PARTS = "common queue status records attempts trials upkeep migrations permissions main"
SCRIPT = "".join(
    files("worker.store").joinpath("lua", f"{name}.lua").read_text() for name in _PARTS.split()
)
# An upload that nothing adopts, its process having died, is dropped after this long.
UPLOAD_SECONDS = 600


class Database:
    """Safe to share between threads, and to use on both sides of a fork.

    `disk` is that of the embedded server. An outside server's cannot be seen from here.
    """

    def __init__(self, url: str, settings: Settings, disk: Disk | None = None) -> None:
        self.settings = settings
        self.disk = disk
        try:
            self.redis = redis.Redis.from_url(
                url,
                socket_timeout=settings.redis_timeout,
                socket_connect_timeout=settings.redis_timeout,
                retry=Retry(NoBackoff(), 0),  # callers know what may be repeated
                protocol=2,
            )
            self.redis.connection_pool.make_connection()  # rejects unknown options in the URL
        except (ValueError, TypeError):
            raise SetupError(
                "The Redis URL is not valid. It looks like redis://:PASSWORD@HOST:6379/0, "
                "rediss://... or unix:///PATH, with any / # ? or @ in the password percent-encoded."
            ) from None
        parts = urlsplit(url)
        if parts.scheme != "unix" and not re.fullmatch(r"/?[0-9]*/?", parts.path):
            raise SetupError(
                "The Redis URL is not valid: its path must be a database's number, as in "
                "redis://HOST:6379/0. Earlier releases took any other path for database 0."
            )
        self._script = self.redis.register_script(SCRIPT)

    def run(self, operation: str, inline: bytes = b"", /, **request: object) -> Any:
        """Run one of the script's operations. Arguments that are None are left out."""
        given = {name: value for name, value in request.items() if value is not None}
        try:
            return orjson.loads(self._script(args=[operation, orjson.dumps(given), inline]))
        except redis.ResponseError as error:
            raise from_script(error) from None

    def upload(self, blob: Blob, packed: bytes, before_chunk: Callable[[], object]) -> bytes:
        """Returns what is left to send inline, with the operation that adopts the blob."""
        if blob["inline"]:
            return packed
        key = f"qrep:blob:{blob['id']}"
        try:
            for index in range(blob["chunks"]):
                before_chunk()
                with self.redis.pipeline() as pipeline:
                    chunk = packed[index * CHUNK_BYTES : (index + 1) * CHUNK_BYTES]
                    pipeline.hset(key, str(index), chunk)
                    pipeline.expire(key, UPLOAD_SECONDS)
                    pipeline.execute()
        except redis.ResponseError:  # if the server is full, the part must not keep it so
            with contextlib.suppress(StoreError):
                self.redis.unlink(key)
            raise
        return b""

    def download(self, blob_id: str) -> bytes | None:
        """The packed bytes, or None if the blob has been deleted."""
        key, chunks = f"qrep:blob:{blob_id}", []
        for index in range(cast(int, self.redis.hlen(key))):
            if (chunk := self.redis.hget(key, str(index))) is None:
                return None
            chunks.append(cast(bytes, chunk))
        return b"".join(chunks) or None

    def changes(self) -> Iterator[str]:
        """The id of each job that changes and each sweep that ends, until the connection fails."""
        with self.redis.pubsub(ignore_subscribe_messages=True) as feed:
            feed.subscribe("qrep:changes")
            while True:
                if message := feed.get_message(timeout=self.settings.redis_timeout):
                    yield message["data"].decode()
