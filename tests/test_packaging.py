"""An installed qrep works with no checkout in sight, beside the user's own app.py and solver.py."""

import json
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from itertools import chain

import httpx
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.front import BB84_EXAMPLE, write_users_modules
from tests.support.service import PATIENCE, ROOT, Program, environment, is_running, until

INSTALL_SECONDS = 900  # for fetching every dependency
SOURCES = ("pyproject.toml", "constraints.txt", "Makefile", "README.md", "LICENSE", ".gitignore")
PACKAGES = ("app", "examples", "qrep", "qrep_base", "solver", "worker")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index")


def clean_environment():
    env = environment(threads=1, workers=1, port=0)
    return {name: text for name, text in env.items() if name not in ("PYTHONPATH", "MAKEFLAGS")}


def run(*command, cwd):
    done = subprocess.run(
        command, cwd=cwd, env=clean_environment(), capture_output=True, timeout=INSTALL_SECONDS
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


@pytest.fixture
def checkout(tmp_path):
    """A git repository of the working tree as it stands, committed or not."""
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    folder = tmp_path / "checkout"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in SOURCES:
        shutil.copy(ROOT / name, folder)
    author = ("-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for arguments in (["init"], ["add", "."], [*author, "commit", "-m", "Test"]):
        run("git", *arguments, cwd=folder)
    return folder


def install(checkout, venv, source, borrow_dependencies):
    run(sys.executable, "-m", "venv", "--without-pip", venv, cwd=checkout)
    flags = OFFLINE if borrow_dependencies else ()
    if borrow_dependencies:
        # Its own .pth files, which name the checkout, are not read.
        (site,) = venv.glob("lib/*/site-packages")
        (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    target = f"git+{checkout.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", *OFFLINE, ".", cwd=checkout)
        (target,) = checkout.glob("*.whl")
    pip = (sys.executable, "-m", "pip", "--python", venv / "bin" / "python")
    run(*pip, "install", "--ignore-installed", *flags, target, cwd=venv)
    shutil.rmtree(checkout)


class ServiceIn(Program):
    """A command that serves, started in `folder`."""

    def __init__(self, folder, *command):
        in_folder = ["sh", "-c", 'cd "$0" && exec "$@"', folder, *command]
        super().__init__(in_folder, clean_environment(), folder / "service.log")

    def url(self):
        until(lambda: self.events("listening") or not is_running(self.process), INSTALL_SECONDS)
        assert is_running(self.process), self.log_file.read_text()
        return self.events("listening")[0]["url"]


def assert_serves_and_solves(service, qrep, folder):
    url = service.url()
    with httpx.Client(base_url=url, timeout=PATIENCE, trust_env=False) as http:
        assert "static/js/main.js" in http.get("/").text
        for path in ("/static/js/main.js", "/docs", "/static/swagger-ui-bundle.js"):
            assert http.get(path).status_code == 200
        assert len(http.get("/v1/examples").json()["examples"]) == len(
            list(ROOT.glob("examples/*.json"))
        )
    (folder / "bb84.json").write_bytes(run(qrep, "examples", "bb84", cwd=folder))
    for where in ([], ["--server", url]):
        result = json.loads(run(qrep, "solve", "bb84.json", "--json", *where, cwd=folder))
        assert result["value"] == pytest.approx(BB84_EXAMPLE, abs=1e-7)


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.parametrize(
    "borrow_dependencies",
    [pytest.param(True, id="offline"), pytest.param(False, id="clean", marks=pytest.mark.slow)],
)
def test_an_install_serves_and_solves(checkout, tmp_path, source, borrow_dependencies):
    install(checkout, tmp_path / "venv", source, borrow_dependencies)
    qrep, folder = tmp_path / "venv" / "bin" / "qrep", tmp_path / "elsewhere"
    folder.mkdir()
    write_users_modules(folder)
    with ServiceIn(folder, qrep, "serve") as service:
        assert_serves_and_solves(service, qrep, folder)
        assert service.stop() == 0


@pytest.mark.slow
def test_make_serve_sets_up_a_fresh_clone(checkout):
    with ServiceIn(checkout, "make", "serve") as service:
        assert_serves_and_solves(service, checkout / ".venv" / "bin" / "qrep", checkout)


def requirements():
    """Those of the project and of every extra, without the extras' references to one another."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = chain(project["dependencies"], *project["optional-dependencies"].values())
    return [wanted for wanted in map(Requirement, lines) if wanted.name != project["name"]]


def test_the_lock_file_agrees_with_the_project():
    lines = (ROOT / "constraints.txt").read_text().splitlines()[1:]
    locked = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    for wanted in requirements():
        assert wanted.name in locked and locked[wanted.name] in wanted.specifier, "run `make lock`"


def test_an_install_replaces_no_newer_package():
    for wanted in requirements():
        assert [specifier.operator for specifier in wanted.specifier] == [">="], wanted
