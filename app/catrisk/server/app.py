"""The FastAPI application."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.routing import Match, Mount
from starlette.types import Scope

from catrisk.api import books, errors, health, histories, jobs, openapi, risk
from catrisk.api.gate import Gate
from catrisk.api.service import Service
from catrisk.web.app import create_site
from catrisk_db.database import Database
from catrisk_worker.runtime.settings import Settings

_DESCRIPTION = (
    "On-demand prices, grids, fits and runs, and the stored history of each book. "
    "Get a token with `catrisk token create NAME --role submit`, and paste it under **Authorize**."
)

_OWN_PATHS = ("v1", "docs", "openapi.json", "healthz", "readyz", "metrics")


class Elsewhere(Mount):
    """A mount that leaves the API its own paths, so that a wrong one is still refused in JSON."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        is_ours = scope["path"].lstrip("/").partition("/")[0] in _OWN_PATHS
        return (Match.NONE, {}) if is_ours else super().matches(scope)


def create_app(settings: Settings, database: Database) -> FastAPI:
    app = FastAPIOffline(
        title="catrisk",
        version=version("catrisk"),
        description=_DESCRIPTION,
        redoc_url=None,
        static_url="/docs/static",
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        # Swagger UI would otherwise have the reader's browser send the specification to an outside validator.
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
    )
    app.state.service = Service(settings, database)
    for router in (jobs.router, books.router, histories.router, risk.router):
        app.include_router(router, prefix="/v1", responses=errors.documented(401, 422, 503))
    app.include_router(health.router)
    app.router.routes.append(Elsewhere("", create_site(app.state.service)))
    errors.handle_in(app)
    app.add_middleware(Gate, max_body_mb=settings.max_body_mb)
    openapi.describe_jobs(app)
    return app
