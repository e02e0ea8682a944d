"""The arguments that FastAPI fills in for the API's routes and for the pages alike."""

from typing import Annotated

from fastapi import Depends, FastAPI, Path, Request

from an2c.model.callers import Caller
from an2c.service.schemas.fields import LARGEST_ID
from an2c.service.sweep_service import SweepService


def service_of(app: FastAPI) -> SweepService:
    """Return the sweep service that an app serves."""
    service: SweepService = app.state.service
    return service


async def _current_service(request: Request) -> SweepService:
    # FastAPI would send a plain function to a thread, which this is not worth.
    return service_of(request.app)


async def _current_caller(request: Request) -> Caller:
    caller: Caller = request.state.caller  # the guard has put it there
    return caller


CurrentCaller = Annotated[Caller, Depends(_current_caller)]
"""An argument that receives whoever has made the request."""

Service = Annotated[SweepService, Depends(_current_service)]
"""An argument that receives the sweep service."""

PathId = Annotated[int, Path(ge=0, le=LARGEST_ID, examples=[1])]
"""An argument that receives the id of a sweep or a run from the path."""
