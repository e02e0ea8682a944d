"""The routes that submit, follow, stop and remove sweeps."""

from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from fastapi.responses import StreamingResponse

from an2c.service.api.bodies import JsonRoute
from an2c.service.api.errors import documented
from an2c.service.api.events import sweep_events
from an2c.service.schemas.details import SweepChange
from an2c.service.schemas.fields import Text
from an2c.service.schemas.request import Extension, Retry, SweepRequest
from an2c.service.schemas.responses import Preview, Sweep
from an2c.service.schemas.sweep_list import SweepsPage, SweepsQuery
from an2c.service.web.addresses import API_PREFIX
from an2c.service.web.dependencies import CurrentCaller, PathId, Service

router = APIRouter(prefix="/sweeps", tags=["sweeps"], route_class=JsonRoute)

UNBUFFERED = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
"""The headers that have a proxy pass each event on at once."""


@router.post("", status_code=202, responses=documented(409, 413))
def submit_sweep(
    request: SweepRequest,
    service: Service,
    caller: CurrentCaller,
    response: Response,
    idempotency_key: Annotated[Text | None, Header()] = None,
) -> Sweep:
    """Queue a sweep.

    If an earlier request had the same `Idempotency-Key` header, its sweep is returned instead.
    """
    sweep = service.submit(request, idempotency_key, caller)
    response.headers["Location"] = f"{API_PREFIX}/sweeps/{sweep.id}"
    return sweep


@router.post("/preview", responses=documented(413))
def preview_sweep(request: SweepRequest, service: Service, caller: CurrentCaller) -> Preview:
    """Check a sweep and count its runs, storing nothing."""
    return service.preview(request, caller)


@router.get("")
def list_sweeps(query: Annotated[SweepsQuery, Query()], service: Service) -> SweepsPage:
    """List sweeps, each with its solvers, its problems and its best configuration."""
    return service.sweeps(query)


@router.get("/{sweep_id}")
def get_sweep(sweep_id: PathId, service: Service) -> Sweep:
    """Return a sweep with its state, its progress and the conditions of its runs."""
    return service.sweep(sweep_id)


@router.get(
    "/{sweep_id}/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}},
)
def follow_sweep(sweep_id: PathId, service: Service) -> StreamingResponse:
    """Send the sweep as a server-sent event each time it changes, until it is no longer active."""
    events = sweep_events(service, service.sweep(sweep_id))
    return StreamingResponse(events, headers=UNBUFFERED, media_type="text/event-stream")


@router.post("/{sweep_id}/cancel")
def cancel_sweep(sweep_id: PathId, service: Service, caller: CurrentCaller) -> Sweep:
    """Stop a sweep, killing its runs in progress and keeping those that are stored.

    A sweep that has ended stays as it is.
    """
    return service.cancel(sweep_id, caller)


@router.post("/{sweep_id}/resume")
def resume_sweep(sweep_id: PathId, service: Service, caller: CurrentCaller) -> Sweep:
    """Queue the rest of a cancelled or failed sweep. Any other sweep stays as it is."""
    return service.resume(sweep_id, caller)


@router.post("/{sweep_id}/retry", status_code=202, responses=documented(409))
def retry_sweep(
    sweep_id: PathId, service: Service, caller: CurrentCaller, limits: Retry | None = None
) -> Sweep:
    """Queue a new sweep that keeps this one's solved runs, and runs the rest with higher limits."""
    return service.retry(sweep_id, limits or Retry(), caller)


@router.post("/{sweep_id}/extend", status_code=202, responses=documented(409))
def extend_search(
    sweep_id: PathId, more: Extension, service: Service, caller: CurrentCaller
) -> Sweep:
    """Continue a finished search with a larger budget. It builds on its results so far."""
    return service.extend(sweep_id, more, caller)


@router.patch("/{sweep_id}", name="rename_sweep")  # by which generated clients know it
def update_sweep(
    sweep_id: PathId, change: SweepChange, service: Service, caller: CurrentCaller
) -> Sweep:
    """Give a sweep another name, owner or priority, or other tags or notes."""
    return service.update(sweep_id, change, caller)


@router.delete("/{sweep_id}", status_code=204)
def delete_sweep(sweep_id: PathId, service: Service, caller: CurrentCaller) -> None:
    """Remove a sweep with its runs. Other sweeps keep their copies of any that they reused."""
    service.delete(sweep_id, caller)
