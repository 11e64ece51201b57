"""What an editor needs: input as people type it, a short list, and the problem back."""

import json

import pytest

from tests.support.jobs import LINEAR
from tests.support.service import assert_error


def test_a_bare_problem_is_a_job(service):
    body = LINEAR | {"options": {"max_iterations": 50}}
    job = service.http.post("/v1/jobs?wait=60", json=body).json()
    assert job["result"]["value"] == pytest.approx(1, abs=1e-6)
    assert job["options"]["max_iterations"] == 50
    assert service.http.get(f"/v1/jobs/{job['id']}/problem").json() == LINEAR


def test_a_fault_in_a_bare_problem_points_into_the_body(service):
    reply = service.http.post("/v1/jobs", json=LINEAR | {"colour": "red"})
    assert_error(reply, 422, "invalid_input", "/colour")


def test_a_sweep_comes_back_as_it_was_written_and_stays_out_of_the_short_list(service):
    before = service.submit(LINEAR)
    body = {"problem": LINEAR, "pointer": "offset", "values": [1, 2, 3]}
    sweep = service.http.post("/v1/sweeps?wait=60", json=body).json()
    after = service.submit(LINEAR)
    assert (sweep["pointer"], sweep["points"][0]["proved"]) == ("/offset", False)
    assert service.http.get(f"/v1/sweeps/{sweep['id']}/problem").json() == LINEAR

    def listed(query):
        return [job["id"] for job in service.http.get(f"/v1/jobs?limit=2{query}").json()["jobs"]]

    assert listed("") == [after, sweep["points"][-1]["job_id"]]
    assert listed("&points=false") == [after, before]


def test_a_file_may_ask_for_a_proof(service):
    reply = service.http.post("/v1/jobs/file?prove=true", content=json.dumps(LINEAR))
    assert reply.json()["options"]["prove"] is True
