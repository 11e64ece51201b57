"""The FastAPI application, put together."""

import contextlib
from collections.abc import AsyncIterator
from importlib.metadata import version

from fastapi import FastAPI

from app import errors, pages
from app.access import Access
from app.codec import Codec
from app.gate import Gate
from app.metrics import Metrics
from app.openapi import Application
from app.routes import counts, health, jobs, sweeps
from app.routes.context import Context
from app.waiting import Changes
from worker.store import Database

DESCRIPTION = """
Solves quantum relative entropy programs, and certifies the answers. Submit a problem as a job,
follow its convergence, and read its result. If the service has API keys, authorize with one.
"""


def create_app(database: Database, codec: Codec, changes: Changes) -> FastAPI:
    @contextlib.asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        changes.start()
        yield

    app = Application(
        title="qrep",
        version=version("qrep-server"),
        description=DESCRIPTION,
        lifespan=lifespan,
        root_path=database.settings.root_path,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    access, metrics = Access(database.settings), Metrics(database)
    app.state.context = Context(database, access, codec, changes, metrics)
    app.add_middleware(Gate, access=access, metrics=metrics)
    errors.install(app)
    for routes in (jobs, sweeps, counts, health):
        app.include_router(routes.router)
    pages.mount(app)
    return app
