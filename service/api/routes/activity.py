"""The route that shows what is running now."""

from typing import Annotated

from fastapi import APIRouter, Query

from an2c.service.schemas.activity import Activity, ActivityQuery
from an2c.service.web.dependencies import Service

router = APIRouter(tags=["system"])


@router.get("/activity")
def get_activity(query: Annotated[ActivityQuery, Query()], service: Service) -> Activity:
    """Return the runs in progress, the workers and the queue of all services on this database.

    It never waits for a scheduler or a worker. If one cannot be reached, `notices` says so.
    """
    return service.watching.activity(query)
