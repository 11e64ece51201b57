"""Starting and stopping `qrep serve`."""

import signal
import socket
import stat
import subprocess
import sys

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from app import server
from tests.support.jobs import ENDLESS, LINEAR
from tests.support.service import ROOT, Service, environment, is_running, until
from worker.settings import Settings, SetupError


def test_ctrl_c_stops_everything_and_a_restart_finds_every_job(tmp_path):
    # A directory too deep for a socket's address, with characters that a URL would trip on.
    with Service(tmp_path / ("long name #?%" * 8), shutdown_grace=0) as service:
        done = service.finished(service.submit(LINEAR))
        result = service.http.get(f"/v1/jobs/{done['id']}/result").content
        running, _ = service.hold(ENDLESS)
        family = service.descendants()
        with service.http.stream("GET", f"/v1/jobs/{running}/events") as events:
            assert service.stop(signal.SIGINT) == 0
            assert b"event: status" in events.read()
        assert not any(map(is_running, family))
        assert "traceback" not in service.log_file.read_text().lower()

        service.env["QREP_WORKERS"] = "0"
        service.start()
        assert service.job(done["id"]) == done
        assert service.http.get(f"/v1/jobs/{done['id']}/result").content == result
        assert service.job(running)["status"] == "queued"


def test_the_embedded_store_is_private(service):
    (store,) = service.descendants("valkey-server")
    assert store.net_connections("inet") == []
    assert stat.S_IMODE(service.data_dir.stat().st_mode) == 0o700


def test_a_second_service_cannot_take_the_data_directory(service):
    env = environment(port=0, data_dir=service.data_dir)
    second = subprocess.run(
        [sys.executable, "-m", "app"], env=env, cwd=ROOT, capture_output=True, text=True, timeout=90
    )
    assert second.returncode == 1
    assert second.stderr.startswith("Another qrep is using")
    assert service.solve(LINEAR)["status"] == "optimal"


def test_a_store_that_outlived_its_service_is_replaced(tmp_path):
    orphan = (
        "import pathlib, sys; from worker.embedded import EmbeddedServer;"
        "server = EmbeddedServer(pathlib.Path(sys.argv[1]), 2**30); server.service.main()"
    )
    leftover = psutil.Popen([sys.executable, "-c", orphan, tmp_path / "data"], cwd=ROOT)
    try:
        until(lambda: leftover.name() == "valkey-server")
        with Service(tmp_path) as service:
            leftover.wait(90)
            assert service.finished(service.submit(LINEAR))["status"] == "succeeded"
    finally:
        if is_running(leftover):
            leftover.kill()


def test_listening_beyond_loopback_needs_keys():
    with pytest.raises(SetupError, match=r"QREP_API_KEYS.*--allow-open"):
        server._listen(Settings(host="0.0.0.0", port=0))


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SetupError, match="--port"):
        server._listen(Settings(port=taken.getsockname()[1]))


def test_metrics_and_the_log_follow_a_job(service):
    def sample(name, **labels):
        families = text_string_to_metric_families(service.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return next(s.value for s in samples if (s.name, s.labels) == (name, labels))

    before = sample("qrep_jobs_submitted_total")
    id = service.finished(service.submit(LINEAR))["id"]
    assert sample("qrep_jobs_submitted_total") == before + 1
    assert sample("qrep_results_total", status="optimal") >= 1
    assert sample("qrep_http_request_seconds_count", method="POST", route="/v1/jobs", status="202")
    until(lambda: sample("qrep_workers") == 2)
    ended = until(lambda: [e for e in service.events("attempt ended") if e["job_id"] == id])
    assert [event["status"] for event in ended] == ["succeeded"]
