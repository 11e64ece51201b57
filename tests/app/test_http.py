"""Negotiation, codings, and what the API says of a store that takes no writes."""

import gzip
import json

import pytest

from app.codec.gauge import Gauge
from app.negotiation import prefers
from solver.limits import Limits
from solver.problems import parse_job
from tests.support.jobs import BRIEF, LINEAR, bb84, chain
from tests.support.redis import Redis
from tests.support.service import Service, assert_error, until


@pytest.mark.parametrize(
    ("accept", "csv"),
    [
        ("", False),
        ("*/*", False),
        ("text/csv;q=0", False),
        ("text/*, text/csv; Q=0.000", False),
        ("text/csv;q=0.5, application/json", False),
        ("text/csv;q=0.5, */*", False),
        ("application/json, text/csv", False),
        ("text/csvx", False),
        ("text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8", False),
        ("text/csv", True),
        ("TEXT/CSV; charset=utf-8", True),
        ("text/csv, application/json", True),
        ("*/*, text/csv", True),
        ("application/json;q=0.1, text/*", True),
    ],
)
def test_the_accept_header_is_weighed(accept, csv):
    assert prefers(accept, "text/csv", "application/json") is csv


def test_a_coding_other_than_gzip_is_415(service):
    def post(coding):
        body = gzip.compress(json.dumps(LINEAR).encode())
        return service.http.post("/v1/jobs", content=body, headers={"Content-Encoding": coding})

    assert post("GZip").status_code == 202
    for coding in ("deflate", "gzip, br"):
        assert_error(reply := post(coding), 415, "unsupported_encoding")
        assert reply.headers["accept-encoding"] == "gzip"


def test_counts_are_read_from_a_table(service):
    reply = service.http.post("/v1/counts", content="class;count\nkey;8649\nok;48\n")
    assert reply.json() == {"counts": {"key": 8649, "ok": 48}}
    assert_error(service.http.post("/v1/counts", content="key,many\nok,-1"), 422, "invalid_input")


def test_a_priority_may_be_in_the_body_the_file_or_the_query(service):
    job, sweep = {"problem": LINEAR, "priority": 3}, {"pointer": "/offset", "values": [1]}
    asked = (
        ("jobs", job),
        ("jobs/file", job),
        ("jobs/file?priority=0", job),
        ("sweeps", job | sweep),
    )
    replies = [service.http.post(f"/v1/{path}", json=body).json() for path, body in asked]
    assert [reply["priority"] for reply in replies] == [3, 3, 0, 3]
    for priority in (0.5, 2**70):
        reply = service.http.post(f"/v1/jobs/file?priority={priority}", json=LINEAR)
        assert reply.status_code == 422


def test_bulk_grows_with_the_order_of_the_matrices():
    def bulk(problem):
        gauge = Gauge.of(Limits())
        return gauge.bulk(parse_job({"problem": problem}, gauge).options)

    assert [bulk(problem) for problem in (LINEAR, bb84(), chain(5), chain(8))] == [0, 0, 1, 4]


def test_a_store_that_refuses_writes_is_not_ready_and_loses_no_job(tmp_path):
    with Redis(tmp_path) as redis, Service(tmp_path, redis_url=redis.user(), max_queued=3) as api:
        sweep = {"problem": LINEAR, "pointer": "/offset", "values": [1, 2, 3, 4]}
        reply = api.http.post("/v1/sweeps", json=sweep)
        assert_error(reply, 413, "too_large", words="QREP_MAX_QUEUED")
        id, horse = api.hold(BRIEF)
        for how, words in (("full", "maxmemory"), ("read-only",) * 2, ("resetchannels", "ACL")):
            with redis.refusing(how):
                until(lambda words=words: words in api.http.get("/readyz").text)
                assert_error(
                    api.http.post("/v1/jobs", json=LINEAR), 503, "unavailable", words=words
                )
                metrics = api.http.get("/metrics").text
                assert "qrep_store_up 0" in metrics
                assert 'qrep_jobs{status="running"} 1' in metrics
        with redis.refusing("full"):
            horse.resume()
            until(lambda: horse.name() == "qrep-idle")
        job = api.finished(id)
        assert (job["status"], job["attempts"]) == ("succeeded", 1)
        assert api.solve(LINEAR)["status"] == "optimal"
