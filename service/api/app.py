"""Builds the FastAPI app: the sweep service with its routes, its pages and its middleware."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import Depends, FastAPI
from fastapi.concurrency import run_in_threadpool
from fastapi_offline import FastAPIOffline

from an2c.service.api.errors import Faults, add_error_handlers, documented
from an2c.service.api.guard import Guard
from an2c.service.api.openapi import complete_openapi, operation_id
from an2c.service.api.permissions import check_permission
from an2c.service.api.routes import (
    ablations,
    activity,
    analyses,
    catalogue,
    changes,
    exports,
    imports,
    runs,
    store,
    sweeps,
    system,
    tokens,
)
from an2c.service.api.routes import versions as solver_versions
from an2c.service.api.timing import Timing
from an2c.service.api.webhook import sending
from an2c.service.settings import Settings
from an2c.service.sweep_service import SweepService
from an2c.service.web.addresses import API_PREFIX
from an2c.service.web.dependencies import service_of
from an2c.service.web.mounting import mount_pages
from an2c.workers.usercode.registry import CodeRegistry
from an2c.workers.versions import versions

DESCRIPTION = "Hyper-parameter sweeps of the AN2C Newton methods over CUTEst problems."


def create_app(settings: Settings, code_registry: CodeRegistry) -> FastAPI:
    """Return an app around a new sweep service, which runs for as long as the app is served.

    The database is opened and migrated at once, so that a bad one is reported before serving.
    """
    service = SweepService(settings, code_registry)
    app = FastAPIOffline(
        title="an2c",
        version=versions().get("an2c", "unknown"),
        description=DESCRIPTION,
        lifespan=_lifespan,
        dependencies=[Depends(check_permission)],
        redoc_url=None,
        generate_unique_id_function=operation_id,
    )
    app.state.service = service
    _add_routes(app)
    complete_openapi(app, needs_token=service.tokens.are_needed())
    mount_pages(app)
    add_error_handlers(app)
    app.add_middleware(Guard, settings=settings, tokens=service.tokens)
    # The last to be added is the outermost, so the guard's refusals are timed too.
    app.add_middleware(Timing, monitoring=service.monitoring)
    return app


def _add_routes(app: FastAPI) -> None:
    """Add the API under its prefix, and the routes on the service's state at the root as well."""
    errors_of_any_route = documented(401, 403, 404, 503) | {422: {"model": Faults}}
    for module in (
        sweeps,
        runs,
        analyses,
        ablations,
        changes,
        solver_versions,
        store,
        exports,
        imports,
        catalogue,
        tokens,
        activity,
        system,
    ):
        app.include_router(module.router, prefix=API_PREFIX, responses=errors_of_any_route)
    app.include_router(system.router, include_in_schema=False)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    """Start the service before the first request, and close it after the last."""
    service = service_of(app)
    service.start()
    try:
        async with sending(service.database, service.settings.webhook_url):
            yield
    finally:
        await run_in_threadpool(service.close)
