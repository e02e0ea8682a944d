"""Answers every error in one shape: `{"detail": [{"loc": [...], "msg": ..., "type": ...}]}`."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import NamedTuple

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException as StarletteException

from an2c.db.engine import UNAVAILABLE
from an2c.model.values import JsonObject
from an2c.service.errors import (
    MOST_REPORTED,
    Conflict,
    Fault,
    Forbidden,
    Invalid,
    Missing,
    Refused,
    Unavailable,
    explained,
    fault,
)
from an2c.service.web.addresses import API_PREFIX
from an2c.service.web.rendering import error_page

log = logging.getLogger(__name__)

STATUS_OF_REFUSAL = {Invalid: 422, Forbidden: 403, Missing: 404, Conflict: 409, Unavailable: 503}


class Faults(BaseModel):
    """The body of every response to a request that failed."""

    detail: list[Fault]


class ErrorAnswer(NamedTuple):
    """What a failed request is told, whether as JSON or as a page."""

    status: int
    faults: list[Fault]
    headers: Mapping[str, str] | None = None

    def as_json(self) -> JSONResponse:
        """Return the response that a program gets."""
        return JSONResponse(Faults(detail=self.faults).model_dump(), self.status, self.headers)


class HttpRefusal(HTTPException):
    """A request that is turned away before it reaches the service.

    It is FastAPI's own kind of exception, since FastAPI turns any other that is raised while it
    reads a body into a bare 400.
    """

    def __init__(
        self, status: int, message: str, *location: str, headers: dict[str, str] | None = None
    ) -> None:
        super().__init__(status, message, headers)
        kind = Invalid.kind if status == 422 else HTTPStatus(status).name.lower()
        self.answer = ErrorAnswer(status, [fault(location, message, kind)], headers)


def documented(*statuses: int) -> dict[int | str, JsonObject]:
    """Return OpenAPI's entries for these error statuses, to give as a route's `responses`."""
    content = {"application/json": {"schema": {"$ref": "#/components/schemas/Faults"}}}
    return {
        status: {"description": HTTPStatus(status).phrase, "content": content}
        for status in statuses
    }


def add_error_handlers(app: FastAPI) -> None:
    """Make the app answer refusals, invalid requests and a failing database in our shape."""
    for kind in (Refused, StarletteException, RequestValidationError, *UNAVAILABLE):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    """Answer with a page if a browser asked for a page, and otherwise with JSON."""
    if isinstance(error, Forbidden):
        caller = request.state.caller
        log.warning("%s is refused %s %r", caller, request.method, request.scope["path"])
    answer = _answer_to(request, error)
    accepts_html = "text/html" in request.headers.get("accept", "")
    if accepts_html and not request.url.path.startswith(API_PREFIX):
        return error_page(request, answer.status, [found.msg for found in answer.faults])
    return answer.as_json()


def _answer_to(request: Request, error: Exception) -> ErrorAnswer:
    """Return the answer to any of the exceptions that `add_error_handlers` lists."""
    if isinstance(error, Refused):
        return ErrorAnswer(STATUS_OF_REFUSAL[type(error)], [error.fault])
    if isinstance(error, RequestValidationError):
        return ErrorAnswer(422, [explained(item) for item in error.errors()[:MOST_REPORTED]])
    if isinstance(error, HttpRefusal):
        return error.answer
    if isinstance(error, StarletteException):
        faults = [fault([], error.detail, "http_error")]
        return ErrorAnswer(error.status_code, faults, error.headers)

    driver_error = getattr(error, "orig", error)
    log.error("the database failed during %r: %s", request.url.path, driver_error)
    message = "the database is unavailable or full, and nothing was changed; try again"
    return ErrorAnswer(503, [fault([], message, "unavailable")], {"Retry-After": "2"})
