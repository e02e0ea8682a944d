"""Submitting, following and stopping sweeps."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from an2c.db import UNAVAILABLE, sweeps
from an2c.service.api.bodies import JsonRoute
from an2c.service.api.errors import documented
from an2c.service.api.routes.dependencies import PathId, Services
from an2c.service.errors import Refused
from an2c.service.schemas.fields import Page, Text
from an2c.service.schemas.queries import SweepsQuery
from an2c.service.schemas.request import Renaming, Retry, SweepRequest
from an2c.service.schemas.responses import Preview, Sweep

router = APIRouter(prefix="/sweeps", tags=["sweeps"], route_class=JsonRoute)

EVENT_POLL = 0.15  # seconds
KEEP_ALIVE = 30  # polls


@router.post("", status_code=202, responses=documented(409, 413))
def submit_sweep(
    request: SweepRequest,
    service: Services,
    response: Response,
    idempotency_key: Annotated[Text | None, Header()] = None,
) -> Sweep:
    """Queue a sweep. A repeat with the same `Idempotency-Key` returns the first one's sweep."""
    sweep = service.submit(request, idempotency_key)
    response.headers["Location"] = f"/api/v1/sweeps/{sweep.id}"
    return sweep


@router.post("/preview", responses=documented(413))
def preview_sweep(request: SweepRequest, service: Services) -> Preview:
    """Check a sweep and count its runs, storing nothing."""
    found = service.plan(request)
    counts = {
        "repeats": request.repeats,
        "configurations": len(found.configs) or None,
        "problems": len(found.targets),
    }
    return Preview(runs=found.runs, **counts)


@router.get("")
def list_sweeps(query: Annotated[SweepsQuery, Query()], service: Services) -> Page[Sweep]:
    """Newest first."""
    return service.page_of_sweeps(query)


@router.get("/{sweep_id}")
def get_sweep(sweep_id: PathId, service: Services) -> Sweep:
    return service.sweep(sweep_id)


@router.get(
    "/{sweep_id}/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
def follow_sweep(sweep_id: PathId, service: Services) -> StreamingResponse:
    """Server-sent events: the sweep, each time it changes, until it is no longer active."""

    async def events(sweep: Sweep) -> AsyncIterator[str]:
        sent, silence = None, 0
        while not service.stopping.is_set():
            if (
                news := (sweep.state, sweep.progress, sweep.notice)
            ) != sent or silence > KEEP_ALIVE:
                yield f"data: {sweep.model_dump_json()}\n\n"
                sent, silence = news, 0
            if sweep.state not in sweeps.ACTIVE:
                return
            await asyncio.sleep(EVENT_POLL)
            try:
                sweep, silence = await run_in_threadpool(service.sweep, sweep_id), silence + 1
            except (Refused, *UNAVAILABLE):  # a client that reconnects is told which
                return

    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(events(service.sweep(sweep_id)), 200, headers, "text/event-stream")


@router.post("/{sweep_id}/cancel")
def cancel_sweep(sweep_id: PathId, service: Services) -> Sweep:
    """Kill its runs in progress, and keep those stored. One that has ended stays as it is."""
    return service.cancel(sweep_id)


@router.post("/{sweep_id}/resume")
def resume_sweep(sweep_id: PathId, service: Services) -> Sweep:
    """Queue the rest of a cancelled or failed sweep. Any other stays as it is."""
    return service.resume(sweep_id)


@router.post("/{sweep_id}/retry", status_code=202, responses=documented(409))
def retry_sweep(sweep_id: PathId, service: Services, limits: Retry | None = None) -> Sweep:
    """A new sweep that keeps this one's solved runs, and runs the rest under higher limits."""
    return service.retry(sweep_id, limits or Retry())


@router.patch("/{sweep_id}")
def rename_sweep(sweep_id: PathId, change: Renaming, service: Services) -> Sweep:
    return service.rename(sweep_id, change.name)


@router.delete("/{sweep_id}", status_code=204)
def delete_sweep(sweep_id: PathId, service: Services) -> None:
    """With its runs. Other sweeps keep their copies of any that they reused."""
    service.delete(sweep_id)
