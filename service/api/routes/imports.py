"""The routes that read results which were made elsewhere."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool

from an2c.service.api.errors import documented
from an2c.service.importing.headings import ImportColumns, columns_of
from an2c.service.importing.preview import ImportPreview
from an2c.service.schemas.imports import ImportQuery
from an2c.service.schemas.responses import Sweep
from an2c.service.web.dependencies import CurrentCaller, Service

router = APIRouter(prefix="/imports", tags=["files"], responses=documented(413))

EXAMPLE_CSV = "solver,problem,status,cost\nmine,ROSENBR,solved,21\nmine,BEALE,failed,\n"

FILE_AS_BODY = {
    "requestBody": {
        "required": True,
        "description": "The file itself. Its content shows its format, whatever type is declared.",
        "content": {
            "application/octet-stream": {
                "schema": {"type": "string", "format": "binary"},
                "example": EXAMPLE_CSV,
            }
        },
    }
}
"""What OpenAPI says of the body. The routes read it as bytes, so FastAPI cannot describe it."""


@router.post("", status_code=201, openapi_extra=FILE_AS_BODY)
async def import_results(
    request: Request,
    query: Annotated[ImportQuery, Query()],
    service: Service,
    caller: CurrentCaller,
) -> Sweep:
    """Store a table (CSV, .xlsx or Parquet) or a perprof file as a sweep, to use with `beside`."""
    body = await request.body()
    return await run_in_threadpool(service.import_results, body, query, caller)


@router.post("/preview", openapi_extra=FILE_AS_BODY)
async def preview_import(
    request: Request, query: Annotated[ImportQuery, Query()], service: Service
) -> ImportPreview:
    """Tell how a file would be read, storing nothing."""
    body = await request.body()
    return await run_in_threadpool(service.preview_import, body, query)


@router.post("/columns", openapi_extra=FILE_AS_BODY)
async def list_import_columns(
    request: Request, query: Annotated[ImportQuery, Query()], service: Service
) -> ImportColumns:
    """List a file's headings with what each is taken to mean, even if its runs cannot be read."""
    body = await request.body()
    return await run_in_threadpool(columns_of, body, query, service.settings)
