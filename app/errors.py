"""Errors as RFC 9457 problem details, and the exceptions that lead to each."""

import errno
import logging
import os
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from solver.errors import Fault, InputError, TooLargeError
from worker.store import FormatError, NotFoundError, RefusedError, StoreError, why_no_writes

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_OUTAGE = 2
RETRY_AFTER_FULL_QUEUE = 10
# A message may quote the user's input, which may be huge.
MAX_DETAIL_LENGTH = 2000
MAX_FAULTS = 100
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EMFILE, errno.ENFILE)


class ApiError(Exception):
    """`code` is for programs and never changes; `detail` is a sentence for people."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        faults: Sequence[Sequence[str]] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        listed = [[printable(text) for text in fault] for fault in faults[:MAX_FAULTS]]
        # `args` is plain JSON, so the error can cross from a codec process to the API.
        super().__init__(status, code, printable(detail), listed, headers)

    def response(self) -> Response:
        status, code, detail, faults, headers = self.args
        body: dict[str, Any] = {
            "type": "about:blank",
            "title": HTTPStatus(status).phrase,
            "status": status,
            "code": code,
            "detail": detail,
        }
        if faults:
            body["errors"] = [{"pointer": pointer, "detail": text} for pointer, text in faults]
        return Response(orjson.dumps(body), status, headers, MEDIA_TYPE)


def printable(text: str) -> str:
    """Of bounded length, and free of the lone surrogates that UTF-8 cannot carry."""
    if len(text) > MAX_DETAIL_LENGTH:
        text = text[:MAX_DETAIL_LENGTH] + "..."
    return text.encode(errors="backslashreplace").decode()


def retry_after(seconds: int) -> dict[str, str]:
    return {"Retry-After": str(seconds)}


def unavailable(detail: str) -> ApiError:
    return ApiError(503, "unavailable", detail, headers=retry_after(RETRY_AFTER_OUTAGE))


def explain(error: Exception) -> ApiError:
    """What to tell the caller about any exception."""
    match error:
        case ApiError():
            return error
        case TooLargeError():
            return ApiError(413, "too_large", str(error), error.faults)
        case InputError():
            return ApiError(422, "invalid_input", str(error), error.faults)
        case RequestValidationError():
            return explain(InputError([_parameter_fault(fault) for fault in error.errors()]))
        case NotFoundError():
            return ApiError(404, "not_found", f"There is no such {error}, or it has expired.")
        case RefusedError():
            return _refusal(error)
        case FormatError():
            return unavailable(str(error))
        case StoreError():
            log.debug("store unavailable", extra={"cause": str(error)})
            if reason := why_no_writes(error):
                return unavailable(f"The job store refuses writes: {reason}.")
            return unavailable("The job store is not available. Try again shortly.")
        case OSError() if error.errno in NO_ROOM:
            log.error("no room for a temporary file", extra={"cause": str(error)})
            cause = os.strerror(error.errno or 0)
            return unavailable(f"The server has no room for a temporary file in TMPDIR: {cause}.")
        case ClientDisconnect():
            return ApiError(400, "incomplete_body", "The connection closed before the body ended.")
        case HTTPException():
            code = HTTPStatus(error.status_code).name.lower()
            return ApiError(error.status_code, code, f"{error.detail}.", headers=error.headers)
    log.error("request failed", exc_info=error)
    return ApiError(500, "internal_error", "The server failed. Its log has the cause.")


def _parameter_fault(fault: Mapping[str, Any]) -> Fault:
    """The pointer is /query/NAME, /header/NAME or /path/NAME."""
    tokens = [str(token).replace("~", "~0").replace("/", "~1") for token in fault["loc"]]
    pointer = "/" + "/".join(tokens)
    if fault["type"] == "extra_forbidden":
        return Fault(pointer, f"unknown parameter {fault['loc'][-1]!r}")
    return Fault(pointer, f"{fault['msg']}; found {fault['input']!r}")


def _refusal(error: RefusedError) -> ApiError:
    match error.reason:
        case "key_reused":
            detail = "This Idempotency-Key was already used for a different request."
            return ApiError(422, error.reason, detail, [("/header/Idempotency-Key", detail)])
        case "queue_full":
            detail = "You have too many queued jobs (QREP_MAX_QUEUED). Wait, or cancel some."
            return ApiError(429, error.reason, detail, headers=retry_after(RETRY_AFTER_FULL_QUEUE))
        case "storage_full":
            detail = "The store is full (QREP_MAX_STORAGE). Delete jobs that are no longer needed."
            return ApiError(507, error.reason, detail)
        case "disk_full":
            detail = "The store's disk is full. Delete jobs that are no longer needed."
            return ApiError(507, "storage_full", detail)


def install(app: FastAPI) -> None:
    """Replace FastAPI's own error bodies. Other exceptions reach the gate, which explains them."""

    async def handle(request: Request, error: Exception) -> Response:
        return explain(error).response()

    for kind in (HTTPException, RequestValidationError):
        app.add_exception_handler(kind, handle)
