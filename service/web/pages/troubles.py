"""The banner that tells of the service's troubles, which every open page fetches again."""

from fastapi import APIRouter, Request, Response

from an2c.service.web.rendering import render

router = APIRouter()


# It is a coroutine, so that it answers while other requests hold every thread.
@router.get("/troubles")
async def troubles_part(request: Request) -> Response:
    """Render what the banner holds, which is nothing while all is well."""
    return render(request, "troubles.html")
