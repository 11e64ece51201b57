"""What a browser loads: the dashboard, the API reference, their assets and the examples."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.responses import FileResponse, Response
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel

from qrep_base import examples

STATIC = Path(__file__).resolve().parent / "static"
SWAGGER_UI = Path(str(files("fastapi_swagger.resources")))

# Nothing inline and nothing from another origin, so that users' text can never become code.
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
HEADERS = {
    "Content-Security-Policy": CONTENT_SECURITY_POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # Revalidate, or a browser could mix the modules of two releases after an upgrade.
    "Cache-Control": "no-cache",
}


class Example(BaseModel):
    """A job that is ready to submit."""

    id: str
    name: str
    problem: dict[str, Any]


class Examples(BaseModel):
    """The examples that come with qrep."""

    examples: list[Example]


class _Assets(StaticFiles):
    def file_response(self, *args: Any, **kwargs: Any) -> Response:
        response = super().file_response(*args, **kwargs)
        response.headers.update(HEADERS)
        return response


router = APIRouter()


@router.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
def dashboard() -> FileResponse:
    return FileResponse(STATIC / "index.html", headers=HEADERS)


@router.api_route("/docs", methods=["GET", "HEAD"], include_in_schema=False)
def reference() -> FileResponse:
    return FileResponse(STATIC / "docs.html", headers=HEADERS)


@router.get("/static/swagger-ui-bundle.js", include_in_schema=False)
def swagger_script() -> FileResponse:
    return FileResponse(SWAGGER_UI / "swagger-ui-bundle.js", headers=HEADERS)


@router.get("/static/swagger-ui.css", include_in_schema=False)
def swagger_style() -> FileResponse:
    return FileResponse(SWAGGER_UI / "swagger-ui.css", headers=HEADERS)


@router.get("/v1/examples", tags=["examples"])
def list_examples() -> Examples:
    """Problems that are ready to submit, one or more for each family. Needs no key."""
    return Examples(examples=[Example(id=id_, **examples.load(id_)) for id_ in examples.ids()])


def mount(app: FastAPI) -> None:
    """Add `/`, `/docs`, `/static/*` and `/v1/examples`, none of which needs a key."""
    app.include_router(router)
    app.mount("/static", _Assets(directory=STATIC), name="static")
