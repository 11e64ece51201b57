"""Bodies and solutions as the store holds them: one zlib stream each."""

import io
import secrets
import shutil
import zlib
from typing import IO, Any, TypedDict

# Blobs travel in pieces, so that no command keeps the server from the others for long.
CHUNK_BYTES = 2**20
# Higher levels take several times as long on floating-point data, for a few per cent.
COMPRESSION_LEVEL = 1


class Blob(TypedDict):
    """Packed bytes, waiting for a record to adopt them."""

    id: str
    chunks: int
    bytes: int
    inline: bool  # they come with the operation that adopts them, and need no upload


def describe(packed: bytes) -> Blob:
    chunks = -(-len(packed) // CHUNK_BYTES)
    return Blob(id=secrets.token_hex(16), chunks=chunks, bytes=len(packed), inline=chunks == 1)


class Packer(io.BytesIO):
    """A file that compresses what is written to it."""

    def __init__(self) -> None:
        super().__init__()
        self._stream = zlib.compressobj(COMPRESSION_LEVEL)

    def write(self, data: Any) -> int:
        super().write(self._stream.compress(data))
        return len(data)

    def packed(self) -> bytes:
        super().write(self._stream.flush())
        return self.getvalue()


def pack(file: IO[bytes]) -> bytes:
    packer = Packer()
    file.seek(0)
    shutil.copyfileobj(file, packer, CHUNK_BYTES)
    return packer.packed()


def unpack(packed: bytes) -> bytes:
    return zlib.decompress(packed)
