"""The page that follows a user's solver across its versions."""

from itertools import pairwise
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response

from an2c.service.schemas.versions import Version, VersionsQuery
from an2c.service.web.addresses import query_items
from an2c.service.web.dependencies import Service
from an2c.service.web.figures.versions import version_plots
from an2c.service.web.rendering import metrics_of_sweeps, render

router = APIRouter()

_OF_THE_MEASURE = {"problem", "problem_set", "weights", "test", "reference", "tolerance"}


@router.get("/versions")
def versions_page(
    request: Request, query: Annotated[VersionsQuery, Query()], service: Service
) -> Response:
    """Show a solver's score at each version, with links to what changed on each problem."""
    report = service.results.versions(query)
    measure = [("metric", report.metric), *query_items(query, _OF_THE_MEASURE)]
    links = {
        after.sweep_id: f"{_head_to_head(before, after)}&{urlencode(measure)}"
        for before, after in pairwise(report.items)
    }
    return render(
        request,
        "versions.html",
        report=report,
        query=query,
        plots=version_plots(report),
        head_to_head=links,
        metrics=metrics_of_sweeps(service.results, [report.like]),
        hidden_inputs=query_items(query, {"variant", "like", "config", *_OF_THE_MEASURE}),
    )


def _head_to_head(before: Version, after: Version) -> str:
    """Return the address at which two versions meet problem by problem."""
    labels = [
        f"{each.config} #{each.sweep_id}" if before.config == after.config else each.config
        for each in (after, before)
    ]
    fields = {"beside": before.sweep_id, "first": labels[0], "second": labels[1]}
    return f"/sweeps/{after.sweep_id}/head-to-head?{urlencode(fields)}"
