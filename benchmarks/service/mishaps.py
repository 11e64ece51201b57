"""What the fault run does to a service: kills, and spells in which writes are refused."""

import contextlib
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

import psutil

from tests.support.disks import NoSmallDisksError, SmallDisks
from tests.support.redis import Redis
from tests.support.service import Service, until

PROCESSES = {
    "work-horse": "qrep-solve",
    "worker": "qrep-worker",
    "api": "qrep-api",
    "codec": "qrep-codec",
}
REFUSALS = ("full", "read-only", "resetchannels", "-zadd", "-blmove")
STORAGE = 8 * 2**20

# Takes a number in [0, 1) that picks among equals. A spell lasts until its context is left.
Mishap = Callable[[float], AbstractContextManager[object]]


class MissedError(Exception):
    """There was no such process to kill: the jobs were too quick."""


@contextlib.contextmanager
def embedded(directory: Path, lease: float) -> Iterator[tuple[Service, dict[str, Mishap]]]:
    """A service with its own store. That and TMPDIR are on small disks, where there can be any."""
    service = Service(directory, workers=2, threads=2, lease=lease, max_storage=STORAGE)
    mishaps = _kills(service) | {"store": partial(_kill, service, "valkey-server")}
    places = {"full disk": service.data_dir, "full TMPDIR": directory / "tmp"}
    with contextlib.ExitStack() as stack:
        try:
            disks = stack.enter_context(SmallDisks(dict.fromkeys(places.values(), 3 * STORAGE)))
        except NoSmallDisksError as error:
            print(error)
        else:
            disks.host(service).env["TMPDIR"] = str(places["full TMPDIR"])
            mishaps |= {name: _spell(disks.filled, path) for name, path in places.items()}
        yield stack.enter_context(service), mishaps


@contextlib.contextmanager
def outside(directory: Path, lease: float) -> Iterator[tuple[Service, dict[str, Mishap]]]:
    """A service on a Redis, as a user with the documented ACL."""
    with (
        Redis(directory, binary=shutil.which("redis-server")) as redis,
        Service(directory, workers=2, threads=2, lease=lease, redis_url=redis.user()) as service,
    ):

        @contextlib.contextmanager
        def away(_: float) -> Iterator[None]:
            redis.kill()
            yield
            redis.start().user()

        refusals = {f"Redis {how}": _spell(redis.refusing, how) for how in REFUSALS}
        yield service, _kills(service) | refusals | {"store": away}


def _spell(context: Callable[..., AbstractContextManager[object]], argument: object) -> Mishap:
    return lambda _: context(argument)


def _kills(service: Service) -> dict[str, Mishap]:
    kills: dict[str, Mishap] = {k: partial(_kill, service, name) for k, name in PROCESSES.items()}
    return kills | {
        "supervisor": partial(_restart, service, partial(service.stop, 9)),
        "everything": partial(_restart, service, service.kill),
    }


@contextlib.contextmanager
def _kill(service: Service, name: str, which: float) -> Iterator[None]:
    try:
        found = until(lambda: service.descendants(name), seconds=1, every=0.002)
        found[int(which * len(found))].kill()
    except (TimeoutError, psutil.NoSuchProcess):
        raise MissedError from None
    yield


@contextlib.contextmanager
def _restart(service: Service, kill: Callable[[], object], _: float) -> Iterator[None]:
    kill()
    yield
    service.start()
