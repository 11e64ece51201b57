"""The backend that talks to a server, and outlasts its restarts."""

import contextlib
import math
import random
import re
import time
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import httpx
import orjson

from qrep.backend import Encoding, Kind, has_ended
from qrep.connection import Pieces, connect
from qrep.errors import (
    AccessError,
    InputError,
    NotFoundError,
    QrepError,
    ServerError,
    TooLargeError,
)
from qrep.results import Json

PAGE_SIZE = 100
FIRST_PAUSE = 0.1
LONGEST_PAUSE = 5.0
# A server that has never answered is more likely a wrong address than an outage.
FIRST_CONTACT_SECONDS = 2.0

_TEMPORARY = (408, 429, 502, 503, 504)
_ERRORS: dict[int, type[QrepError]] = {
    400: InputError,
    401: AccessError,
    403: AccessError,
    404: NotFoundError,
    413: TooLargeError,
    415: InputError,
    422: InputError,
}


class Remote:
    """Every request is safe to repeat: a submission carries one Idempotency-Key on all tries."""

    def __init__(self, url: str, api_key: str | None, timeout: float, retry_for: float) -> None:
        address = _address(url)
        self._name = str(address.copy_with(userinfo=b""))
        self._timeout = timeout
        self._retry_for = retry_for
        self._has_answered = False
        self._http = connect(address, _authorization(api_key))

    def submit(self, kind: Kind, body: bytes) -> Json:
        return self._post(f"v1/{kind}s", body, "application/json", {})

    def submit_file(self, data: bytes, query: Json) -> Json:
        return self._post("v1/jobs/file", data, "application/octet-stream", query)

    def get(self, kind: Kind, id: str, wait: float = 0) -> Json:
        return self._json("GET", _path(kind, id), params={"wait": f"{wait:.3f}"}, wait=wait)

    def history(self, kind: Kind, status: str | None = None, points: bool = True) -> Iterator[Json]:
        query: Json = {"limit": PAGE_SIZE} | ({"status": status} if status else {})
        query |= {} if points else {"points": "false"}
        while True:
            page = self._json("GET", f"v1/{kind}s", params=query)
            yield from page[f"{kind}s"]
            if not page["next_cursor"]:
                return
            query["cursor"] = page["next_cursor"]

    def cancel(self, kind: Kind, id: str) -> None:
        self._send("POST", _path(kind, id) + "/cancel")

    def delete(self, kind: Kind, id: str) -> None:
        self._send("DELETE", _path(kind, id))

    def result(self, id: str, encoding: Encoding) -> Json:
        return self._json("GET", _path("job", id) + "/result", params={"encoding": encoding})

    def problem(self, kind: Kind, id: str) -> Json:
        query = {"format": "json"} if kind == "job" else {}
        return self._json("GET", _path(kind, id) + "/problem", params=query)

    def log(self, id: str, after: int) -> list[Json]:
        return self._json("GET", _path("job", id) + "/log", params={"after": after})["iterations"]

    def follow(self, id: str, after: int) -> Iterator[Json]:
        attempts = 0
        while True:
            resume = {"Last-Event-ID": str(after)}
            response = self._send("GET", _path("job", id) + "/events", headers=resume, stream=True)
            with contextlib.closing(response), contextlib.suppress(httpx.TransportError):
                for name, data in _events(response.iter_text()):
                    if name == "iteration":
                        after = data["iteration"]
                        yield data
                    elif name == "status":
                        is_new = attempts not in (0, data["attempts"])
                        attempts = data["attempts"]
                        if is_new and not has_ended(data):  # perhaps while we were cut off
                            after = -1
                            break
                        if has_ended(data):
                            return
            time.sleep(FIRST_PAUSE)  # the stream broke off

    def csv(self, id: str) -> str:
        return self._send("GET", _path("sweep", id), params={"format": "csv"}).text

    def close(self) -> None:
        self._http.close()

    def _post(self, path: str, body: bytes, media_type: str, query: Json) -> Json:
        headers = {"Content-Type": media_type, "Idempotency-Key": uuid.uuid4().hex}
        headers["Content-Length"] = str(len(body))
        return self._json("POST", path, content=Pieces(body), headers=headers, params=query)

    def _json(self, method: str, path: str, **arguments: Any) -> Json:
        body = _json_object(self._send(method, path, **arguments))
        if not body:
            raise ServerError(f"{self._name} did not answer in JSON. Is it a qrep server?")
        return body

    def _send(
        self, method: str, path: str, wait: float = 0, stream: bool = False, **arguments: Any
    ) -> httpx.Response:
        """A successful response, after as many tries as `retry_for` allows."""
        request = self._http.build_request(method, path, timeout=self._timeout + wait, **arguments)
        first_failure, pause = math.inf, FIRST_PAUSE
        while True:
            try:
                response = self._http.send(request, stream=stream)
                self._has_answered = True
                if response.is_success:
                    return response
                response.read()
            except httpx.RequestError as cause:
                reason = str(cause) or type(cause).__name__
                error: QrepError = ServerError(f"Cannot reach {self._name}: {reason}")
                self._has_answered |= not isinstance(
                    cause, httpx.ConnectError | httpx.ConnectTimeout
                )
                asked = 0.0
            else:
                if method == "DELETE" and response.status_code == 404 and first_failure < math.inf:
                    return response  # an earlier try got through
                error, asked = self._refusal(response), _retry_after(response)
                if response.status_code not in _TEMPORARY:
                    raise error
            first_failure = min(first_failure, time.monotonic())
            patience = min(
                self._retry_for, math.inf if self._has_answered else FIRST_CONTACT_SECONDS
            )
            delay = asked + pause * random.uniform(0.5, 1)  # or all clients would return together
            if time.monotonic() + delay > first_failure + patience:
                raise error
            time.sleep(delay)
            pause = min(2 * pause, LONGEST_PAUSE)

    def _refusal(self, response: httpx.Response) -> QrepError:
        body = _json_object(response)
        if not isinstance(body.get("detail"), str):  # a proxy's page, or another kind of server
            moved = f" It points to {response.headers['location']}" if response.next_request else ""
            status = f"{response.status_code} {response.reason_phrase}"
            body = {"detail": f"{self._name} answered {status}.{moved}"}
        return _ERRORS.get(response.status_code, ServerError).from_json(body)


def _address(url: str) -> httpx.URL:
    with contextlib.suppress(httpx.InvalidURL, UnicodeError):
        address = httpx.URL(url if "://" in url else f"http://{url}")
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address
    raise InputError(f"{url!r} is not a server's address, such as http://127.0.0.1:8000")


def _authorization(api_key: str | None) -> dict[str, str]:
    key = (api_key or "").strip()
    if not (key.isascii() and key.isprintable()):
        raise AccessError("An API key consists of printable ASCII characters.")
    return {"Authorization": f"Bearer {key}"} if key else {}


def _path(kind: Kind, id: str) -> str:
    if not re.fullmatch(r"[\w-]+", id, re.ASCII):  # anything else could name another route
        raise NotFoundError(f"There is no such {kind}, or it has expired.")
    return f"v1/{kind}s/{id}"


def _json_object(response: httpx.Response) -> Json:
    with contextlib.suppress(orjson.JSONDecodeError):
        if isinstance(body := orjson.loads(response.content), dict):
            return body
    return {}


def _retry_after(response: httpx.Response) -> float:
    """In seconds. The header holds either seconds or a date."""
    text = response.headers.get("retry-after", "")
    if text.isdecimal():
        return float(text)
    try:
        return max(0, (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds())
    except (TypeError, ValueError):
        return 0


def _events(chunks: Iterator[str]) -> Iterator[tuple[str, Json]]:
    """Server-sent events. `iter_lines` would also split at the U+2028 in a job's name."""
    unread = ""
    for chunk in chunks:
        *messages, unread = (unread + chunk).replace("\r\n", "\n").split("\n\n")
        for message in messages:
            fields = dict(line.partition(":")[::2] for line in message.split("\n"))
            if "data" in fields:
                yield fields.get("event", "").strip(), orjson.loads(fields["data"])
