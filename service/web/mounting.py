"""Adds the pages, and the files that they load, to an app."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from an2c.service.web.pages import (
    activity,
    catalogue,
    explore,
    forms,
    people,
    runs,
    sweep_list,
    sweeps,
    troubles,
    versions,
)

STATIC_FILES = Path(__file__).parent / "static"
SECONDS_IN_A_DAY = 86_400


def mount_pages(app: FastAPI) -> None:
    """Serve the pages at the app's root. OpenAPI leaves them out."""
    for module in (
        sweep_list,
        sweeps,
        activity,
        explore,
        runs,
        versions,
        forms,
        catalogue,
        people,
        troubles,
    ):
        app.include_router(module.router, include_in_schema=False)
    app.add_api_route("/plotly.min.js", plotly_script, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=STATIC_FILES))


def plotly_script() -> Response:
    """Return the script that comes with Plotly's Python package, so that no CDN is needed."""
    package = find_spec("plotly")  # which finds it without the cost of importing it
    assert package and package.origin, "plotly is a dependency"
    script = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return FileResponse(script, headers={"Cache-Control": f"max-age={SECONDS_IN_A_DAY}"})
