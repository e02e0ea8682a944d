"""Completes the OpenAPI document that FastAPI writes, so that clients can be generated from it."""

from collections.abc import Iterator

from fastapi import FastAPI
from fastapi.routing import APIRoute
from pydantic import JsonValue

from an2c.model.values import JsonObject
from an2c.service.api.guard import PATHS_WITHOUT_TOKEN

SECURITY_SCHEMES = {
    "token": {"type": "http", "scheme": "bearer", "description": "A named token, or AN2C_TOKEN."},
    "password": {
        "type": "http",
        "scheme": "basic",
        "description": "The same token, as the password of any user name.",
    },
}

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
"""JSON Schema's words for Pydantic's, which it leaves on a field that has a validator."""


def operation_id(route: APIRoute) -> str:
    """Return the name of a route's function, which a generated client gives to its method."""
    return route.name


def complete_openapi(app: FastAPI, needs_token: bool) -> None:
    """Have the app's document say who may ask, and state every bound in the standard's words."""
    as_fastapi_writes_it = app.openapi

    def completed() -> JsonObject:
        document = as_fastapi_writes_it()
        _add_security(document, needs_token)
        for schema in _objects_in(document):
            _respell_bounds(schema)
        return document

    app.openapi = completed  # type: ignore[method-assign]  # as FastAPI's manual has it


def _add_security(document: JsonObject, needs_token: bool) -> None:
    """Describe the guard, which is middleware and so unknown to FastAPI."""
    document["components"]["securitySchemes"] = SECURITY_SCHEMES
    ways_in: list[JsonObject] = [{name: []} for name in SECURITY_SCHEMES]
    if not needs_token:
        ways_in.append({})
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["security"] = [] if path in PATHS_WITHOUT_TOKEN else ways_in


def _objects_in(value: JsonValue) -> Iterator[dict[str, JsonValue]]:
    """Yield every object in a JSON value, each before those inside it."""
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _objects_in(item)


def _respell_bounds(schema: dict[str, JsonValue]) -> None:
    if schema.get("type") in ("number", "integer"):
        for pydantics, standard in _BOUNDS.items():
            if pydantics in schema:
                schema[standard] = schema.pop(pydantics)
