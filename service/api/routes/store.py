"""The routes that analyse the whole store, and that fill the holes in it."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Response

from an2c.model.values import JsonObject
from an2c.service.api.bodies import JsonRoute
from an2c.service.api.errors import documented
from an2c.service.api.routes.exports import MEDIA_TYPES
from an2c.service.errors import invalid
from an2c.service.schemas.responses import Sweep
from an2c.service.schemas.store import (
    CompletionPreview,
    CompletionRequest,
    StoreAdvice,
    StoreEffects,
    StoreProfile,
    StoreProfileQuery,
    StoreQuery,
    StoreRanking,
)
from an2c.service.web.addresses import API_PREFIX
from an2c.service.web.dependencies import CurrentCaller, Service

router = APIRouter(
    prefix="/store", tags=["store"], responses=documented(409), route_class=JsonRoute
)

PICTURES: JsonObject = {MEDIA_TYPES[ending]: {} for ending in ("png", "svg", "pdf", "tex")}


@router.get("/ranking")
def get_store_ranking(query: Annotated[StoreQuery, Query()], service: Service) -> StoreRanking:
    """Rank configurations from all sweeps, on the problems that they have all run on.

    A configuration that ran in several sweeps is ranked once, but different versions of a solver
    are ranked separately. Runs with different stopping rules or limits are never mixed.
    """
    return service.results.store(query).ranking()


@router.get("/profile")
def get_store_profile(
    query: Annotated[StoreProfileQuery, Query()], service: Service
) -> StoreProfile:
    """Return the profile of each configuration in the ranking of all sweeps."""
    return service.results.store(query).profile(query.kind)


@router.get("/profile.{ending}", response_class=Response, responses={200: {"content": PICTURES}})
def get_store_profile_picture(
    ending: Literal["png", "svg", "pdf", "tex"],
    query: Annotated[StoreProfileQuery, Query()],
    service: Service,
) -> Response:
    """Draw the profile of all sweeps. The ending `tex` gives its source for PGFPlots."""
    picture = service.results.store(query).picture(query.kind, ending)
    headers = {"Content-Disposition": f'inline; filename="store-profile.{ending}"'}
    return Response(picture, headers=headers, media_type=MEDIA_TYPES[ending])


@router.get("/effects")
def get_store_effects(query: Annotated[StoreQuery, Query()], service: Service) -> StoreEffects:
    """Return the score at each value of each parameter that varies across all sweeps."""
    return service.results.store(query).effects()


@router.get("/advice")
def get_store_advice(query: Annotated[StoreQuery, Query()], service: Service) -> StoreAdvice:
    """Recommend a configuration from the runs of all sweeps, in words and as a line of Python."""
    return service.results.store(query).advice()


def _in_query_or_body(
    query: Annotated[CompletionRequest, Query()], body: CompletionRequest | None = None
) -> CompletionRequest:
    """Return the fields of the query string, where a ranking has them too, and of any body."""
    fields = query.model_dump(exclude_defaults=True)
    in_body = body.model_dump(exclude_defaults=True) if body else {}
    if twice := fields.keys() & in_body.keys():
        raise invalid("it is given twice, here and in the query", min(twice))
    return CompletionRequest.model_validate(fields | in_body)


Wanted = Annotated[CompletionRequest, Depends(_in_query_or_body)]


@router.post("/complete/preview", responses=documented(413))
def preview_completion(request: Wanted, service: Service) -> CompletionPreview:
    """Count the runs that are missing from a comparison of all sweeps, without making them.

    The answer also says which of them cannot be made, and why.
    """
    return service.preview_completion(request)


@router.post("/complete", status_code=202, responses=documented(413))
def complete_store(
    request: Wanted, service: Service, caller: CurrentCaller, response: Response
) -> Sweep:
    """Queue a sweep that makes only the runs that are missing from a comparison of all sweeps."""
    sweep = service.complete(request, caller)
    response.headers["Location"] = f"{API_PREFIX}/sweeps/{sweep.id}"
    return sweep
