import subprocess
import sys

import pytest

from tests.support.service import ROOT
from worker import machine
from worker.settings import SetupError, load_settings


def test_an_argument_beats_the_environment_which_beats_the_default(monkeypatch):
    monkeypatch.setenv("QREP_PORT", "1")
    monkeypatch.setenv("QREP_WORKERS", "3")
    monkeypatch.setenv("QREP_HOST", "")
    settings = load_settings(port=2, workers=None)
    assert (settings.port, settings.workers, settings.host) == (2, 3, "127.0.0.1")


def test_sizes_take_units_and_reach_the_limits(monkeypatch):
    monkeypatch.setenv("QREP_MAX_BYTES", "2MiB")
    assert load_settings().limits.max_bytes == 2 * 2**20


def test_keys_are_split_at_commas_and_never_shown(monkeypatch):
    monkeypatch.setenv("QREP_API_KEYS", " first-secret, second-secret,")
    monkeypatch.setenv("QREP_REDIS_URL", "redis://:secret@localhost")
    settings = load_settings()
    assert [key.get_secret_value() for key in settings.api_keys] == [
        "first-secret",
        "second-secret",
    ]
    assert "secret" not in repr(settings).replace("Secret", "")


def test_a_bad_value_is_named_as_the_user_gave_it(monkeypatch):
    monkeypatch.setenv("QREP_THREADS", "many")
    with pytest.raises(SetupError, match=r"--port: .*65535.*QREP_THREADS: .*integer"):
        load_settings(port=70_000)


@pytest.mark.parametrize(
    ("cores", "given", "workers", "threads"),
    [(2, {}, 1, 2), (16, {}, 4, 4), (2, {"workers": 3}, 3, 1), (8, {"threads": 3}, 2, 3)],
)
def test_the_cores_are_shared_among_the_workers(monkeypatch, cores, given, workers, threads):
    monkeypatch.setattr(machine, "cores", lambda: cores)
    settings = load_settings(**given)
    assert (settings.workers, settings.threads_per_solve) == (workers, threads)


def test_a_job_may_use_no_more_than_ulimit_leaves():
    code = "from worker.settings import *; print(Settings(memory_limit='9GiB').memory_per_solve)"
    command = ["sh", "-c", f'ulimit -v {2**21} && exec "$0" -c "$1"', sys.executable, code]
    shown = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert 2**28 < int(shown) < 2**31


@pytest.mark.parametrize("given", ["qrep", "/qrep/", " /qrep"])
def test_the_root_path_has_one_slash_at_its_start(given):
    assert load_settings(root_path=given).root_path == "/qrep"


@pytest.mark.parametrize("given", ["https://example.org/qrep", "/a/../b", "/a b", "/a?b"])
def test_the_root_path_is_a_plain_path(given):
    with pytest.raises(SetupError, match="plain path"):
        load_settings(root_path=given)


def test_a_container_is_sized_by_its_own_limits(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "CGROUP", tmp_path)
    (tmp_path / "cpu.max").write_text("50000 100000\n")
    (tmp_path / "memory.max").write_text("400000000\n")
    settings = load_settings(workers=2)
    assert (machine.cores(), settings.memory_per_solve) == (1, 150_000_000)
