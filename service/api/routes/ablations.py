"""The routes that tell which of a winner's changes carry its gain, and run the steps for that."""

from typing import Annotated

from fastapi import APIRouter, Query

from an2c.service.api.errors import documented
from an2c.service.schemas.ablations import Ablation
from an2c.service.schemas.queries import Selection
from an2c.service.schemas.responses import Sweep
from an2c.service.web.dependencies import CurrentCaller, PathId, Service

router = APIRouter(prefix="/sweeps/{sweep_id}", tags=["analysis"], responses=documented(409))


@router.get("/ablation")
def get_ablation(
    sweep_id: PathId, query: Annotated[Selection, Query()], service: Service
) -> Ablation:
    """List the steps from the defaults to the best configuration, each changing one parameter.

    Each step has its cost, unless it has not been run. This request runs nothing.
    """
    return service.results.ablation(sweep_id, query)


@router.post("/ablation", status_code=202)
def ablate_sweep(
    sweep_id: PathId, query: Annotated[Selection, Query()], service: Service, caller: CurrentCaller
) -> Sweep:
    """Queue a new sweep that runs those steps of the ablation that have not been run yet."""
    return service.ablate(sweep_id, query, caller)
