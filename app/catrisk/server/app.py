"""The FastAPI application."""

from importlib import import_module
from importlib.metadata import version

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi_offline import FastAPIOffline
from starlette.routing import Match, Mount
from starlette.types import Scope

from catrisk.api import books, errors, health, histories, jobs, openapi, operations, risk, routes
from catrisk.api.gate import Gate
from catrisk.api.service import Service
from catrisk.web.app import create_site
from catrisk_db.database import Database
from catrisk_worker.runtime.settings import Settings

_DESCRIPTION = (
    "On-demand prices, grids, fits and runs, pushed books, and each book's history and record. "
    "Get a token with `catrisk token create NAME --role submit`, and paste it under **Authorize**."
)

_OWN_PATHS = ("v1", "docs", "openapi.json", "healthz", "readyz", "metrics")


class Elsewhere(Mount):
    """A mount that leaves the API its own paths, so that a wrong one is still refused in JSON."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        is_ours = scope["path"].lstrip("/").partition("/")[0] in _OWN_PATHS
        return (Match.NONE, {}) if is_ours else super().matches(scope)


async def documentation() -> Response:
    return get_swagger_ui_html(
        title="catrisk API",
        openapi_url="./openapi.json",
        swagger_js_url="./docs/static/swagger-ui-bundle.js",
        swagger_css_url="./docs/static/swagger-ui.css",
        swagger_favicon_url="./docs/static/favicon.png",
        # It would otherwise have the reader's browser send the specification to an outside validator.
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
    )


def create_app(settings: Settings, database: Database) -> FastAPI:
    app = FastAPIOffline(
        title="catrisk",
        version=version("catrisk"),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        static_url="/docs/static",
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        # Relative to the document itself, so that it holds under any prefix of a proxy's.
        servers=[{"url": "./"}],
    )
    # The report is made of pages, so the API does not know its operation.
    import_module("catrisk.web.report")
    app.state.service = Service(settings, database)
    for router in (
        jobs.router,
        books.router,
        histories.router,
        risk.router,
        routes.router,
        operations.router,
    ):
        app.include_router(router, prefix="/v1", responses=errors.documented(401, 422, 503))
    app.include_router(health.router)
    app.add_api_route("/docs", documentation, include_in_schema=False)
    app.router.routes.append(Elsewhere("", create_site(app.state.service)))
    errors.handle_in(app)
    app.add_middleware(Gate, settings=settings)
    openapi.describe_jobs(app)
    return app
