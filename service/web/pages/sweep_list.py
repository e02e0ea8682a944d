"""The page that lists the sweeps."""

from typing import Annotated, get_args

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from an2c.model.sweeps import SweepKind
from an2c.service.schemas.queries import StateName
from an2c.service.schemas.sweep_list import SweepsQuery
from an2c.service.web.dependencies import Service
from an2c.service.web.rendering import render

router = APIRouter()


class ListQuery(SweepsQuery):
    """The list as a page shows it, which is in shorter parts than a program gets."""

    limit: int = Field(50, ge=1, le=1000)


@router.get("/")
def sweeps_page(
    request: Request, query: Annotated[ListQuery, Query()], service: Service
) -> Response:
    """Show the sweeps that match, with the controls that search and sort them."""
    return render(
        request,
        "sweeps.html",
        page=service.sweeps(query),
        query=query,
        is_filtered=any(vars(query.filter()).values()),
        states=get_args(StateName),
        kinds=list(SweepKind),
    )
