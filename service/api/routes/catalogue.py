"""The routes that list what can be run."""

from typing import Annotated

from fastapi import APIRouter, Query

from an2c.service import catalogue
from an2c.service.schemas.catalogue import ProblemInfo, SetInfo, VariantInfo
from an2c.service.schemas.fields import Items
from an2c.service.schemas.queries import CatalogueQuery
from an2c.service.web.dependencies import Service

router = APIRouter(tags=["catalogue"])


@router.get("/variants")
def list_variants(service: Service) -> Items[VariantInfo]:
    """List the solvers that a sweep can name, each with its parameters and their defaults."""
    return Items(items=catalogue.list_variants(service.code.current()))


@router.get("/problems")
def list_problems(
    query: Annotated[CatalogueQuery, Query()], service: Service
) -> Items[ProblemInfo]:
    """List the problems in the catalogue. If one cannot be run, its `refusal` says why."""
    return Items(items=catalogue.list_problems(query, service.code.current()))


@router.get("/problem-sets")
def list_problem_sets() -> Items[SetInfo]:
    """List the named sets of problems, each with its members."""
    return Items(items=catalogue.list_problem_sets())
