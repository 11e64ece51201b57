"""Specimens of the store's formats: its keys, and what the API answered from them.

When the format changes, add a specimen and keep the old ones, which must go on opening:

    python -m tests.support.stored_format tests/worker/store/formats/N.json
"""

import base64
import gzip
import json
import sys
import tempfile
from pathlib import Path

from app.openapi import FILE_EXAMPLE
from tests.support.jobs import BRIEF, LINEAR, bb84
from tests.support.redis import Redis
from tests.support.service import Service

KEY = "specimen"
REPEATABLE = {
    "content": json.dumps({"problem": bb84(), "name": "ρ"}),
    "headers": {"Idempotency-Key": "k"},
}


def dump(client):
    """The keys that do not expire, by their contents, since servers' own dumps differ."""
    keys = {}
    for key in sorted(key.decode() for key in client.keys("qrep:*") if client.ttl(key) == -1):
        kind = client.type(key).decode()
        if kind == "string":
            content = client.get(key).decode()
        elif kind == "zset":
            content = {m.decode(): score for m, score in client.zrange(key, 0, -1, withscores=True)}
        else:
            kind, text = ("blob", base64.b64encode) if ":blob:" in key else (kind, bytes)
            content = {name.decode(): text(v).decode() for name, v in client.hgetall(key).items()}
        keys[key] = [kind, content]
    return keys


def restore(client, keys):
    for key, (kind, content) in keys.items():
        if kind == "string":
            client.set(key, content)
        elif kind == "zset":
            client.zadd(key, content)
        else:
            data = base64.b64decode if kind == "blob" else str
            client.hset(key, mapping={name: data(value) for name, value in content.items()})


def make(directory):
    """One of every kind of record, left as by a crash."""
    with (
        Redis(directory) as redis,
        Service(directory, redis_url=redis.url, api_keys=KEY, lease=3) as service,
    ):
        http = service.http
        points = {"problem": LINEAR, "pointer": "/offset", "values": [1, "bad"]}
        replies = [
            http.post("/v1/jobs?wait=60", **REPEATABLE),
            http.post("/v1/jobs/file?wait=60", content=gzip.compress(FILE_EXAMPLE.encode())),
            http.post("/v1/sweeps?wait=60", json=points),
        ]
        job, file, sweep = (reply.headers["location"] for reply in replies)
        running, _ = service.hold(BRIEF)
        queued, cancelled = service.submit(LINEAR), service.submit(LINEAR)
        http.post(f"/v1/jobs/{cancelled}/cancel")
        waiting = http.post("/v1/sweeps", json=points | {"values": [2, 3]}).json()["points"]
        paths = [job + part for part in ("", "/result", "/log", "/problem")]
        paths += [f"{file}/result", sweep, f"/v1/jobs/{cancelled}"]
        paths += [f"/v1/jobs?status={status}" for status in ("failed", "cancelled")]
        answers = {path: http.get(path).json() for path in paths}
        service.kill()
        unfinished = [running, queued, *(point["job_id"] for point in waiting)]
        return {"unfinished": unfinished, "answers": answers, "keys": dump(redis.client)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(sys.argv[1]).write_text(json.dumps(make(scratch), separators=(",", ":")) + "\n")
