"""A Redis-protocol server of a test's own, for what `--redis-url` would point at."""

import contextlib
import re
import socket
from pathlib import Path

import redis

from tests.support.service import ROOT, Program, is_running, until
from worker.embedded import find_binary

DOCUMENTED_ACL = re.search("ACL SETUSER qrep (.+)", (ROOT / "docs/operations.md").read_text())[1]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Redis(Program):
    """Valkey, or another `binary`, on loopback with an append-only file.

    `url` is its address, and `client` a client with every permission.
    """

    def __init__(self, directory, password=None, binary=None):
        port = self._port = free_port()
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{port}/0"
        self.client = redis.Redis.from_url(self.url)
        command = [str(binary or find_binary()), "--bind", "127.0.0.1", "--port", str(port)]
        command += ["--dir", str(directory), "--save", "", "--requirepass", password or ""]
        command += ["--appendonly", "yes", "--appendfsync", "always"]
        super().__init__(command, {"LC_ALL": "C"}, Path(directory, "redis.log"))

    def start(self):
        super().start()
        until(self._answers)
        return self

    def user(self, rules=""):
        """The URL of a user with the ACL that the docs give, and then `rules`."""
        self.client.execute_command(f"ACL SETUSER qrep reset {DOCUMENTED_ACL} {rules}")
        return self.url.replace("//", "//qrep:PASSWORD@")

    @contextlib.contextmanager
    def refusing(self, how):
        """For a while it is `full` or `read-only`, or the user has lost some ACL rule."""
        run = self.client.execute_command
        begin, end = {
            "full": ("CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0"),
            # A replica of itself, which never gets as far as replacing its data.
            "read-only": (f"REPLICAOF 127.0.0.1 {self._port}", "REPLICAOF NO ONE"),
        }.get(how, (f"ACL SETUSER qrep {how}", f"ACL SETUSER qrep reset {DOCUMENTED_ACL}"))
        run(begin)
        try:
            yield
        finally:
            run(end)

    def _answers(self):
        assert is_running(self.process), self.log_file.read_text()
        with contextlib.suppress(redis.ConnectionError):
            return self.client.ping()
