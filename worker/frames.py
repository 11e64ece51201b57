"""Messages between a worker and a work-horse: a JSON object, and bytes that go with it."""

import struct
from typing import Any, NamedTuple

import orjson

_LENGTHS = struct.Struct("!QQ")


class Frame(NamedTuple):
    message: dict[str, Any]
    data: bytes = b""

    def encode(self) -> bytes:
        text = orjson.dumps(self.message)
        return b"".join((_LENGTHS.pack(len(text), len(self.data)), text, self.data))


class Reader:
    """Puts frames together from the pieces in which they arrive."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, piece: bytes) -> list[Frame]:
        self._buffer += piece
        frames = []
        while len(self._buffer) >= _LENGTHS.size:
            text_length, data_length = _LENGTHS.unpack_from(self._buffer)
            middle = _LENGTHS.size + text_length
            end = middle + data_length
            if len(self._buffer) < end:
                break
            with memoryview(self._buffer) as view:
                message = orjson.loads(view[_LENGTHS.size : middle])
                frames.append(Frame(message, bytes(view[middle:end])))
            self._buffer = self._buffer[end:]
        return frames
