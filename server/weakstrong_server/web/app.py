"""The FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema
from sqlalchemy import select
from starlette.exceptions import HTTPException

from weakstrong_server.config import Settings
from weakstrong_server.services import Services
from weakstrong_server.storage.schema import datasets
from weakstrong_server.web import dataset_routes, ledger_routes
from weakstrong_server.web.context import Who
from weakstrong_server.web.metrics import Metrics
from weakstrong_server.web.middleware import RequestMiddleware
from weakstrong_server.web.problems import problem_response
from weakstrong_shared import models
from weakstrong_shared.errors import PROBLEM_MEDIA_TYPE, Problem

_PROBLEM = {
    "description": "An RFC 9457 problem.",
    "content": {PROBLEM_MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
}


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or Settings()
    services = Services(settings)
    metrics = Metrics(services.database)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        services.close()

    app = FastAPIOffline(
        title="weakstrong",
        summary="A strong and a weak distance oracle, with every call charged to a ledger.",
        version=version("weakstrong"),
        redoc_url=None,
        lifespan=lifespan,
        responses={"default": _PROBLEM},
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.services = services
    names = {"localhost", *settings.allowed_hosts.lower().replace(",", " ").split()}
    app.add_middleware(
        RequestMiddleware, hosts=None if services.keys.required else names, metrics=metrics
    )
    app.add_exception_handler(HTTPException, problem_response)
    app.add_exception_handler(RequestValidationError, problem_response)
    for router in (
        dataset_routes.router,
        ledger_routes.runs,
        ledger_routes.ledger,
        ledger_routes.keys,
    ):
        app.include_router(router)

    @app.get("/healthz", tags=["operating"])
    def health() -> dict[str, str]:
        with services.database.read() as connection:
            connection.scalar(select(datasets.c.id).limit(1))
        return {"status": "ok"}

    @app.get("/metrics", tags=["operating"], response_class=Response)
    def read_metrics(who: Who) -> Response:
        who.require_admin("read the metrics")
        return Response(metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    _add_schemas(app)
    return app


def _add_schemas(app: FastAPI) -> None:
    """Describe the bodies that routes read themselves, which FastAPI knows nothing of."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        bodies: list[type[BaseModel]] = [Problem, *models.Request.__subclasses__()]
        _, schemas = models_json_schema(
            [(body, "validation") for body in bodies], ref_template="#/components/schemas/{model}"
        )
        document = generate()
        document["components"]["schemas"] |= schemas["$defs"]
        return document

    app.openapi = openapi  # type: ignore[method-assign]
