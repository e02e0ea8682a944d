"""The routes that find runs, and give one run's details and history."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from an2c.service.api.errors import documented
from an2c.service.schemas.fields import Page
from an2c.service.schemas.queries import AllRunsQuery, RunsQuery
from an2c.service.schemas.responses import History, Run, RunDetail
from an2c.service.web.dependencies import PathId, Service

router = APIRouter(tags=["runs"])


@router.get("/runs")
def list_runs(query: Annotated[AllRunsQuery, Query()], service: Service) -> Page[Run]:
    """List the runs of all sweeps that pass the filters.

    Each run carries its own tolerance and limits, since they differ from sweep to sweep.
    """
    return service.results.runs(query, query.sweep)


@router.get("/sweeps/{sweep_id}/runs")
def list_runs_of_sweep(
    sweep_id: PathId, query: Annotated[RunsQuery, Query()], service: Service
) -> Page[Run]:
    """List the runs of one sweep that pass the filters."""
    return service.results.runs_of_sweep(sweep_id, query)


@router.get("/runs/{run_id}")
def get_run(run_id: PathId, service: Service) -> RunDetail:
    """Return a run with its final point, the versions that made it, and any traceback."""
    return service.results.run(run_id)


@router.get(
    "/runs/{run_id}/history",
    response_model=History,
    responses=documented(409) | {202: {"description": "The replay is still running; ask again"}},
)
def get_history(run_id: PathId, service: Service) -> History | Response:
    """Return a run's state after each iteration.

    Unless its sweep stored histories, the run is computed again, and its history is then kept.
    """
    history = service.history(run_id)
    if history is None:
        return Response(status_code=202, headers={"Retry-After": "1"})
    return history
