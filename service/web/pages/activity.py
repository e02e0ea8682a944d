"""The page of what is running now, and the parts that open pages fetch again and again."""

from fastapi import APIRouter, Request, Response

from an2c.service.schemas.activity import ActivityQuery
from an2c.service.web.dependencies import PathId, Service
from an2c.service.web.rendering import render

router = APIRouter()


@router.get("/activity")
def activity_page(request: Request, service: Service) -> Response:
    """Show the runs in progress, the queue and the workers."""
    return render(request, "activity.html", activity=service.watching.activity(ActivityQuery()))


@router.get("/activity/now")
def activity_part(request: Request, service: Service) -> Response:
    """Render all that changes on the page of the activity."""
    activity = service.watching.activity(ActivityQuery())
    return render(request, "activity/now.html", activity=activity)


@router.get("/sweeps/{sweep_id}/now")
def sweep_activity_part(request: Request, sweep_id: PathId, service: Service) -> Response:
    """Render a sweep's times, and the runs that it is waiting for."""
    sweep = service.sweep(sweep_id)
    activity = service.watching.activity(ActivityQuery(sweep=sweep_id))
    return render(request, "activity/sweep.html", sweep=sweep, activity=activity)
