"""Reading problems from files: JSON, CBF, SDPA sparse and MATLAB."""

import re

from qrep_base.jobs import as_job
from solver.errors import InputError
from solver.formats.cbf import DIALECTS, read_cbf
from solver.formats.json_text import decode_json
from solver.formats.lines import quote
from solver.formats.mat import is_mat, read_mat
from solver.formats.sdpa import read_sdpa
from solver.formats.text import to_utf8, unpack, without_comments
from solver.limits import Limits
from solver.problems import DEFAULT_LIMITS, Job, parse_job, parse_problem
from solver.spec.base import one_of
from solver.spec.budget import Budget

__all__ = ["DIALECTS", "FORMATS", "load_json", "read"]

FORMATS = ("json", "cbf", "sdpa", "mat")

_FIRST_STATEMENT = re.compile(rb'^[ \t]*([^\s#"*%/][^\n]{0,100})', re.MULTILINE)  # not a comment
# A whole line cannot lie inside a JSON string.
_COMMENT_LINE = re.compile(rb"^[ \t]*(?://|#).*", re.MULTILINE)


def load_json(data: bytes, limits: Limits = DEFAULT_LIMITS) -> object:
    """Decodes JSON, plain or gzip, in Unicode or a code page. Every number in it is finite."""
    return _json(to_utf8(unpack(data, limits)), limits)


def _json(text: bytes, limits: Limits) -> object:
    if b"//" in text or b"#" in text:
        text = b"".join(without_comments(text, _COMMENT_LINE))
    return decode_json(text, limits)


def read(
    data: bytes,
    format: str | None = None,
    dialect: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Job:
    """The job in a file's bytes, plain or gzip. Without `format`, the content decides.

    `dialect` applies to CBF only. Raises InputError, or TooLargeError beyond `limits`.
    """
    budget = Budget(limits)
    format = None if format is None else one_of("format", FORMATS)(format, budget)
    dialect = None if dialect is None else one_of("dialect", DIALECTS)(dialect, budget)
    data = unpack(data, limits)
    if format == "mat" or (format is None and is_mat(data)):
        return Job(problem=read_mat(data, budget))
    text = to_utf8(data)
    format = format or _text_format(text)
    if format == "cbf":
        return Job(problem=read_cbf(text, dialect, budget))
    if format == "sdpa":
        return Job(problem=read_sdpa(text, budget))
    tree = _json(text, limits)
    job = as_job(tree)
    if job.keys() == {"problem"} and job["problem"] is tree:  # faults point into the file
        return Job(problem=parse_problem(tree, limits))
    return parse_job(job, limits)


def _text_format(text: bytes) -> str:
    body = text.lstrip()
    statement = _FIRST_STATEMENT.search(body)
    if statement is None:
        raise InputError("the file is empty, or holds only comments")
    if statement[1].startswith((b"{", b"[")):
        return "json"
    if statement[1].upper().startswith(b"VER"):
        return "cbf"
    if statement[1].lstrip(b"+")[:1].isdigit():
        return "sdpa"
    line = text.count(b"\n", 0, len(text) - len(body) + statement.start()) + 1
    raise InputError(
        f"line {line}: found {quote(statement[1])}, expected the start of a JSON ({{), CBF (VER), "
        "SDPA (the number of variables) or MAT file"
    )
