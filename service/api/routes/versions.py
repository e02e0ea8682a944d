"""The route that follows a user's solver across its versions."""

from typing import Annotated

from fastapi import APIRouter, Query

from an2c.service.api.errors import documented
from an2c.service.schemas.versions import Versions, VersionsQuery
from an2c.service.web.dependencies import Service

router = APIRouter(tags=["analysis"], responses=documented(409))


@router.get("/versions")
def get_versions(query: Annotated[VersionsQuery, Query()], service: Service) -> Versions:
    """Score each version of a user's solver, the oldest first, and say which made it worse.

    It compares only finished sweeps with the same stopping rule and limits, on the problems that
    they share. The others are listed with the reason.
    """
    return service.results.versions(query)
