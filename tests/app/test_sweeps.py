import csv
import io
import math
import secrets

import pytest

from app import schemas
from app.openapi import SWEEP_EXAMPLE
from qrep_base import table
from tests.support.jobs import ENDLESS, LINEAR, bb84, binary_entropy
from tests.support.service import assert_error, until

ERROR_RATE = "/constraints/2/value"


def post(service, wait=60, headers=None, **fields):
    body = {"problem": bb84(), "pointer": ERROR_RATE, "values": [0.1]} | fields
    return service.http.post("/v1/sweeps", json=body, params={"wait": wait}, headers=headers)


@pytest.fixture(scope="module")
def mixed(service):
    """Its first value is not valid, and its last is infeasible."""
    return post(service, values=["=1+1", 0.02, 0.1, -0.5], name="curve").json()


def test_a_bad_point_harms_no_other(mixed):
    bad, low, high, infeasible = mixed["points"]
    assert (mixed["status"], mixed["counts"]["succeeded"]) == ("succeeded", 3)
    assert (bad["status"], bad["error"]["code"]) == ("failed", "invalid_problem")
    assert bad["error"]["errors"][0]["pointer"] == f"/problem{ERROR_RATE}"
    for point in (low, high):
        assert point["value"] == pytest.approx(1 - binary_entropy(point["parameter"]), abs=1e-7)
        assert point["bound"] <= point["value"] + 1e-7
    assert (infeasible["result_status"], infeasible["value"]) == ("infeasible", None)
    assert mixed.keys() == schemas.Sweep.model_fields.keys()
    assert low.keys() == schemas.Point.model_fields.keys()


def test_points_are_ordinary_jobs(service, mixed):
    point = mixed["points"][2]
    path = f"/v1/jobs/{point['job_id']}"
    assert service.http.get(path).json()["sweep_id"] == mixed["id"]
    assert service.http.get(f"{path}/problem").json() == bb84(qx=0.1)
    assert service.http.get(f"{path}/result").json()["value"] == point["value"]


def test_the_table_keeps_every_digit_and_holds_no_formula(service, mixed):
    path = f"/v1/sweeps/{mixed['id']}"
    reply = service.http.get(f"{path}?format=csv")
    assert reply.headers["content-type"].startswith("text/csv")
    assert service.http.get(path, headers={"Accept": "text/csv"}).text == reply.text
    rows = list(csv.DictReader(io.StringIO(reply.text)))
    assert [row["parameter"] for row in rows] == ["'=1+1", "0.02", "0.1", "-0.5"]
    assert float(rows[1]["value"]) == mixed["points"][1]["value"]
    assert rows[0]["error"] == mixed["points"][0]["error"]["detail"]


@pytest.mark.parametrize("text", ["=A1", "+1", "-1", "@SUM(A1)", "\t=A1", "\r=A1", ' =1,"x"\ny'])
def test_text_that_could_be_a_formula_stays_text(text):
    point = dict.fromkeys(table.COLUMNS) | {"parameter": text, "error": {"detail": text}}
    (row,) = csv.DictReader(io.StringIO(table.to_csv([point]), newline=""))
    assert row["parameter"] == row["error"] == f"'{text}"


def test_the_example_traces_the_rate_distortion_curve(service):
    for point in post(service, **SWEEP_EXAMPLE).json()["points"]:
        distortion = point["parameter"]
        rate = 2 - binary_entropy(distortion) - distortion * math.log2(3)
        assert point["value"] == pytest.approx(rate, abs=1e-6)


def test_the_pointer_may_name_a_field_that_was_left_out(service):
    sweep = post(service, problem=LINEAR, pointer="/problem/offset", values=[1, 2]).json()
    assert sweep["pointer"] == "/offset"
    assert [point["value"] for point in sweep["points"]] == pytest.approx([2, 3], abs=1e-6)


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"pointer": "/constraints/3/value"}, "/pointer"),
        ({"pointer": "/constraints/-1/value"}, "/pointer"),
        ({"pointer": "/key_map/0"}, "/pointer"),
        ({"pointer": ""}, "/pointer"),
        ({"pointer": None}, "/pointer"),
        ({"pointer": "/error_corection"}, "/problem/error_corection"),
        ({"values": []}, "/values"),
        ({"values": ["a", "b"]}, f"/problem{ERROR_RATE}"),
        ({"problem": None}, "/problem"),
        ({"options": {"tolerance": 5}}, "/options/tolerance"),
        ({"value": [1]}, "/value"),
    ],
)
def test_a_sweep_in_which_nothing_can_run_is_refused(service, fields, pointer):
    assert_error(post(service, **fields), 422, "invalid_input", pointer)


def test_a_sweep_is_cancelled_whole_and_keeps_what_it_has(service):
    level = ENDLESS["level"]
    sweep = post(service, 0, problem=ENDLESS, pointer="/level", values=[2] + [level] * 4).json()
    service.finished(sweep["points"][0]["job_id"])
    cancelled = service.http.post(f"/v1/sweeps/{sweep['id']}/cancel").json()
    assert cancelled["status"] == "cancelled"
    assert [point["status"] for point in cancelled["points"]] == ["succeeded"] + ["cancelled"] * 4
    until(lambda: not service.descendants("qrep-solve"))


def test_a_sweep_is_submitted_once_listed_and_deleted_with_its_points(service):
    headers = {"Idempotency-Key": secrets.token_hex()}
    reply = post(service, headers=headers)
    sweep = reply.json()
    assert post(service, headers=headers).json() == sweep
    point = sweep.pop("points")[0]
    assert service.http.get("/v1/sweeps?limit=1").json()["sweeps"] == [sweep]
    assert service.http.delete(reply.headers["location"]).status_code == 204
    for path in (reply.headers["location"], f"/v1/jobs/{point['job_id']}"):
        assert_error(service.http.get(path), 404, "not_found")
