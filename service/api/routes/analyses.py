"""The routes that analyse a sweep, alone or beside others: profiles, rankings and the rest."""

from typing import Annotated

from fastapi import APIRouter, Query

from an2c.service.api.errors import documented
from an2c.service.schemas.analyses import (
    Advice,
    Effects,
    HeadToHead,
    HeatMap,
    Importance,
    Profile,
    Ranking,
    Trials,
    Validation,
)
from an2c.service.schemas.fields import Items
from an2c.service.schemas.queries import (
    HeadToHeadQuery,
    HeatMapQuery,
    ProfileQuery,
    Selection,
    ValidationQuery,
)
from an2c.service.schemas.responses import Failure
from an2c.service.web.dependencies import PathId, Service

router = APIRouter(prefix="/sweeps/{sweep_id}", tags=["analysis"], responses=documented(409))


@router.get("/profile")
def get_profile(
    sweep_id: PathId, query: Annotated[ProfileQuery, Query()], service: Service
) -> Profile:
    """Return each configuration's profile, over the problems that all of them have finished."""
    return service.results.profile(sweep_id, query)


@router.get("/ranking")
def get_ranking(
    sweep_id: PathId, query: Annotated[Selection, Query()], service: Service
) -> Ranking:
    """Rank the configurations, the best first, with bootstrap intervals."""
    return service.results.ranking(sweep_id, query)


@router.get("/cross-validation")
def get_cross_validation(
    sweep_id: PathId, query: Annotated[ValidationQuery, Query()], service: Service
) -> Validation:
    """Estimate how much of the best configuration's gain will hold on other problems.

    Each family of related problems is left out in turn, and the best is chosen on the others.
    """
    return service.results.validation(sweep_id, query)


@router.get("/effects")
def get_effects(
    sweep_id: PathId, query: Annotated[Selection, Query()], service: Service
) -> Effects:
    """Return the score at each value of each parameter that varies."""
    return service.results.effects(sweep_id, query)


@router.get("/advice")
def get_advice(sweep_id: PathId, query: Annotated[Selection, Query()], service: Service) -> Advice:
    """Recommend a configuration, in words and as a line of Python, and estimate its gain."""
    return service.results.advice(sweep_id, query)


@router.get("/trials")
def get_trials(sweep_id: PathId, query: Annotated[Selection, Query()], service: Service) -> Trials:
    """List every configuration with its score, in the order in which they were tried.

    The list includes those that a search dropped early.
    """
    return service.results.trials(sweep_id, query)


@router.get("/importance")
def get_importance(
    sweep_id: PathId, query: Annotated[Selection, Query()], service: Service
) -> Importance:
    """Estimate how much each parameter that varies matters. The most important comes first."""
    return service.results.importance(sweep_id, query)


@router.get("/heatmap")
def get_heat_map(
    sweep_id: PathId, query: Annotated[HeatMapQuery, Query()], service: Service
) -> HeatMap:
    """Return the best score for each pair of values of two parameters."""
    return service.results.heat_map(sweep_id, query)


@router.get("/head-to-head")
def get_head_to_head(
    sweep_id: PathId, query: Annotated[HeadToHeadQuery, Query()], service: Service
) -> HeadToHead:
    """Compare two configurations problem by problem.

    A pair of runs that ended at different minima is flagged.
    """
    return service.results.head_to_head(sweep_id, query)


@router.get("/failures")
def get_failures(sweep_id: PathId, service: Service) -> Items[Failure]:
    """List the ways in which runs failed, the commonest first, with a traceback for each crash."""
    return Items(items=service.results.failures(sweep_id))
