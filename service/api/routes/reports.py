"""Profiles, rankings and the other analyses of a sweep, alone or beside others."""

from typing import Annotated

from fastapi import APIRouter, Query

from an2c.service.api.errors import documented
from an2c.service.api.routes.dependencies import PathId, Services
from an2c.service.results import head_to_head, parameters, profile, ranking, trials
from an2c.service.results.failures import Failure
from an2c.service.results.run_filters import parameter_name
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
    DuelQuery,
    HeatMapQuery,
    ProfileQuery,
    Selection,
    ValidationQuery,
)
from an2c.service.schemas.request import built_in_parameters

router = APIRouter(prefix="/sweeps/{sweep_id}", tags=["analysis"], responses=documented(409))


@router.get("/profile")
def get_profile(
    sweep_id: PathId, query: Annotated[ProfileQuery, Query()], service: Services
) -> Profile:
    """Over the problems that every configuration has finished."""
    return profile.profile(service.comparison(sweep_id, query), query.kind)


@router.get("/ranking")
def get_ranking(
    sweep_id: PathId, query: Annotated[Selection, Query()], service: Services
) -> Ranking:
    """Best first, with bootstrap intervals."""
    return ranking.ranking(service.comparison(sweep_id, query))


@router.get("/cross-validation")
def get_cross_validation(
    sweep_id: PathId, query: Annotated[ValidationQuery, Query()], service: Services
) -> Validation:
    """How much of the winner's gain over the defaults holds on unseen families of problems."""
    return service.validation(sweep_id, query)


@router.get("/effects")
def get_effects(
    sweep_id: PathId, query: Annotated[Selection, Query()], service: Services
) -> Effects:
    """The score at each value of each parameter that varies."""
    return parameters.effects(service.comparison(sweep_id, query))


@router.get("/advice")
def get_advice(sweep_id: PathId, query: Annotated[Selection, Query()], service: Services) -> Advice:
    """What to use, in a sentence and as Python, and what it gains on unseen problems."""
    return service.advice(service.comparison(sweep_id, query))


@router.get("/trials")
def get_trials(sweep_id: PathId, query: Annotated[Selection, Query()], service: Services) -> Trials:
    """Every configuration with its score, in the order of trying; in a search the dropped too."""
    return trials.trials(service.comparison(sweep_id, query))


@router.get("/importance")
def get_importance(
    sweep_id: PathId, query: Annotated[Selection, Query()], service: Services
) -> Importance:
    """How much each parameter that varies matters, the most important first."""
    comparison = service.comparison(sweep_id, query)
    return trials.importance(comparison, trials.trials(comparison))


@router.get("/heatmap")
def get_heat_map(
    sweep_id: PathId, query: Annotated[HeatMapQuery, Query()], service: Services
) -> HeatMap:
    """The best score for each pair of values of two parameters."""
    comparison = service.comparison(sweep_id, query)
    known = {
        *built_in_parameters(),
        *(name for c in comparison.configs for name in c["parameters"]),
    }
    x, y = parameter_name(query.x, known, "x"), parameter_name(query.y, known, "y")
    return parameters.heat_map(comparison, x, y)


@router.get("/head-to-head")
def get_head_to_head(
    sweep_id: PathId, query: Annotated[DuelQuery, Query()], service: Services
) -> HeadToHead:
    """Two configurations by problem, with the runs that ended at different minima flagged."""
    comparison = service.comparison(sweep_id, query)
    with service.database.read() as connection:
        return head_to_head.head_to_head(connection, comparison, query.first, query.second)


@router.get("/failures")
def get_failures(sweep_id: PathId, service: Services) -> Items[Failure]:
    """The ways in which runs failed, the commonest first, with a traceback for each crash."""
    return Items(items=service.failures(sweep_id))
