"""The lists, and the mounting of all pages. Pages show what the API's own functions return."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, get_args

from fastapi import APIRouter, FastAPI, Query, Request, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from an2c.problems import SETS
from an2c.problems.forms import Form
from an2c.service.api.routes import catalogue
from an2c.service.api.routes.dependencies import Services
from an2c.service.schemas import queries
from an2c.service.web import form_page, run_pages, sweep_pages
from an2c.service.web.rendering import HERE, page

router = APIRouter()


@router.get("/")
def sweeps_page(
    request: Request, query: Annotated[queries.SweepsQuery, Query()], service: Services
) -> Response:
    return page(request, "sweeps", page=service.page_of_sweeps(query))


@router.get("/import")
def import_page(request: Request, service: Services) -> Response:
    sweeps = service.page_of_sweeps(queries.SweepsQuery()).items
    return page(request, "import", sweeps=sweeps, metrics=get_args(queries.Plain))


@router.get("/problems")
def problems_page(
    request: Request, query: Annotated[queries.CatalogueQuery, Query()], service: Services
) -> Response:
    found = catalogue.list_problems(query, service).items
    asked = query.search or query.form or query.problem_set
    listed = found if asked else [problem for problem in found if not problem.refusal]
    return page(
        request, "problems", problems=listed, asked=asked, query=query, sets=SETS, forms=list(Form)
    )


@router.get("/plotly.min.js")
def plotly_script() -> Response:
    folder = Path(getattr(find_spec("plotly"), "origin", "")).parent
    return FileResponse(
        folder / "package_data" / "plotly.min.js", headers={"Cache-Control": "max-age=86400"}
    )


def mount(app: FastAPI) -> None:
    for part in (router, form_page.router, sweep_pages.router, run_pages.router):
        app.include_router(part, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=HERE / "static"))
