"""The pages of runs: their list, one run, and several runs over each other."""

from collections.abc import Iterable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from an2c.analysis.curve_styles import MOST_COLOURED
from an2c.model.configurations import Configuration
from an2c.model.runs import COUNTERS, Status
from an2c.service.errors import Conflict, Invalid
from an2c.service.results.reader import Results
from an2c.service.schemas.fields import Id, Strict
from an2c.service.schemas.queries import AllRunsQuery, RunsQuery
from an2c.service.schemas.responses import Run, RunDetail
from an2c.service.web.dependencies import PathId, Service
from an2c.service.web.figures.histories import LabelledHistory, history_plots, overlaid_plots
from an2c.service.web.rendering import render
from an2c.solver.registry import built_in

router = APIRouter(prefix="/runs")

MOST_OVERLAID = MOST_COLOURED
MOST_ALTERNATIVES = 200

STILL_REPLAYING = 202
"""The status on which the page's script asks again."""


class OverlayQuery(Strict):
    """The runs to draw over each other."""

    run: list[Id] = Field(default=[], max_length=MOST_OVERLAID)


@router.get("")
def runs_page(
    request: Request, query: Annotated[AllRunsQuery, Query()], service: Service
) -> Response:
    """Show the runs of all sweeps that pass the filters."""
    page = service.results.runs(query, query.sweep)
    return render(request, "runs.html", page=page, query=query, statuses=list(Status))


# These two come before the routes with a run's id, which would take "compare" for one.
@router.get("/compare")
def overlay_page(
    request: Request, query: Annotated[OverlayQuery, Query()], service: Service
) -> Response:
    """Show some runs on one problem, and the others that can be drawn over them."""
    chosen = [service.results.run(run_id) for run_id in dict.fromkeys(query.run)]
    if len({run.problem for run in chosen}) != 1:
        raise Invalid("choose one or more runs, all on the same problem")
    others = _alternatives(service.results, chosen)
    return render(request, "overlay.html", chosen=chosen, others=others, most=MOST_OVERLAID)


@router.get("/compare/convergence")
def overlay_part(
    request: Request, query: Annotated[OverlayQuery, Query()], service: Service
) -> Response:
    """Render the plots of the overlaid runs, with a note on each run that has no history."""
    histories = []
    notes = []
    shown = {run_id: service.results.stored_run(run_id).configuration for run_id in query.run}
    for run_id, configuration in shown.items():
        label = configuration.label
        try:
            history = service.history(run_id)
        except Conflict as error:
            notes.append(f"{label}: {error}")
            continue
        if history is None:
            return _still_replaying(request)
        is_defaults = _is_tuned_from(service.results, configuration, shown.values())
        histories.append(LabelledHistory(label, history, is_defaults))
    plots = overlaid_plots(histories) if histories else {}
    return render(request, "convergence.html", plots=plots, notes=notes)


@router.get("/{run_id}")
def run_page(request: Request, run_id: PathId, service: Service) -> Response:
    """Show one run. Its plots are fetched afterwards, since they may need a replay."""
    run = service.results.run(run_id)
    revision = service.results.sweep_record(run.sweep_id).revisions.get(run.variant)
    return render(request, "run.html", run=run, counters=COUNTERS, revision=revision)


@router.get("/{run_id}/convergence")
def convergence_part(request: Request, run_id: PathId, service: Service) -> Response:
    """Render the plots of one run."""
    history = service.history(run_id)
    if history is None:
        return _still_replaying(request)
    return render(request, "convergence.html", plots=history_plots(history), notes=[])


def _still_replaying(request: Request) -> Response:
    return render(request, "convergence.html", STILL_REPLAYING, plots={}, notes=[])


def _is_tuned_from(results: Results, own: Configuration, shown: Iterable[Configuration]) -> bool:
    """Return whether a configuration is its solver's defaults, and other values are shown too."""
    if all(other.parameters == own.parameters for other in shown if other.variant == own.variant):
        return False
    defaults = results.plan(own.sweep_id).defaults.get(own.variant)
    if variant := built_in(own.variant):
        defaults = variant.settings({})
    return defaults is not None and own.parameters.items() <= defaults.items()


def _alternatives(results: Results, chosen: list[RunDetail]) -> list[Run]:
    """Return the other runs of the chosen ones' sweeps, on that problem and from that start."""
    first = chosen[0]
    same_start = RunsQuery(
        problem=[first.problem], repeat=[first.repeat], sort="iterations", limit=MOST_ALTERNATIVES
    )
    sweep_ids = sorted({run.sweep_id for run in chosen})
    chosen_ids = {run.id for run in chosen}
    return [
        run
        for run in results.runs(same_start, sweep_ids).items
        # In a query, a bare name matches the problem at any size.
        if run.problem == first.problem and run.id not in chosen_ids
    ]
