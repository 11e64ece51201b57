"""The Accept header, after RFC 9110, section 12.5.1."""

import re

_WEIGHT = re.compile(r";\s*q\s*=\s*([01](?:\.[0-9]*)?|\.[0-9]+)")


def prefers(accept: str, media_type: str, default: str) -> bool:
    """Whether the caller would rather have `media_type` than `default`."""
    weight, *ties = _rank(accept, media_type)
    return weight > 0 and (weight, *ties) > _rank(accept, default)


def _rank(accept: str, media_type: str) -> tuple[float, int, int]:
    """The weight of the most specific range that matches. Specificity, then order, break ties."""
    ranges = ("*/*", f"{media_type.partition('/')[0]}/*", media_type)
    best = (-1, 0, 0.0)
    for position, item in enumerate(accept.lower().split(",")):
        if (name := item.partition(";")[0].strip()) in ranges:
            weight = _WEIGHT.search(item)
            best = max(best, (ranges.index(name), -position, float(weight[1]) if weight else 1.0))
    specificity, order, weight_of_best = best
    return weight_of_best, specificity, order
