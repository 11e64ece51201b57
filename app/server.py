"""`qrep serve`: the API, its codec processes, the workers and, if need be, the embedded store."""

import logging
import socket
import time
from functools import partial
from pathlib import Path
from types import FrameType

import uvicorn

from app.access import is_loopback
from app.application import create_app
from app.codec import Codec
from app.waiting import Changes
from worker import logs
from worker.chores import Chores
from worker.embedded import EmbeddedServer
from worker.pool import start_workers
from worker.settings import Settings, SetupError, load_settings
from worker.store import Database
from worker.supervisor import Service, Supervisor

log = logging.getLogger(__name__)

# For requests in flight when the service is told to stop.
DRAIN_SECONDS = 5
# Above the idle time of common clients and proxies, so that it is they who close a connection.
KEEP_ALIVE_SECONDS = 75
LISTEN_BACKLOG = 2048
# An outside Redis that takes longer than this is treated as an outage: the API answers 503.
CONNECT_SECONDS = 1


def serve(
    *,
    host: str | None = None,
    port: int | None = None,
    workers: int | None = None,
    data_dir: Path | str | None = None,
    redis_url: str | None = None,
    allow_open: bool | None = None,
) -> int:
    """Run until SIGINT or SIGTERM. An argument that is None comes from QREP_* or its default."""
    settings = load_settings(
        host=host,
        port=port,
        workers=workers,
        data_dir=data_dir,
        redis_url=redis_url,
        allow_open=allow_open or None,
    )
    logs.configure(settings)
    with _listen(settings) as listener, Supervisor() as supervisor:
        if settings.redis_url is None:
            embedded = EmbeddedServer(settings.data_dir, settings.max_storage)
            database = Database(embedded.url, settings, embedded.disk)
            chores = _start_store(supervisor, embedded, database)
        else:
            database = Database(settings.redis_url.get_secret_value(), settings)
            chores = Chores(database, expire=True)
            deadline = time.monotonic() + CONNECT_SECONDS
            chores.wait_for_store(lambda: time.monotonic() > deadline)
        start_workers(supervisor, database)
        codec = Codec(database)
        for service in codec.services():
            supervisor.start(service)
        api = partial(_run_api, listener, database, codec)
        supervisor.start(Service("qrep-api", api, DRAIN_SECONDS + 1))
        log.info("listening", extra={"url": _url(listener)})
        supervisor.run(chores, chores.every)
    return 0


def _listen(settings: Settings) -> socket.socket:
    """The supervisor holds the socket, so clients wait, not fail, while the API restarts."""
    try:
        family, *_, address = socket.getaddrinfo(
            settings.host, settings.port, type=socket.SOCK_STREAM
        )[0]
        if not (is_loopback(str(address[0])) or settings.api_keys or settings.allow_open):
            raise SetupError(
                f"Refusing to listen on {settings.host} without API keys: anyone who reaches it "
                "could run and read jobs. Set QREP_API_KEYS, or pass --allow-open."
            )
        listener = socket.create_server(address, family=family, backlog=LISTEN_BACKLOG)
    except (OSError, UnicodeError) as error:
        raise SetupError(
            f"Cannot listen on {settings.host} port {settings.port}: {error}. "
            "Give another --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _start_store(supervisor: Supervisor, embedded: EmbeddedServer, database: Database) -> Chores:
    chores = Chores(database, expire=True)
    supervisor.start(embedded.service)
    error = chores.wait_for_store(lambda: supervisor.stopping or not embedded.service.running())
    if error and not supervisor.stopping:
        raise SetupError(
            f"The embedded store did not start; {embedded.log_file} says why, unless its disk is "
            f"full ({embedded.disk.free()} bytes are free)."
        )
    return chores


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, changes: Changes) -> None:
        super().__init__(config)
        self._changes = changes

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._changes.close()  # so that held replies and event streams end properly
        super().handle_exit(sig, frame)


def _run_api(listener: socket.socket, database: Database, codec: Codec) -> None:
    changes = Changes(database)
    config = uvicorn.Config(
        create_app(database, codec, changes),
        log_config=None,
        access_log=False,  # it would copy whatever a URL holds into the log
        server_header=False,
        backlog=LISTEN_BACKLOG,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=DRAIN_SECONDS,
        ws="none",
    )
    _Server(config, changes).run([listener])
