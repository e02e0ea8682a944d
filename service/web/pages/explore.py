"""The page that asks the whole store. All its controls are fields of its address."""

from typing import get_args

from fastapi import APIRouter, Request, Response
from pydantic import ValidationError

from an2c.model.values import JsonObject
from an2c.problems.sets import SETS
from an2c.service.errors import MOST_REPORTED, Refused, explained
from an2c.service.schemas.queries import ProfileKind
from an2c.service.schemas.store import StoreProfileQuery, StoreQuery
from an2c.service.web.addresses import query_string
from an2c.service.web.dependencies import Service
from an2c.service.web.rendering import render
from an2c.service.web.views.explore import explore_view

router = APIRouter()

TYPED_AS_WORDS = ("sweep", "problem", "parameter", "repeat", "status")
"""The lists that are typed into one input, with spaces between their items."""

REPEATED = ("variant", "config")
"""The lists whose items may hold spaces, and so each have a field of their own."""

REFUSED = 422


@router.get("/explore")
def explore_page(request: Request, service: Service) -> Response:
    """Show the answer to a question, or what is wrong with it, under the controls that ask it."""
    view = None
    question = ""
    faults = []
    try:
        query = StoreProfileQuery.model_validate(_fields(request))
        question = query_string(query, StoreQuery.model_fields)
        view = explore_view(service.results.store(query), query.kind)
    except ValidationError as error:
        faults = [explained(item, "query").msg for item in error.errors()[:MOST_REPORTED]]
    except Refused as refusal:
        faults = [refusal.fault.msg]
    return render(
        request,
        "explore.html",
        REFUSED if faults else 200,
        view=view,
        faults=faults,
        question=question,
        solvers=service.results.solver_names(),
        set_names=list(SETS),
        profile_kinds=get_args(ProfileKind),
    )


def _fields(request: Request) -> JsonObject:
    """Return the fields of the address that are not empty."""
    given = request.query_params
    fields: JsonObject = {name: value for name, value in given.items() if value.strip()}
    for name in fields.keys() & REPEATED:
        fields[name] = given.getlist(name)
    for name in fields.keys() & TYPED_AS_WORDS:
        # Only the last word of `1, 2` lacks a comma, while one inside `ARGLINA:10,20` must stay.
        fields[name] = [word.rstrip(",") for word in " ".join(given.getlist(name)).split()]
    return fields
