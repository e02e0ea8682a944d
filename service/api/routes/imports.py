"""The routes that read results which were made elsewhere, and say whether to trust them."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool

from an2c.service.api.errors import documented
from an2c.service.api.uploads import uploaded
from an2c.service.importing.headings import ImportColumns, columns_of
from an2c.service.importing.preview import ImportPreview
from an2c.service.schemas.imports import ImportQuery
from an2c.service.schemas.responses import Sweep
from an2c.service.web.dependencies import CurrentCaller, PathId, Service

router = APIRouter(tags=["files"], responses=documented(413))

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


@router.post("/imports", status_code=201, openapi_extra=FILE_AS_BODY)
async def import_results(
    request: Request,
    query: Annotated[ImportQuery, Query()],
    service: Service,
    caller: CurrentCaller,
) -> Sweep:
    """Store a file as a sweep: a sweep.an2c, a table (CSV, .xlsx or Parquet) or a perprof file."""
    async with uploaded(request, service.settings) as file:
        return await run_in_threadpool(service.import_results, file, query, caller)


@router.post("/imports/preview", openapi_extra=FILE_AS_BODY)
async def preview_import(
    request: Request, query: Annotated[ImportQuery, Query()], service: Service
) -> ImportPreview:
    """Show how a file would be imported, without storing anything."""
    async with uploaded(request, service.settings) as file:
        return await run_in_threadpool(service.preview_import, file, query)


@router.post("/imports/columns", openapi_extra=FILE_AS_BODY)
async def list_import_columns(
    request: Request, query: Annotated[ImportQuery, Query()], service: Service
) -> ImportColumns:
    """List a file's headings with what each is taken to mean, even if its runs cannot be read."""
    async with uploaded(request, service.settings) as file:
        return await run_in_threadpool(columns_of, file, query, service.settings)


@router.post("/sweeps/{sweep_id}/trust", responses=documented(409))
def trust_sweep(sweep_id: PathId, service: Service, caller: CurrentCaller) -> Sweep:
    """Let later sweeps reuse the runs imported from a sweep.an2c. This needs an admin's token."""
    return service.trust(sweep_id, True, caller)


@router.delete("/sweeps/{sweep_id}/trust", responses=documented(409))
def distrust_sweep(sweep_id: PathId, service: Service, caller: CurrentCaller) -> Sweep:
    """Stop reusing an imported sweep's runs, and the copies that other sweeps have made of them."""
    return service.trust(sweep_id, False, caller)
