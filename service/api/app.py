"""Puts the service together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

from an2c.db import UNAVAILABLE
from an2c.service.api import errors
from an2c.service.api.guard import Guard
from an2c.service.api.routes import catalogue, files, reports, runs, sweeps, system
from an2c.service.api.timing import Timing
from an2c.service.errors import Refused
from an2c.service.settings import Settings
from an2c.service.sweep_service import Service
from an2c.service.web import pages
from an2c.service.web.rendering import error_page
from an2c.workers.usercode.registry import Offer
from an2c.workers.versions import versions

API = "/api/v1"
DESCRIPTION = "Hyper-parameter sweeps of the AN2C Newton methods over CUTEst problems."


async def _answer(request: Request, error: Exception) -> Response:
    status, faults, headers = errors.described(request, error)
    if "text/html" in request.headers.get("accept", "") and not request.url.path.startswith(API):
        return error_page(request, status, [fault["msg"] for fault in faults])
    return JSONResponse({"detail": faults}, status, headers)


def create_app(settings: Settings, offer: Offer) -> FastAPI:
    """It opens and migrates the database at once, so that a bad one is reported before serving."""
    service = Service(settings, offer)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        service.start()
        try:
            yield
        finally:
            await run_in_threadpool(service.close)

    version = versions().get("an2c", "unknown")
    app = FastAPIOffline(
        title="an2c", version=version, description=DESCRIPTION, lifespan=lifespan, redoc_url=None
    )
    app.state.settings = settings
    app.state.service = service
    faults = errors.documented(401, 403, 404, 503) | {422: {"model": errors.Faults}}
    for module in (sweeps, runs, reports, files, catalogue, system):
        app.include_router(module.router, prefix=API, responses=faults)
    app.include_router(system.router, include_in_schema=False)
    pages.mount(app)
    for kind in (Refused, HTTPException, RequestValidationError, *UNAVAILABLE):
        app.add_exception_handler(kind, _answer)
    app.add_middleware(Guard, settings=settings)
    app.add_middleware(Timing, metrics=service.metrics)
    return app
