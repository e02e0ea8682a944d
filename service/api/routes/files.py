"""Exports and imports. File names hold the sweep's number, never its name."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from an2c.service.api.errors import documented
from an2c.service.api.routes.dependencies import PathId, Services
from an2c.service.importing.preview import ImportPreview, preview
from an2c.service.importing.store import import_results
from an2c.service.results import files as exports
from an2c.service.schemas.queries import (
    FigureQuery,
    ImportQuery,
    NamedQuery,
    PaperQuery,
    TableQuery,
)
from an2c.service.schemas.responses import Sweep
from an2c.service.store import Store

router = APIRouter(tags=["files"])

MEDIA = {
    "png": "image/png",
    "svg": "image/svg+xml",
    "pdf": "application/pdf",
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
    "tex": "text/x-tex",
    "json": "application/json",
    "md": "text/markdown",
    "txt": "text/plain",
    "html": "text/html",
}
EXAMPLE_CSV = "solver,problem,status,cost\nmine,ROSENBR,solved,21\nmine,BEALE,failed,\n"

UPLOAD: dict[str, Any] = {
    "responses": documented(413),
    "openapi_extra": {
        "requestBody": {
            "required": True,
            "content": {"text/csv": {"schema": {"type": "string"}, "example": EXAMPLE_CSV}},
        }
    },
}


def _serves(*endings: str) -> dict[str, Any]:
    content: dict[str, Any] = {MEDIA[ending]: {} for ending in endings}
    return {"response_class": Response, "responses": {200: {"content": content}} | documented(409)}


def _file(
    service: Store, sweep_id: int, name: str, query: Any = None, how: str = "attachment"
) -> Response:
    content = exports.export(service, sweep_id, name, query)
    headers = {"Content-Disposition": f'{how}; filename="sweep-{sweep_id}-{name}"'}
    media = MEDIA[name.rpartition(".")[2]]
    if isinstance(content, list):
        return Response(b"".join(content), 200, headers, media)
    return StreamingResponse(content, 200, headers, media)


@router.get("/sweeps/{sweep_id}/profile.{ending}", **_serves("png", "svg", "pdf", "tex"))
def get_profile_picture(
    sweep_id: PathId,
    ending: Literal["png", "svg", "pdf", "tex"],
    query: Annotated[FigureQuery, Query()],
    service: Services,
) -> Response:
    """`tex` is for PGFPlots."""
    how = "attachment" if ending == "tex" else "inline"
    return _file(service, sweep_id, f"profile.{ending}", query, how)


@router.get("/sweeps/{sweep_id}/runs.{ending}", **_serves("csv", "parquet"))
def get_runs_file(
    sweep_id: PathId, ending: Literal["csv", "parquet"], service: Services
) -> Response:
    """Streamed. In CSV, text that a spreadsheet would run as a formula gets an apostrophe."""
    return _file(service, sweep_id, f"runs.{ending}")


@router.get("/sweeps/{sweep_id}/ranking.tex", **_serves("tex"))
def get_ranking_table(
    sweep_id: PathId, query: Annotated[NamedQuery, Query()], service: Services
) -> Response:
    """A booktabs table."""
    return _file(service, sweep_id, "ranking.tex", query)


@router.get("/sweeps/{sweep_id}/problems.{ending}", **_serves("tex", "md", "csv"))
def get_problem_table(
    sweep_id: PathId,
    ending: Literal["tex", "md", "csv"],
    query: Annotated[TableQuery, Query()],
    service: Services,
) -> Response:
    """A row for each problem, and the chosen columns for each `config`, or for the best six."""
    return _file(service, sweep_id, f"problems.{ending}", query)


@router.get("/sweeps/{sweep_id}/method.{ending}", **_serves("txt", "md", "tex"))
def get_method(
    sweep_id: PathId,
    ending: Literal["txt", "md", "tex"],
    query: Annotated[NamedQuery, Query()],
    service: Services,
) -> Response:
    """A paragraph on the problems, the rule, the limits, the versions and the platform."""
    return _file(service, sweep_id, f"method.{ending}", query)


@router.get("/sweeps/{sweep_id}/report.html", **_serves("html"))
def get_report(
    sweep_id: PathId, query: Annotated[PaperQuery, Query()], service: Services
) -> Response:
    """One file that needs no service and no network."""
    return _file(service, sweep_id, "report.html", query)


@router.get("/sweeps/{sweep_id}/sweep.json", **_serves("json"))
def get_sweep_file(sweep_id: PathId, service: Services) -> Response:
    """The sweep with every default and problem spelt out, and the versions that ran it."""
    return _file(service, sweep_id, "sweep.json")


@router.post("/imports", status_code=201, **UPLOAD)
async def import_csv(
    request: Request, query: Annotated[ImportQuery, Query()], service: Services
) -> Sweep:
    """Store a table (CSV, .xlsx, Parquet) or a perprof file as a sweep, to use with `beside`."""
    return await run_in_threadpool(import_results, service, await request.body(), query)


@router.post("/imports/preview", **UPLOAD)
async def preview_import(
    request: Request, query: Annotated[ImportQuery, Query()], service: Services
) -> ImportPreview:
    """How a file would be read. Nothing is stored."""
    return await run_in_threadpool(preview, service, await request.body(), query)
