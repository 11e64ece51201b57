"""The HTTP connection to a server: the environment's proxies and certificates, and uploads."""

import os
import ssl
from collections.abc import Iterator
from dataclasses import dataclass

import httpx

from qrep.errors import ServerError

PIECE_BYTES = 2**18


def connect(address: httpx.URL, headers: dict[str, str]) -> httpx.Client:
    try:
        return httpx.Client(
            base_url=address,
            headers=headers,
            verify=_certificates() if address.scheme == "https" else True,
            # A proxy that the environment names cannot reach this machine's own addresses.
            trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),
        )
    except ImportError:
        raise ServerError(
            "The environment names a SOCKS proxy (ALL_PROXY or the like), which needs the package "
            "socksio. Install it, or unset the variable."
        ) from None
    except (ValueError, httpx.InvalidURL):  # their words would repeat the proxy's password
        raise ServerError(
            "ALL_PROXY, HTTP_PROXY, HTTPS_PROXY or NO_PROXY is not valid. A proxy's address starts "
            "with http://, https:// or socks5://."
        ) from None
    except OSError as error:
        name = "SSL_CERT_FILE" if os.environ.get("SSL_CERT_FILE") else "SSL_CERT_DIR"
        raise ServerError(f"Cannot read the certificates that {name} names: {error}") from None


def _certificates() -> ssl.SSLContext:
    """Those of SSL_CERT_FILE or SSL_CERT_DIR, even where the environment's proxies are ignored."""
    return httpx.create_ssl_context(trust_env=True)


@dataclass
class Pieces:
    """A body that can be sent again. In one piece, its rest is copied after each write."""

    body: bytes

    def __iter__(self) -> Iterator[bytes]:
        for start in range(0, len(self.body), PIECE_BYTES):
            yield self.body[start : start + PIECE_BYTES]
