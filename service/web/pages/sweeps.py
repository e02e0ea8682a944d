"""The pages of one sweep: its results, its head to head and its page for a paper."""

import math
from typing import Annotated, get_args
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import Field

from an2c.analysis.problem_tables import HEADINGS
from an2c.problems.sets import SETS
from an2c.service.errors import Invalid
from an2c.service.schemas.activity import ActivityQuery
from an2c.service.schemas.fields import Id, Strict, Text
from an2c.service.schemas.queries import (
    CONSTRAINT_COLUMNS,
    TABLE_COLUMNS,
    HeadToHeadQuery,
    PaperQuery,
    ProfileKind,
    ProfileQuery,
)
from an2c.service.schemas.responses import Sweep
from an2c.service.sweep_service import SweepService
from an2c.service.web.addresses import SELECTION_FIELDS, query_items, query_string
from an2c.service.web.dependencies import PathId, Service
from an2c.service.web.rendering import metrics_of_sweeps, render
from an2c.service.web.views.ablation import ablation_view
from an2c.service.web.views.conditions import conditions_summary, retry_controls
from an2c.service.web.views.failures import failures_view
from an2c.service.web.views.head_to_head import head_to_head_view
from an2c.service.web.views.paper import export_queries, paper_view
from an2c.service.web.views.results import results_view

router = APIRouter()

PROFILE_KINDS = get_args(ProfileKind)

MOST_COMPARED = 51
"""One sweep, and as many as `beside` takes."""

RECENT_SWEEPS = 30
"""So many are offered for showing beside a sweep."""

MOST_TOLERANCES = 16

ASSUMED_TOLERANCE = 1e-8
"""Looser tolerances than this are offered for an import that states none."""


class ViewQuery(ProfileQuery):
    """All that the controls on a sweep's page can set."""

    x: Text | None = Field(None, description="The parameter across the plot by two parameters.")
    y: Text | None = Field(None, description="The parameter up that plot.")


class TickedSweeps(Strict):
    """The sweeps that were ticked in the list."""

    sweep: list[Id] = Field(default=[], max_length=MOST_COMPARED)


@router.get("/compare")
def compare_sweeps(query: Annotated[TickedSweeps, Query()]) -> Response:
    """Redirect to the page of the oldest ticked sweep, with the others beside it."""
    sweep_ids = sorted(set(query.sweep))
    if len(sweep_ids) < 2:
        raise Invalid("tick two or more sweeps to compare")
    oldest, *others = sweep_ids
    beside = urlencode({"beside": others}, doseq=True)
    return RedirectResponse(f"/sweeps/{oldest}?{beside}", status_code=303)


@router.get("/sweeps/{sweep_id}")
def sweep_page(
    request: Request, sweep_id: PathId, query: Annotated[ViewQuery, Query()], service: Service
) -> Response:
    """Show a sweep's progress and its controls. The page's script fetches the results."""
    record = service.results.sweep_record(sweep_id)
    has_constraints = service.results.has_constraints([sweep_id])
    return render(
        request,
        "sweep.html",
        sweep=service.describe(record),
        activity=service.watching.activity(ActivityQuery(sweep=sweep_id)),
        conditions=conditions_summary(record.conditions, has_constraints),
        has_constraints=has_constraints,
        retry_controls=retry_controls(record.conditions),
        query=query,
        profile_kinds=PROFILE_KINDS,
        tolerances=_looser_tolerances(record.conditions.tolerance or ASSUMED_TOLERANCE),
        set_names=list(SETS),
        metrics=metrics_of_sweeps(service.results, [sweep_id]),
        other_sweeps=_other_sweeps(service, sweep_id, query.beside),
    )


@router.get("/sweeps/{sweep_id}/results")
def results_part(
    request: Request, sweep_id: PathId, query: Annotated[ViewQuery, Query()], service: Service
) -> Response:
    """Render the part of a sweep's page that is fetched again as runs come in."""
    comparison = service.results.comparison(sweep_id, query)
    return render(
        request,
        "results.html",
        sweep=service.describe(comparison.sweep),
        query=query,
        selection=query_string(query, SELECTION_FIELDS),
        advice=service.results.advice_for(comparison),
        results=results_view(comparison, query.kind, query.x, query.y),
        ablation=ablation_view(service.results, comparison),
        failures=failures_view(service.results, comparison.sweep),
    )


@router.get("/sweeps/{sweep_id}/head-to-head")
def head_to_head_page(
    request: Request, sweep_id: PathId, query: Annotated[HeadToHeadQuery, Query()], service: Service
) -> Response:
    """Show two configurations against each other, problem by problem."""
    return render(
        request,
        "head_to_head.html",
        view=head_to_head_view(service.results, sweep_id, query),
        sweep=service.sweep(sweep_id),
        query=query,
        selection=query_string(query, SELECTION_FIELDS),
        hidden_inputs=query_items(query, SELECTION_FIELDS - {"metric"}),
        metrics=metrics_of_sweeps(service.results, [sweep_id]),
    )


@router.get("/sweeps/{sweep_id}/paper")
def paper_page(
    request: Request, sweep_id: PathId, query: Annotated[PaperQuery, Query()], service: Service
) -> Response:
    """Show a figure, a table and a paragraph for a paper, with the controls that shape them."""
    kept_fields = SELECTION_FIELDS - {"config"}  # which this page's own ticks set
    unused = (
        () if service.results.has_constraints([sweep_id, *query.beside]) else CONSTRAINT_COLUMNS
    )
    return render(
        request,
        "paper.html",
        view=paper_view(service.results, sweep_id, query),
        sweep=service.sweep(sweep_id),
        query=query,
        profile_kinds=PROFILE_KINDS,
        table_columns=[column for column in TABLE_COLUMNS if column not in unused],
        headings=HEADINGS,
        export_queries=export_queries(query),
        selection=query_string(query, kept_fields),
        hidden_inputs=query_items(query, kept_fields),
    )


def _looser_tolerances(tolerance: float) -> list[float]:
    """Return the powers of ten from 0.1 down that are above this tolerance."""
    exponents = range(1, math.ceil(-math.log10(tolerance)))
    return [float(f"1e-{exponent}") for exponent in exponents[:MOST_TOLERANCES]]


def _other_sweeps(service: SweepService, sweep_id: int, beside: list[int]) -> list[Sweep]:
    """Return the sweeps to offer beside this one: the recent ones, and any that are chosen."""
    recent = service.newest(RECENT_SWEEPS)
    by_id = {sweep.id: sweep for sweep in recent}
    for chosen_id in beside:
        if chosen_id not in by_id:
            by_id[chosen_id] = service.sweep(chosen_id)
    return [sweep for sweep in by_id.values() if sweep.id != sweep_id]
