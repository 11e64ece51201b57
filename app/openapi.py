"""The parts of the OpenAPI document that FastAPI cannot see, since routes read their own bodies."""

from http import HTTPStatus
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app import errors, schemas
from qrep_base import examples

SCHEMAS = "#/components/schemas/"
SWEEP_EXAMPLE = {
    "name": "R(D) of the maximally mixed qubit",
    "problem": {"type": "rate_distortion", "state": [[0.5, 0], [0, 0.5]], "distortion": 0.1},
    "pointer": "/distortion",
    "values": [0.1, 0.3, 0.5],
}
FILE_EXAMPLE = '" Minimise x such that x - 1 >= 0\n1\n1\n1\n1.0\n0 1 1 1 1.0\n1 1 1 1 1.0\n'
BINARY = {"schema": {"type": "string", "format": "binary"}}


def error_replies(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {errors.MEDIA_TYPE: {"schema": {"$ref": f"{SCHEMAS}ProblemDetails"}}}
    return {
        status: {"description": HTTPStatus(status).phrase, "content": content}
        for status in statuses
    }


def job_body() -> dict[str, Any]:
    return _json_body(schemas.JobRequest, {id: examples.load(id) for id in examples.ids()})


def sweep_body() -> dict[str, Any]:
    return _json_body(schemas.SweepRequest, {"rate_distortion": SWEEP_EXAMPLE})


def file_body() -> dict[str, Any]:
    text = {"schema": {"type": "string"}, "examples": {"sdpa": {"value": FILE_EXAMPLE}}}
    content = {"application/octet-stream": BINARY, "text/plain": text}
    return {"requestBody": {"required": True, "content": content}}


def counts_body() -> dict[str, Any]:
    text = {"schema": {"type": "string"}, "example": "key,8649\nok,48\n"}
    return {"requestBody": {"required": True, "content": {"text/csv": text}}}


def _json_body(model: type[BaseModel], bodies: dict[str, dict[str, Any]]) -> dict[str, Any]:
    content = {
        "schema": {"$ref": f"{SCHEMAS}{model.__name__}"},
        "examples": {id: {"summary": body["name"], "value": body} for id, body in bodies.items()},
    }
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


class Application(FastAPI):
    """FastAPI, with the schemas that the functions above refer to."""

    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            models = (schemas.JobRequest, schemas.SweepRequest, schemas.ProblemDetails)
            _, found = models_json_schema(
                [(model, "validation") for model in models], ref_template=SCHEMAS + "{model}"
            )
            components = super().openapi()["components"]
            components["schemas"] = dict(sorted((found["$defs"] | components["schemas"]).items()))
        return super().openapi()
