"""What every request passes through: the check on foreign pages, error bodies, log and metrics."""

import logging
import re
import time
from http import HTTPMethod, HTTPStatus
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.access import Access
from app.errors import explain
from app.metrics import Metrics

log = logging.getLogger(__name__)

_RECORD_PATH = re.compile(r"/v1/(job|sweep)s/([0-9a-f]{24}(?:-[0-9]{1,9})?)(?:/|$)")


def _add_prefix(scope: Scope) -> str:
    """A proxy may strip the prefix or pass it on, and routing needs it. Returns what follows it."""
    prefix: str = scope.get("root_path", "")
    if not f"{scope['path']}/".startswith(f"{prefix}/"):
        scope["path"] = prefix + scope["path"]
    return str(scope["path"]).removeprefix(prefix)


class Gate:
    def __init__(self, app: ASGIApp, access: Access, metrics: Metrics) -> None:
        self._app = app
        self._access = access
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began = time.perf_counter()
        route_path = _add_prefix(scope)
        replied = False

        async def send_and_record(message: Message) -> None:
            nonlocal replied
            if message["type"] == "http.response.start":
                replied = True
                headers = MutableHeaders(scope=message)
                headers.setdefault("X-Content-Type-Options", "nosniff")
                headers.setdefault("Cache-Control", "no-store")
                if message["status"] == HTTPStatus.TEMPORARY_REDIRECT:
                    # Behind a proxy, our idea of the scheme, host and port may be wrong.
                    target = urlsplit(headers["location"])
                    headers["location"] = target._replace(scheme="", netloc="").geturl()
                path = headers.get("location", scope["path"])
                self._record(scope, path, message["status"], time.perf_counter() - began)
            await send(message)

        try:
            # Assets hold nothing private, and a page needs them to say why it is refused.
            is_asset = route_path.startswith("/static/")
            self._access.refuse_foreign_pages(Headers(scope=scope), any_origin=is_asset)
            await self._app(scope, receive, send_and_record)
        except Exception as error:
            if replied:
                raise
            await explain(error).response()(scope, receive, send_and_record)

    def _record(self, scope: Scope, path: str, status: int, seconds: float) -> None:
        """Only words of our own are recorded, so a key that strays into a URL is not."""
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._metrics.observe(method, route, status, seconds)
        # Polling would drown everything else.
        level = logging.DEBUG if method in ("GET", "HEAD") and status < 400 else logging.INFO
        if log.isEnabledFor(level):
            fields = {"method": method, "route": route, "status": status}
            if status < 400 and (match := _RECORD_PATH.search(path)):
                fields[f"{match[1]}_id"] = match[2]
            log.log(level, "request", extra=fields | {"seconds": round(seconds, 4)})
