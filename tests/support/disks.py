"""Small file systems, in a mount namespace of their own that ends with its last process."""

import contextlib
import shutil
import subprocess
from pathlib import Path

from tests.support.service import ROOT


class NoSmallDisksError(Exception):
    """This machine does not let us mount one."""


class SmallDisks:
    """Mounts a tmpfs of each size on each path, for the programs that `host` is given."""

    def __init__(self, sizes):
        script = ""
        for path in sizes:
            Path(path).mkdir(parents=True, exist_ok=True)
            script += 'mount -t tmpfs -o "size=$2,mode=700" tmpfs "$1"; shift 2; '
        self._command = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-ec"]
        self._command += [f"{script}echo mounted; exec cat", "sh"]
        self._command += [str(word) for pair in sizes.items() for word in pair]

    def __enter__(self):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        try:
            self._holder = subprocess.Popen(self._command, text=True, **pipes)
        except OSError as error:
            raise NoSmallDisksError(f"no small file systems here: {error}") from None
        if not self._holder.stdout.readline():
            raise NoSmallDisksError(f"no small file systems here: {self._holder.communicate()[1]}")
        return self

    def __exit__(self, *error):
        self._holder.communicate()

    def host(self, program):
        enter = ["nsenter", f"--target={self._holder.pid}", "--user", "--mount", f"--wd={ROOT}"]
        program.command = [*enter, "--preserve-credentials", *program.command]
        return program

    @contextlib.contextmanager
    def filled(self, path, leaving=0):
        """As another program might, to the last byte or `leaving` some."""
        filler = Path(f"/proc/{self._holder.pid}/root{path}", "filler")
        with filler.open("wb", buffering=0) as file:
            while (missing := shutil.disk_usage(filler).free - leaving) > 0:
                with contextlib.suppress(OSError):  # somebody else took the last of it
                    file.write(bytes(min(missing, 2**20)))
        try:
            yield
        finally:
            filler.unlink()
