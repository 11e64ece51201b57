"""The example jobs that come with qrep."""

import json
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent
_FIRST = "bb84"


def _folder() -> Path:
    """A wheel carries the examples inside the package; a checkout has them at its top."""
    packaged = _PACKAGE / "example_files"
    return packaged if packaged.is_dir() else _PACKAGE.parent / "examples"


def ids() -> list[str]:
    """The examples' ids, the best one to start with first."""
    return sorted((path.stem for path in _folder().glob("*.json")), key=lambda s: (s != _FIRST, s))


def text(example_id: str) -> str:
    """The job JSON of one of `ids()`, as it is written in its file."""
    return (_folder() / f"{example_id}.json").read_text(encoding="utf-8")


def load(example_id: str) -> dict[str, Any]:
    """An example as a job: `{"name": ..., "problem": {...}}`."""
    return json.loads(text(example_id))
