"""Undoing what happens to a file on its way here: compression, encodings, line endings."""

import codecs
import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Iterator

from solver.errors import InputError, TooLargeError
from solver.limits import Limits

GZIP_MAGIC = b"\x1f\x8b"
_PIECE = 2**19  # bytes handled at a time, which bounds the memory that a step takes
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Without a mark: every format here starts with ASCII, so the zero bytes tell.
_ZERO_PATTERNS = {
    "x000": "utf-32-le",
    "000x": "utf-32-be",
    "x0x0": "utf-16-le",
    "0x0x": "utf-16-be",
}
_ASCII = bytes(range(128))
_FOREIGN_WORD = re.compile(rb"[\xc0-\xff]{3,}")
# Pairs of Shift JIS that Western text does not hold.
_JAPANESE = re.compile(rb"[\x81-\x83][\x40-\xfc]|[\x81-\x9f]\\(?![\"\\/bfnrtu])")


def unpack(data: bytes, limits: Limits) -> bytes:
    """The file itself, inflated if it is gzip, and never more than the limit."""
    _check_size(len(data), limits, "the file")
    if not data.startswith(GZIP_MAGIC):
        return data
    inflated = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            while inflated.write(stream.read(_PIECE)):
                _check_size(inflated.tell(), limits, "the file, once inflated,")
    except (OSError, EOFError, zlib.error):
        raise InputError("the gzip data is damaged or cut short") from None
    return inflated.getvalue()


def _check_size(size: int, limits: Limits, what: str) -> None:
    if size > limits.max_bytes:
        raise TooLargeError(f"{what} is above the limit of {limits.max_bytes:,} bytes (max_bytes)")


def to_utf8(data: bytes) -> bytes:
    """Text in UTF-8 (or whatever ASCII-based encoding it had), with "\\n" and no mark."""
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    marked = (encoding for mark, encoding in _MARKS if data.startswith(mark))
    if encoding := next(marked, _ZERO_PATTERNS.get(zeros)):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(
                f"the file starts as {encoding} text but is not valid as such"
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # DOS's end-of-file mark
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def recoded(data: bytes) -> bytes:
    """Valid UTF-8: the text itself, or from the Windows code page that it most looks like.

    Only names and comments can hold foreign bytes, so a wrong choice changes no number.
    """
    if data.isascii():
        return data
    decode = codecs.getincrementaldecoder("utf-8")().decode
    try:
        for start in range(0, len(data), _PIECE):
            decode(data[start : start + _PIECE], start + _PIECE >= len(data))
    except UnicodeError:
        return _from_code_page(data).encode()
    return data


def _from_code_page(data: bytes) -> str:
    foreign = data.translate(None, _ASCII)
    in_words = sum(map(len, _FOREIGN_WORD.findall(data)))
    if 2 * in_words > len(foreign) and min(foreign) >= 0xA8:
        return data.decode("cp1251", errors="replace")  # whole words of letters: Cyrillic
    if _JAPANESE.search(data):  # a second byte may be a backslash, which would end up an escape
        with contextlib.suppress(UnicodeError):
            return data.decode("cp932")
    return data.decode("cp1252", errors="replace")


def without_comments(text: bytes, comment: re.Pattern[bytes]) -> Iterator[bytes]:
    """The text in pieces of whole lines, with every match of `comment` removed."""
    start = 0
    while start < len(text):
        end = text.find(b"\n", start + _PIECE) + 1 or len(text)
        yield comment.sub(b"", text[start:end])
        start = end
