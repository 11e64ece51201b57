"""Real services for tests: `qrep serve` and `qrep worker` as processes, on loopback."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil

ROOT = Path(__file__).resolve().parents[2]
# Generous, since it is only reached when a test is about to fail.
PATIENCE = 90
FINAL = ("succeeded", "failed", "cancelled")


def until(condition, seconds=PATIENCE, every=0.02):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still false after {seconds} s")
        time.sleep(every)
    return value


def is_running(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def assert_error(reply, status, code, pointer=None, words=""):
    """That a reply is an RFC 9457 error of this kind."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    body = reply.json()
    assert (body["status"], body["code"]) == (status, code)
    assert body["title"]
    assert words in body["detail"]
    if pointer is not None:
        assert body["errors"][0]["pointer"] == pointer


def environment(**settings):
    """This process's environment, with `settings` as its only QREP_* variables."""
    inherited = {name: text for name, text in os.environ.items() if not name.startswith("QREP_")}
    given = {name: value for name, value in settings.items() if value is not None}
    return inherited | {f"QREP_{name.upper()}": str(value) for name, value in given.items()}


class Program:
    """A command in the background, with its output in a file. A context manager."""

    def __init__(self, command, env, log_file, cwd=ROOT):
        self.command, self.env, self.log_file, self.cwd = command, env, Path(log_file), cwd
        self.process = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *error):
        self.kill()

    def start(self):
        self.log_file.parent.mkdir(parents=True, exist_ok=True)
        with self.log_file.open("ab") as log:
            self.process = psutil.Popen(
                self.command,
                env=self.env,
                cwd=self.cwd,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        return self

    def stop(self, number=signal.SIGTERM):
        """Ask it to stop, and return its exit status."""
        self.process.send_signal(number)
        return self.process.wait(PATIENCE)

    def kill(self):
        """SIGKILL it and all its descendants at once."""
        if self.process is None or not is_running(self.process):
            return
        family = [self.process, *self.descendants()]
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait(PATIENCE)
        until(lambda: not any(map(is_running, family)))

    def descendants(self, name=None):
        """By name: qrep-api, qrep-codec, qrep-worker, valkey-server, or a work-horse's:
        qrep-solve, qrep-trial or qrep-idle.
        """
        found = []
        for process in self.process.children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                if name in (None, process.name()) and is_running(process):
                    found.append(process)
        return found

    def events(self, event):
        """The lines of its log that tell of `event`."""
        lines = self.log_file.read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if f'"event": "{event}"' in line]


class Workers(Program):
    """`qrep worker`. Keyword arguments are settings, as in `lease=2` for QREP_LEASE."""

    def __init__(self, log_file, **settings):
        env = environment(**{"workers": 1, "threads": 1} | settings)
        super().__init__([sys.executable, "-m", "worker"], env, log_file)


class Service(Program):
    """`qrep serve` on a free port, storing in `directory`. Keyword arguments are settings.

    `url` is its address and `http` a client for it, which sends the first of `api_keys`.
    """

    def __init__(self, directory, checkout=ROOT, **settings):
        directory = Path(directory)
        self.data_dir = directory / "data"
        defaults = {"port": 0, "workers": 1, "threads": 1, "data_dir": self.data_dir}
        env = environment(**defaults | settings)
        super().__init__([sys.executable, "-m", "app"], env, directory / "service.log", checkout)
        self.url = self.http = None

    def start(self):
        """Returns when it is ready. A second start uses the same port and data."""
        earlier = len(self.events("listening")) if self.log_file.exists() else 0
        super().start()
        until(lambda: self.events("listening")[earlier:] or not is_running(self.process))
        assert is_running(self.process), self.log_file.read_text()
        self.env["QREP_PORT"] = self.events("listening")[-1]["url"].rpartition(":")[2]
        self.url = f"http://127.0.0.1:{self.env['QREP_PORT']}"
        if self.http:
            self.http.close()
        self.http = self.client(self.env.get("QREP_API_KEYS", "").split(",")[0])
        probe = "/healthz" if self.env.get("QREP_WORKERS") == "0" else "/readyz"
        until(lambda: self.http.get(probe).is_success)
        return self

    def __exit__(self, *error):
        self.http.close()
        self.kill()

    def client(self, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=PATIENCE, trust_env=False)

    def submit(self, problem, **fields):
        """The id of a new job."""
        reply = self.http.post("/v1/jobs", json={"problem": problem, **fields})
        assert reply.status_code == 202, reply.text
        return reply.json()["id"]

    def job(self, id, wait=0):
        """The job, or None while the service cannot say."""
        try:
            reply = self.http.get(f"/v1/jobs/{id}", params={"wait": wait})
        except httpx.TransportError:
            return None
        return None if reply.status_code == 503 else reply.raise_for_status().json()

    def job_when(self, id, condition, wait=0):
        """The job, as soon as `condition(job)` holds."""
        return until(lambda: (job := self.job(id, wait)) and condition(job) and job)

    def hold(self, problem, workers=None, **fields):
        """A new job's id and its work-horse, which SIGSTOP keeps from finishing."""
        workers = workers or self
        while True:
            until(lambda: not workers.descendants("qrep-solve"))
            id = self.submit(problem, **fields)
            with contextlib.suppress(psutil.NoSuchProcess, TimeoutError):
                self.job_when(id, lambda job: job["status"] != "queued")
                horse = until(lambda: workers.descendants("qrep-solve"), 5, every=0.005)[0]
                horse.suspend()
                time.sleep(0.15)  # for a result that was already on its way
                if self.job(id)["status"] == "running" and is_running(horse):
                    return id, horse
            assert self.finished(id)["status"] == "succeeded"  # too quick for us: once more

    def finished(self, id):
        return self.job_when(id, lambda job: job["status"] in FINAL, wait=10)

    def solve(self, problem, **fields):
        """The result, without its solution, of a job that must succeed."""
        job = self.finished(self.submit(problem, **fields))
        assert job["status"] == "succeeded", job["error"]
        return job["result"]
