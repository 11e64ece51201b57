"""Who is asking, and whether they may."""

import hashlib
import hmac
import ipaddress
import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from app.errors import ApiError
from worker.settings import Settings

# Owns every job of a service without keys.
LOCAL_OWNER = "local"
OWNER_DIGITS = 32


def is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback


class Access:
    def __init__(self, settings: Settings) -> None:
        self._digests = [_digest(key.get_secret_value().encode()) for key in settings.api_keys]
        self._open = settings.allow_open
        names = ["localhost", settings.host, *settings.allowed_hosts]
        if settings.allow_open:
            names.append(socket.gethostname())
        self._hosts = {name.lower() for name in names}

    def owner(self, headers: Headers) -> str:
        """The name under which the caller's jobs are kept: a hash of the key, never the key."""
        if not self._digests:
            return LOCAL_OWNER
        scheme, _, key = headers.get("authorization", "").partition(" ")
        offered = _digest(key.strip().encode("latin-1"))
        # Digests have one length, and every one is compared, so timing tells nothing.
        matches = sum(hmac.compare_digest(offered, known) for known in self._digests)
        if matches and scheme.lower() == "bearer":
            return offered[:OWNER_DIGITS]
        problem = "The API key is not valid." if key else "This service needs an API key."
        detail = f"{problem} Send it as 'Authorization: Bearer KEY'."
        raise ApiError(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})

    def refuse_foreign_pages(self, headers: Headers, any_origin: bool = False) -> None:
        """Without keys, stop a page on another site from using the browser to reach the service.

        Such a page either names itself in Origin or, having pointed its own domain at this
        machine, in Host. With keys there is nothing to stop: the page has none.
        """
        if self._digests:
            return
        host = headers.get("host", "localhost").lower()
        if not self._is_ours(host):
            raise ApiError(
                403,
                "forbidden_host",
                "Without API keys, this service does not answer to the name in the Host header. "
                "Use localhost, or add the name to QREP_ALLOWED_HOSTS.",
            )
        origin = headers.get("origin")
        # A proxy may have changed Host. No page can forge the browser's own word.
        if any_origin or origin is None or headers.get("sec-fetch-site") == "same-origin":
            return
        own = (f"http://{host.removesuffix(':80')}", f"https://{host.removesuffix(':443')}")
        if origin.lower() not in own:
            raise ApiError(
                403,
                "forbidden_origin",
                "Without API keys, pages of other sites are refused, and this page's address "
                "differs from the Host header. If a proxy is in between, it must pass on the host "
                "with its port (in nginx: proxy_set_header Host $host:$server_port), or else set "
                "QREP_API_KEYS.",
            )

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            # An address cannot be pointed elsewhere, as a name can.
            return name in self._hosts or is_loopback(name) or self._open
        except ValueError:  # a name that is not ours
            return False


def _digest(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()
