"""The example jobs that come with qrep."""

import json
from typing import Any

from qrep.errors import NotFoundError
from qrep_base import examples
from qrep_base.examples import ids
from qrep_base.typed import spelled

__all__ = ["find", "ids", "load", "text"]


def find(name: str) -> str | None:
    """The id that `name` spells. A protocol's own name stands for its example."""
    return spelled(name, ids()) or spelled(f"protocol_{name}", ids())


def text(example_id: str) -> str:
    """An example's job JSON, as it is written in its file."""
    if (found := find(example_id)) is None:
        raise NotFoundError(f"There is no example {example_id!r}. There are: {', '.join(ids())}.")
    return examples.text(found)


def load(example_id: str) -> dict[str, Any]:
    """An example as a job: `{"name": ..., "problem": {...}}`."""
    return json.loads(text(example_id))
