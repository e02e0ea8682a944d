"""The pages of runs: their list, one run, and several side by side."""

from dataclasses import fields
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from an2c.analysis.curve_styles import COLOURS
from an2c.service.api.routes.dependencies import PathId, Services
from an2c.service.api.routes.runs import get_run
from an2c.service.errors import Conflict, Invalid
from an2c.service.schemas.fields import Id, Strict
from an2c.service.schemas.queries import AllRunsQuery, RunsQuery
from an2c.service.web.figures.histories import history_plots, overlaid_plots
from an2c.service.web.rendering import page
from an2c.solver import Counts, Status

router = APIRouter(prefix="/runs")

ORDERS = {
    "id": "oldest first",
    "-id": "newest first",
    "problem": "by problem",
    "-iterations": "most iterations first",
    "-seconds": "slowest first",
    "-n": "largest first",
}


class Overlay(Strict):
    run: list[Id] = Field(default=[], max_length=len(COLOURS))


@router.get("")
def runs_page(
    request: Request, query: Annotated[AllRunsQuery, Query()], service: Services
) -> Response:
    found = service.page_of_runs(query, query.sweep)
    return page(request, "runs", page=found, query=query, statuses=list(Status), orders=ORDERS)


@router.get("/compare")
def overlay_page(
    request: Request, query: Annotated[Overlay, Query()], service: Services
) -> Response:
    """The chosen runs, and then the others of their sweeps on that problem and from that start."""
    chosen = {run_id: get_run(run_id, service) for run_id in query.run}
    if len({run.problem for run in chosen.values()}) != 1:
        raise Invalid("choose one or more runs, all on the same problem")
    first, *_ = chosen.values()
    alike = RunsQuery(problem=[first.problem], repeat=[first.repeat], sort="iterations", limit=200)
    found = service.page_of_runs(alike, sorted({run.sweep_id for run in chosen.values()})).items
    others = [run for run in found if run.id not in chosen and run.problem == first.problem]
    return page(request, "overlay", chosen=list(chosen.values()), others=others, most=len(COLOURS))


@router.get("/compare/convergence")
def overlay_part(
    request: Request, query: Annotated[Overlay, Query()], service: Services
) -> Response:
    named, notes = [], []
    for run in map(service.run_row, dict.fromkeys(query.run)):
        try:
            if (history := service.replays.history(run)) is None:
                return page(request, "convergence", 202)
            named.append((run["config"], history))
        except Conflict as error:
            notes.append(f"{run['config']}: {error}")
    return page(request, "convergence", plots=overlaid_plots(named) if named else {}, notes=notes)


@router.get("/{run_id}")
def run_page(request: Request, run_id: PathId, service: Services) -> Response:
    counts = [field.name for field in fields(Counts)]
    return page(request, "run", run=get_run(run_id, service), counts=counts)


@router.get("/{run_id}/convergence")
def convergence_part(request: Request, run_id: PathId, service: Services) -> Response:
    history = service.replays.history(service.run_row(run_id))
    plots = history and history_plots(history)
    return page(request, "convergence", 200 if plots else 202, plots=plots)
