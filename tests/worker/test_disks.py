"""The embedded store and TMPDIR, each on a small file system."""

import contextlib
import json
import random

import pytest

from tests.support.disks import NoSmallDisksError, SmallDisks
from tests.support.jobs import BRIEF, LINEAR
from tests.support.service import Service, assert_error, until

STORAGE = 4 * 2**20


@pytest.fixture(scope="module")
def cramped(tmp_path_factory):
    directory = tmp_path_factory.mktemp("cramped")
    service = Service(directory, max_storage=STORAGE, trial_seconds=0)
    service.env["TMPDIR"] = str(directory / "tmp")
    with contextlib.ExitStack() as stack:
        try:
            sizes = {service.data_dir: 3 * STORAGE, service.env["TMPDIR"]: STORAGE}
            disks = stack.enter_context(SmallDisks(sizes))
        except NoSmallDisksError as error:
            pytest.skip(str(error))
        yield stack.enter_context(disks.host(service)), disks


def submit_bulky(service, seed):
    """A small job, in a file whose comment takes a third of the store."""
    comment = random.Random(seed).randbytes(STORAGE // 3 - 2**18).hex()
    body = f"# {comment}\n{json.dumps(LINEAR)}"

    def answer():
        reply = service.http.post("/v1/jobs/file?wait=60", content=body)
        return reply.status_code != 503 and reply

    return until(answer, every=0.2)


def delete_all(service):
    for job in service.http.get("/v1/jobs").json()["jobs"]:
        assert service.http.delete(f"/v1/jobs/{job['id']}").status_code == 204


def test_neither_refused_nor_deleted_jobs_fill_three_times_the_cap(cramped):
    service, _ = cramped
    (store,) = service.descendants("valkey-server")
    for refusals in (6, 1, 1, 1):
        statuses = [submit_bulky(service, seed).status_code for seed in range(3 + refusals)]
        assert statuses == [202] * 3 + [507] * refusals
        delete_all(service)
    assert service.descendants("valkey-server") == [store]


def test_a_disk_that_another_program_fills_loses_no_job_and_is_named(cramped):
    service, disks = cramped
    old = service.finished(service.submit(LINEAR))["id"]
    id, horse = service.hold(BRIEF)
    with disks.filled(service.data_dir):
        horse.resume()
        until(lambda: f'"disk": "{service.data_dir}"' in service.log_file.read_text())
        until(lambda: service.http.delete(f"/v1/jobs/{old}").status_code != 503)
    job = service.finished(id)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    assert submit_bulky(service, 0).status_code == 202


def test_a_disk_that_is_nearly_full_refuses_new_jobs(cramped):
    service, disks = cramped
    delete_all(service)
    with disks.filled(service.data_dir, leaving=2**19):
        replies = [submit_bulky(service, 0) for _ in range(3)]  # a rewrite may make room for some
        assert_error(replies[-1], 507, "storage_full", words="disk")


def test_a_full_tmpdir_fails_no_job_and_gives_503(cramped):
    service, disks = cramped
    running, horse = service.hold(BRIEF)
    queued = service.submit(LINEAR)
    with disks.filled(service.env["TMPDIR"]):
        horse.resume()
        assert [service.finished(id)["status"] for id in (running, queued)] == ["succeeded"] * 2
        for reply in (
            service.http.post("/v1/jobs", json=LINEAR),
            service.http.post("/v1/jobs", json=LINEAR | {"c": [1] * 10_000}),
            service.http.get(f"/v1/jobs/{queued}/result"),
            service.http.get(f"/v1/jobs/{running}/result"),
            service.http.get(f"/v1/jobs/{queued}/problem"),
        ):
            assert_error(reply, 503, "unavailable", words="TMPDIR")
    assert service.http.get(f"/v1/jobs/{queued}/result").json()["status"] == "optimal"
