"""The route that compares a sweep with an earlier one."""

from typing import Annotated

from fastapi import APIRouter, Query

from an2c.service.api.errors import documented
from an2c.service.schemas.changes import Changes, ChangesQuery
from an2c.service.web.dependencies import PathId, Service

router = APIRouter(tags=["analysis"], responses=documented(409))


@router.get("/sweeps/{sweep_id}/changes")
def get_changes(
    sweep_id: PathId, query: Annotated[ChangesQuery, Query()], service: Service
) -> Changes:
    """List the problems that newly fail, are newly solved or cost much more than in sweep `old`.

    `regressed` says whether any configuration is worse by more than noise.
    """
    return service.results.changes(sweep_id, query)
