"""Names, numbers and lists as people type them. What could mean two things is refused."""

import re
from collections.abc import Iterable
from decimal import Decimal

MAX_TEXT = 120  # of one name or number: two doubles in full would fit

_GAPS = re.compile(r"[\s_\u2010-\u2015-]+")
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:(?:[ed]|\s*[x*·]\s*10\^)(?P<power>[+-]?\d{1,4}))?"
    r"\s*(?P<percent>%)?",
    re.ASCII,
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([,' _])\d{3})(?:\1\d{3})*(?:\.\d*)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+\u2212-]?\d+,\d+(?:[eE][+-]?\d+)?%?")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019×", "--   'x")


class AmbiguousError(ValueError):
    """The text has two plain meanings. The message names both."""


def normal_name(text: str) -> str:
    """In lower case, with `_` for each hyphen or space."""
    return _GAPS.sub("_", text.strip()).lower()


def spelled(name: object, known: Iterable[str]) -> str | None:
    """The one of `known` that `name` spells, in any letter case and with `-` or a space for `_`."""
    if not isinstance(name, str) or len(name) > MAX_TEXT:
        return None
    names = list(known)
    if name in names:
        return name
    normal = normal_name(name)
    matches = [other for other in names if normal_name(other) == normal]
    return matches[0] if len(matches) == 1 else None


def parse_number(text: str) -> Decimal:
    """Exactly the number in "0.03", "3%", "0,03", "3e-2", "10^8" or "1 000 000".

    Raises ValueError, or AmbiguousError for "1,500".
    """
    plain = text.translate(_TYPOGRAPHY).strip().lower() if len(text) <= MAX_TEXT else ""
    if grouped := _GROUPED.fullmatch(plain):
        if plain.count(",") == 1 and "." not in plain:
            whole, decimal = plain.replace(",", ""), plain.replace(",", ".")
            raise AmbiguousError(f'"{plain}" could be {whole} or {decimal}; write one of those')
        plain = plain.replace(grouped[1], "")
    match = _NUMBER.fullmatch(re.sub(r"^10\^", "1e", plain).replace(",", "."))
    if match is None:
        raise ValueError("not a number")
    return Decimal(f"{match['digits']}e{int(match['power'] or 0) - 2 * bool(match['percent'])}")


def split_list(text: str) -> list[str]:
    """The items of "a, b", "0.1 0.2", "1,2,3", "0,1; 0,2" or "0,01 0,02".

    Raises AmbiguousError where a comma could as well be a decimal mark, as in "1,2 3,4".
    """
    if ";" in text or not re.fullmatch(r"[\d\s,.%eE^+\u2212-]*", text):
        items = text.split(";" if ";" in text else ",")
        return [item.strip() for item in items if item.strip()]
    words = [word.strip(",") for word in re.sub(r"\s+%", "%", text).split() if word.strip(",")]
    pieces = [piece for word in words for piece in word.split(",") if piece]
    padded = any(re.match(r"0\d", piece) for piece in pieces)  # nobody lists 0 and 01
    if padded and _GROUPED.fullmatch(text.strip()):
        return [text.strip()]
    decimals = [_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word]
    if "." not in text and decimals and all(decimals):
        if padded or (len(words) > 1 and len(set(pieces)) < len(pieces)):
            return words
    elif not padded:
        return pieces
    raise AmbiguousError(
        "a comma or space here could separate two values or be part of one; write decimal points, "
        "or put semicolons between the values"
    )
