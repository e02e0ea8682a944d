"""What can be run."""

from typing import Annotated

from fastapi import APIRouter, Query

from an2c.problems import SETS, catalogue, family, problem_set
from an2c.problems.catalogue import BAD_HESSIANS
from an2c.problems.forms import refusal
from an2c.problems.names import cutest_spelling
from an2c.service.api.routes.dependencies import Services
from an2c.service.api.schemas import ParameterInfo, ProblemInfo, SetInfo, VariantInfo
from an2c.service.errors import blaming
from an2c.service.schemas.fields import Items
from an2c.service.schemas.queries import CatalogueQuery

router = APIRouter(tags=["catalogue"])


@router.get("/variants")
def list_variants(service: Services) -> Items[VariantInfo]:
    items = [
        VariantInfo(
            name=variant.name,
            summary=variant.summary,
            needs=variant.needs,
            code=variant.code,
            available=variant.version is not None,
            parameters=[
                ParameterInfo(**vars(parameter) | {"kind": parameter.kind})
                for parameter in variant.parameters
            ],
        )
        for variant in service.offer.now().variants.values()
    ]
    return Items(items=items)


@router.get("/problems")
def list_problems(
    query: Annotated[CatalogueQuery, Query()], service: Services
) -> Items[ProblemInfo]:
    with blaming("query", "problem_set"):
        members = query.problem_set and {spec.entry.name for spec in problem_set(query.problem_set)}
    items = [
        ProblemInfo(
            **vars(entry),
            family=family(entry.name),
            bad_hessian=entry.name in BAD_HESSIANS,
            refusal=refusal(entry.name, entry.form),
        )
        for name, entry in (catalogue() | service.offer.now().problems).items()
        if query.search.upper() in f"{name} {cutest_spelling(entry.name)}"
        and query.form in (None, entry.form)
        and (not members or entry.name in members)
    ]
    return Items(items=items)


@router.get("/problem-sets")
def list_problem_sets() -> Items[SetInfo]:
    members = {name: [spec.label for spec in problem_set(name)] for name in SETS}
    items = [
        SetInfo(name=name, description=SETS[name], size=len(labels), problems=labels)
        for name, labels in members.items()
    ]
    return Items(items=items)
