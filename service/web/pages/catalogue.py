"""The page that lists the problems."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from an2c.problems.constraint_kinds import KINDS
from an2c.problems.forms import Form
from an2c.problems.sets import SETS
from an2c.service.catalogue import list_problems
from an2c.service.schemas.queries import CatalogueQuery
from an2c.service.web.dependencies import Service
from an2c.service.web.rendering import render

router = APIRouter()


@router.get("/problems")
def problems_page(
    request: Request, query: Annotated[CatalogueQuery, Query()], service: Service
) -> Response:
    """Show the problems that pass the filters; with no filter, those that can be run."""
    problems = list_problems(query, service.code.current())
    is_filtered = query != CatalogueQuery()
    if not is_filtered:
        problems = [problem for problem in problems if not problem.refusal]
    return render(
        request,
        "problems.html",
        problems=problems,
        is_filtered=is_filtered,
        query=query,
        set_names=list(SETS),
        forms=list(Form),
        kinds={name: kind.phrase for name, kind in KINDS.items() if name != "any"},
    )
