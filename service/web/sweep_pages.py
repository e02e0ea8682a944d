"""The pages of one sweep: its results, a head to head, and its figures and tables for a paper."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, get_args
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import Field

from an2c.analysis.problem_tables import HEADINGS
from an2c.analysis.statistics import best_first
from an2c.problems import SETS
from an2c.service.api.routes.dependencies import PathId, Services
from an2c.service.errors import Invalid
from an2c.service.exports.by_problem import chosen_columns, problem_table
from an2c.service.exports.method import method
from an2c.service.results.head_to_head import head_to_head
from an2c.service.results.ranking import tuned_from
from an2c.service.schemas import queries
from an2c.service.schemas.fields import Id, Strict, Text
from an2c.service.web.figures.log_ratios import link_to, log_ratio, log_ratio_plot
from an2c.service.web.rendering import page
from an2c.service.web.results import failures_of, results_of

router = APIRouter()

MOST_CHOICES = 300
SELECTION = frozenset(queries.Selection.model_fields)


class View(queries.ProfileQuery):
    x: Text | None = None
    y: Text | None = None


class Chosen(Strict):
    sweep: list[Id] = Field(default=[], max_length=51)


def _pairs(query: Strict, names: Iterable[str]) -> list[tuple[str, Any]]:
    """These fields of a query, to carry on to a link or a form."""
    given = query.model_dump(include=set(names), exclude_defaults=True)
    return [(k, v) for k, vs in given.items() for v in (vs if isinstance(vs, list) else [vs])]


@router.get("/compare")
def compare_sweeps(query: Annotated[Chosen, Query()]) -> Response:
    if len(ids := sorted(set(query.sweep))) < 2:
        raise Invalid("tick two or more sweeps to compare")
    return RedirectResponse(f"/sweeps/{ids[0]}?{urlencode({'beside': ids[1:]}, doseq=True)}", 303)


@router.get("/sweeps/{sweep_id}")
def sweep_page(
    request: Request, sweep_id: PathId, query: Annotated[View, Query()], service: Services
) -> Response:
    sweep = service.sweep(sweep_id)
    others = {s.id: s for s in service.page_of_sweeps(queries.SweepsQuery(limit=30)).items}
    others |= {k: service.sweep(k) for k in query.beside if k not in others}
    powers = range(1, math.ceil(-math.log10(sweep.tolerance or 1e-8)))
    return page(
        request,
        "sweep",
        sweep=sweep,
        query=query,
        metrics=get_args(queries.Plain),
        kinds=get_args(queries.Kind),
        tolerances=[float(f"1e-{k}") for k in powers[:16]],
        sets=SETS,
        others=[other for other in others.values() if other.id != sweep_id],
    )


@router.get("/sweeps/{sweep_id}/results")
def results_part(
    request: Request, sweep_id: PathId, query: Annotated[View, Query()], service: Services
) -> Response:
    """The part of a sweep's page that is fetched again as runs come in."""
    comparison = service.comparison(sweep_id, query)
    return page(
        request,
        "results",
        sweep=service.described(comparison.sweep),
        query=query,
        selection=urlencode(_pairs(query, SELECTION)),
        advice=service.advice(comparison),
        **results_of(comparison, query.kind, query.x, query.y),
        **failures_of(service, comparison.sweep),
    )


@router.get("/sweeps/{sweep_id}/head-to-head")
def head_to_head_page(
    request: Request,
    sweep_id: PathId,
    query: Annotated[queries.DuelQuery, Query()],
    service: Services,
) -> Response:
    comparison = service.comparison(sweep_id, query)
    order, floor = (
        best_first(comparison.costs, comparison.scale, comparison.by),
        comparison.scale.floor,
    )
    defaults = tuned_from(comparison, order[0]) if order and not query.first else None
    second = query.second or (
        defaults if order and defaults != comparison.labels[order[0]] else None
    )
    with service.database.read() as connection:
        report = head_to_head(connection, comparison, query.first, second)
    labels = [*(comparison.labels[k] for k in order[:MOST_CHOICES]), report.first, report.second]
    bouts = [(log_ratio(bout, floor), bout, link_to(bout)) for bout in report.items]
    return page(
        request,
        "head_to_head",
        sweep=service.sweep(sweep_id),
        report=report,
        labels=list(dict.fromkeys(labels)),
        metrics=get_args(queries.Plain),
        query=query,
        carried=_pairs(query, SELECTION - {"metric"}),
        selection=urlencode(_pairs(query, SELECTION)),
        chart=log_ratio_plot(report, floor),
        bouts=sorted(bouts, key=lambda row: -abs(row[0])),
    )


@router.get("/sweeps/{sweep_id}/paper")
def paper_page(
    request: Request,
    sweep_id: PathId,
    query: Annotated[queries.PaperQuery, Query()],
    service: Services,
) -> Response:
    comparison = service.comparison(sweep_id, query)
    whole = (
        service.comparison(sweep_id, query.model_copy(update={"config": []}))
        if query.config
        else comparison
    )
    order, names = best_first(whole.costs, whole.scale, whole.by), comparison.names(query.legend)
    shown = [comparison.labels[k] for k in chosen_columns(comparison)]
    with service.database.read() as connection:
        table, paragraph = (
            problem_table(connection, comparison, query),
            method(connection, comparison, names, "txt"),
        )
    kinds: dict[str, type[Strict]] = {
        "figure": queries.FigureQuery,
        "table": queries.TableQuery,
        "named": queries.NamedQuery,
        "all": queries.PaperQuery,
    }
    return page(
        request,
        "paper",
        sweep=service.sweep(sweep_id),
        query=query,
        labels=list(dict.fromkeys([*shown, *(whole.labels[k] for k in order[:MOST_CHOICES])])),
        names=names,
        kinds=get_args(queries.Kind),
        columns=get_args(queries.Column),
        table=table,
        headings=HEADINGS,
        method=paragraph,
        carried=_pairs(query, SELECTION - {"config"}),
        selection=urlencode(_pairs(query, SELECTION - {"config"})),
        asked={name: urlencode(_pairs(query, kind.model_fields)) for name, kind in kinds.items()},
    )
