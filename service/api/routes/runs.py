"""Finding runs."""

from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Response

from an2c.service.api.errors import documented
from an2c.service.api.routes.dependencies import PathId, Services
from an2c.service.schemas.fields import Page
from an2c.service.schemas.queries import AllRunsQuery, RunsQuery
from an2c.service.schemas.responses import History, Run, RunDetail

router = APIRouter(tags=["runs"])


@router.get("/runs")
def list_runs(query: Annotated[AllRunsQuery, Query()], service: Services) -> Page[Run]:
    """Over all sweeps. Each run carries its own tolerance and limits."""
    return service.page_of_runs(query, query.sweep)


@router.get("/sweeps/{sweep_id}/runs")
def list_runs_of_sweep(
    sweep_id: PathId, query: Annotated[RunsQuery, Query()], service: Services
) -> Page[Run]:
    return service.page_of_runs(query, [service.sweep_row(sweep_id)["id"]])


@router.get("/runs/{run_id}")
def get_run(run_id: PathId, service: Services) -> RunDetail:
    run = service.run_row(run_id)
    return RunDetail(**run | {"x": run["x"] and np.frombuffer(run["x"], "<f8").tolist()})


@router.get(
    "/runs/{run_id}/history",
    response_model=History,
    responses=documented(409) | {202: {"description": "The replay is still running; ask again"}},
)
def get_history(run_id: PathId, service: Services) -> Any:
    """Unless its sweep stored histories, the run is replayed once, and the result kept."""
    history = service.replays.history(service.run_row(run_id))
    return history or Response(status_code=202, headers={"Retry-After": "1"})
