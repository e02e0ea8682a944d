"""The routes on the service's own state. They are served at the root as well."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel

from an2c.service.schemas.fields import Items
from an2c.service.schemas.system import Health, WorkerInfo
from an2c.service.web.dependencies import Service

router = APIRouter(tags=["system"])


class Liveness(BaseModel):
    """The answer of a service whose process is alive."""

    status: Literal["alive"]


# It is a coroutine without dependencies, so it needs none of the threads that other requests hold.
@router.get("/live")
async def get_liveness() -> Liveness:
    """Answer as long as the process serves requests, whatever the state of its database.

    Restart the service only if this fails. This route needs no token.
    """
    return Liveness(status="alive")


@router.get(
    "/health",
    responses={503: {"model": Health, "description": "The service is stalled"}},
)
def get_health(request: Request, service: Service, response: Response) -> Health:
    """Say whether the service can work, and if not, why.

    A stalled service answers with the status 503 and the same body. This route needs no token. If
    the service uses tokens, however, only a request with a valid one is told the causes.
    """
    health = service.health()
    if health.status == "stalled":
        response.status_code = 503
    return health if request.state.caller else health.for_a_stranger()


@router.get("/workers")
def list_workers(service: Service) -> Items[WorkerInfo]:
    """List the connected workers. If one is given no work, its `refusal` says why."""
    return Items(items=service.workers())


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def get_metrics(service: Service) -> Response:
    """Return the counts of runs, sweeps and workers, and the times of requests, for Prometheus."""
    return Response(service.prometheus_text(), media_type=CONTENT_TYPE_LATEST)
