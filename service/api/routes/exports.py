"""The routes that give a sweep's results as files."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from an2c.model.values import JsonObject
from an2c.service.api.errors import documented
from an2c.service.schemas.queries import FigureQuery, NamedQuery, PaperQuery, Selection, TableQuery
from an2c.service.sweep_service import SweepService
from an2c.service.web.dependencies import PathId, Service

router = APIRouter(prefix="/sweeps/{sweep_id}", tags=["files"], default_response_class=Response)

MEDIA_TYPES = {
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
    "an2c": "application/octet-stream",  # a browser might unpack application/gzip
}
"""The media type of a file, by its ending."""


def _serves(*endings: str) -> dict[int | str, JsonObject]:
    """Return OpenAPI's `responses` for a route that gives files with these endings."""
    content: JsonObject = {MEDIA_TYPES[ending]: {} for ending in endings}
    return {200: {"content": content}, **documented(409)}


def _export(
    service: SweepService,
    sweep_id: int,
    name: str,
    query: Selection | None = None,
    disposition: Literal["attachment", "inline"] = "attachment",
) -> Response:
    """Return the response that carries the export of this name, whole or streamed."""
    chunks = service.results.export(sweep_id, name, query)
    # The file is named after the sweep's number, never its name, which may be any text.
    headers = {"Content-Disposition": f'{disposition}; filename="sweep-{sweep_id}-{name}"'}
    _, _, ending = name.rpartition(".")
    if isinstance(chunks, list):
        return Response(b"".join(chunks), headers=headers, media_type=MEDIA_TYPES[ending])
    return StreamingResponse(chunks, headers=headers, media_type=MEDIA_TYPES[ending])


@router.get("/profile.{ending}", responses=_serves("png", "svg", "pdf", "tex"))
def get_profile_picture(
    sweep_id: PathId,
    ending: Literal["png", "svg", "pdf", "tex"],
    query: Annotated[FigureQuery, Query()],
    service: Service,
) -> Response:
    """Draw the profile as a picture. The ending `tex` gives its source for PGFPlots."""
    name = f"profile.{ending}"
    return _export(service, sweep_id, name, query, "attachment" if ending == "tex" else "inline")


@router.get("/runs.{ending}", responses=_serves("csv", "parquet"))
def get_runs_file(
    sweep_id: PathId, ending: Literal["csv", "parquet"], service: Service
) -> Response:
    """Stream all the sweep's runs as a table.

    In CSV, text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    return _export(service, sweep_id, f"runs.{ending}")


@router.get("/ranking.tex", responses=_serves("tex"))
def get_ranking_table(
    sweep_id: PathId, query: Annotated[NamedQuery, Query()], service: Service
) -> Response:
    """Write the ranking as a LaTeX table, which needs the package booktabs."""
    return _export(service, sweep_id, "ranking.tex", query)


@router.get("/problems.{ending}", responses=_serves("tex", "md", "csv"))
def get_problem_table(
    sweep_id: PathId,
    ending: Literal["tex", "md", "csv"],
    query: Annotated[TableQuery, Query()],
    service: Service,
) -> Response:
    """Write a table with a row for each problem.

    It has the chosen `columns` for each `config`, or for the best six if none is given.
    """
    return _export(service, sweep_id, f"problems.{ending}", query)


@router.get("/method.{ending}", responses=_serves("txt", "md", "tex"))
def get_method(
    sweep_id: PathId,
    ending: Literal["txt", "md", "tex"],
    query: Annotated[NamedQuery, Query()],
    service: Service,
) -> Response:
    """Describe the experiment for a paper: its problems, stopping rule, limits and software."""
    return _export(service, sweep_id, f"method.{ending}", query)


@router.get("/report.html", responses=_serves("html"))
def get_report(
    sweep_id: PathId, query: Annotated[PaperQuery, Query()], service: Service
) -> Response:
    """Write a report in one file, which can be read with no service and no network."""
    return _export(service, sweep_id, "report.html", query)


@router.get("/sweep.json", responses=_serves("json"))
def get_sweep_file(sweep_id: PathId, service: Service) -> Response:
    """Write the sweep as a request that can be submitted again.

    Every default and problem is spelt out, and the versions that ran it are listed.
    """
    return _export(service, sweep_id, "sweep.json")


@router.get("/sweep.an2c", responses=_serves("an2c"))
def get_archive(sweep_id: PathId, service: Service) -> Response:
    """Stream the whole of a sweep that has ended, as one file that `POST /imports` reads."""
    return _export(service, sweep_id, "sweep.an2c")
