"""The example jobs that come with qrep."""

import json
from typing import Any

from qrep.errors import NotFoundError
from qrep_base import examples
from qrep_base.examples import ids

__all__ = ["ids", "load", "text"]


def text(example_id: str) -> str:
    """An example's job JSON, as it is written in its file."""
    if example_id not in ids():
        raise NotFoundError(f"There is no example {example_id!r}. There are: {', '.join(ids())}.")
    return examples.text(example_id)


def load(example_id: str) -> dict[str, Any]:
    """An example as a job: `{"name": ..., "problem": {...}}`."""
    return json.loads(text(example_id))
