import gzip
import json
import secrets
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import numpy as np
import pytest

from app import schemas
from qrep_base.log import LogRow
from solver.spec.encode import decode_array, encode
from tests.support.jobs import BRIEF, ENDLESS, LINEAR, bb84, binary_entropy
from tests.support.service import assert_error, is_running, until


@pytest.fixture(scope="module")
def solved(service):
    return service.finished(service.submit(bb84(), name="ρ <b>&"))


def read_events(reply):
    """Each event's fields, with its data decoded."""
    event = {}
    for line in reply.iter_lines():
        if line and not line.startswith(":"):
            name, _, value = line.partition(": ")
            event[name] = json.loads(value) if name == "data" else value
        elif event:
            yield event
            event = {}


def test_a_submission_gives_202_and_where_to_look(service):
    reply = service.http.post("/v1/jobs", json={"problem": LINEAR})
    job = reply.json()
    assert (reply.status_code, job["status"], job["attempts"]) == (202, "queued", 0)
    assert service.http.get(reply.headers["location"]).json()["id"] == job["id"]


def test_wait_holds_the_reply_until_the_job_ends(service):
    reply = service.http.post("/v1/jobs?wait=60", json={"problem": LINEAR})
    assert reply.status_code == 202
    assert reply.json()["result"]["value"] == pytest.approx(1, abs=1e-7)


def test_a_finished_job_tells_its_whole_story(solved):
    assert solved.keys() == schemas.Job.model_fields.keys()
    assert (solved["name"], solved["type"], solved["attempts"]) == ("ρ <b>&", "key_rate", 1)
    assert (solved["status"], solved["error"]) == ("succeeded", None)
    times = [datetime.fromisoformat(solved[f"{s}_at"]) for s in ("created", "started", "finished")]
    assert times == sorted(times)
    assert "solution" not in solved["result"]


def test_the_result_has_the_same_solution_in_both_encodings(service, solved):
    path = f"/v1/jobs/{solved['id']}/result"
    plain, packed = service.http.get(path).json(), service.http.get(f"{path}?encoding=npy").json()
    state = decode_array(plain.pop("solution")["state"])
    assert plain == solved["result"]
    assert np.trace(state) == pytest.approx(1, abs=1e-7)
    assert packed["solution"]["state"].keys() == {"npy"}
    assert np.array_equal(decode_array(packed["solution"]["state"]), state)


def test_the_log_can_be_read_from_any_iteration(service, solved):
    path = f"/v1/jobs/{solved['id']}/log"
    rows = service.http.get(path).json()["iterations"]
    assert [row["iteration"] for row in rows] == list(range(len(rows)))
    assert rows[-1] == solved["progress"]
    assert rows[0].keys() == LogRow.__annotations__.keys()
    assert service.http.get(f"{path}?after=2").json()["iterations"] == rows[3:]


def test_events_resume_after_the_last_one_seen(service, solved):
    path = f"/v1/jobs/{solved['id']}/events"
    whole = list(read_events(service.http.get(path)))
    assert [event["event"] for event in whole] == ["iteration"] * (len(whole) - 1) + ["status"]
    assert whole[-1]["data"] == solved
    rest = service.http.get(path, headers={"Last-Event-ID": whole[2]["id"]})
    assert list(read_events(rest)) == whole[3:]


def test_a_running_job_has_a_log_and_events_but_no_result(service):
    id, horse = service.hold(BRIEF)
    assert service.job(id, wait=0.2)["status"] == "running"
    assert_error(service.http.get(f"/v1/jobs/{id}/result"), 409, "no_result", words="running")
    early = service.http.get(f"/v1/jobs/{id}/log").json()["iterations"]
    with service.http.stream("GET", f"/v1/jobs/{id}/events") as reply:
        assert reply.headers["content-type"].startswith("text/event-stream")
        events = read_events(reply)
        assert next(events)["data"]["status"] == "running"
        horse.resume()
        *rows, last = (event["data"] for event in events)
    assert last["status"] == "succeeded"
    assert rows == service.http.get(f"/v1/jobs/{id}/log").json()["iterations"]
    assert rows[: len(early)] == early


def test_the_problem_comes_back_as_it_was_written(service):
    problem = bb84()
    problem["constraints"][0]["operator"] = {
        "shape": [4, 4],
        "entries": [[i, i, 1] for i in range(4)],
    }
    problem["constraints"][1]["operator"][1][1] = "1+0i"
    assert service.http.get(f"/v1/jobs/{service.submit(problem)}/problem").json() == problem


@pytest.mark.parametrize("encoding", ["json", "npy"])
def test_gzip_bodies_and_matrix_forms_change_nothing(service, encoding):
    problem = bb84(unit="nats")
    for constraint in problem["constraints"]:
        constraint["operator"] = encode(np.array(constraint["operator"], complex), encoding)
    body = gzip.compress(json.dumps({"problem": problem}).encode())
    job = service.http.post("/v1/jobs?wait=60", content=body).json()
    assert job["result"]["value"] == pytest.approx(np.log(2) * (1 - binary_entropy(0.05)), abs=1e-7)


def test_options_reach_the_solver(service):
    result = service.solve(bb84(), options={"max_iterations": 1})
    assert (result["status"], result["iterations"]) == ("iteration_limit", 1)


def test_a_time_limit_returns_the_best_iterate_and_its_bound(service):
    stopped = service.solve(BRIEF, options={"time_limit": 1e-3})
    assert stopped["status"] == "time_limit"
    assert stopped["bound"] <= service.solve(BRIEF)["value"] + 1e-8


def test_cancel_kills_a_solve_that_is_not_listening(service):
    id, horse = service.hold(ENDLESS)
    cancelled = service.http.post(f"/v1/jobs/{id}/cancel").json()
    assert cancelled["status"] == "cancelled"
    until(lambda: not is_running(horse))
    assert service.http.post(f"/v1/jobs/{id}/cancel").json() == cancelled
    assert_error(service.http.get(f"/v1/jobs/{id}/result"), 409, "no_result", words="cancelled")


def test_cancel_leaves_a_finished_job_its_result(service, solved):
    assert service.http.post(f"/v1/jobs/{solved['id']}/cancel").json() == solved


def test_delete_stops_a_job_ends_its_events_and_leaves_nothing(service):
    id, horse = service.hold(ENDLESS)
    with service.http.stream("GET", f"/v1/jobs/{id}/events") as reply:
        assert service.http.delete(f"/v1/jobs/{id}").status_code == 204
        reply.read()
    until(lambda: not is_running(horse))
    for part in ("", "/result", "/log", "/events", "/problem"):
        assert_error(service.http.get(f"/v1/jobs/{id}{part}"), 404, "not_found")
    assert_error(service.http.delete(f"/v1/jobs/{id}"), 404, "not_found")


def test_simultaneous_submissions_with_one_key_make_one_job(service):
    headers = {"Idempotency-Key": secrets.token_hex()}

    def post(problem):
        return service.http.post("/v1/jobs", json={"problem": problem}, headers=headers)

    with ThreadPoolExecutor(8) as clients:
        replies = list(clients.map(post, [LINEAR] * 8))
    assert len({reply.json()["id"] for reply in replies}) == 1
    assert sum("idempotent-replayed" in reply.headers for reply in replies) == 7
    assert_error(post(bb84()), 422, "key_reused")


def test_the_list_is_paged_newest_first(service):
    ids = [service.finished(service.submit(LINEAR))["id"] for _ in range(3)][::-1]
    first = service.http.get("/v1/jobs?status=&limit=2&cursor=").json()
    query = {"status": "succeeded", "limit": 1, "cursor": first["next_cursor"]}
    second = service.http.get("/v1/jobs", params=query).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == ids


def test_what_only_a_solve_can_refuse_fails_the_job_once_with_the_cause(service):
    infinite = {
        "type": "relative_entropy",
        "dim": 2,
        "first": [],
        "second": [{"constant": [[1, 0], [0, 0]]}],
        "constraints": [{"map": [], "equals": [[0.5, 0], [0, 0.5]]}],
    }
    job = service.finished(service.submit(infinite))
    assert (job["status"], job["attempts"], job["result"]) == ("failed", 1, None)
    assert job["error"]["code"] == "invalid_problem"
    assert "infinite" in job["error"]["detail"]
    assert job["error"]["errors"][0]["pointer"].startswith("/problem")
