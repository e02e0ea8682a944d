"""Reads JSON bodies in any Unicode encoding and under any content type, and refuses ambiguity."""

import json
from collections.abc import Callable, Coroutine, Iterable
from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from pydantic import JsonValue

from an2c.model.sizes import TooLarge, check_size, check_unparsed
from an2c.service.api.errors import HttpRefusal
from an2c.service.web.dependencies import service_of


def parse_body(body: bytes, max_nesting: int) -> JsonValue:
    """Return the JSON value in a body, unless it repeats a key, or is too large or too deep."""
    too_deep = _invalid(f"the body is nested more than {max_nesting} deep (AN2C_MAX_NESTING)")
    try:
        text = body.decode(json.detect_encoding(body), "surrogatepass")
        check_unparsed(text)
        value: JsonValue = json.loads(text, object_pairs_hook=_object_without_repeats)
        if _is_nested_deeper(value, max_nesting):
            raise too_deep
        check_size(value)
    except RecursionError:
        raise too_deep from None
    except TooLarge as error:
        location = [error.field] if error.field else []
        raise _invalid(error.cause, *location) from None
    except ValueError as error:
        raise _invalid(f"the body is not valid JSON: {error}") from None
    return value


def _invalid(message: str, *field: str) -> HttpRefusal:
    return HttpRefusal(422, message, "body", *field)


def _object_without_repeats(pairs: list[tuple[str, JsonValue]]) -> dict[str, JsonValue]:
    """Build a JSON object, refusing a repeated key, of which `json` would keep only the last."""
    members: dict[str, JsonValue] = {}
    for key, value in pairs:
        if key in members:
            raise _invalid("it is given twice", key)
        members[key] = value
    return members


def _is_nested_deeper(value: JsonValue, max_nesting: int) -> bool:
    """Return whether some object or array lies inside `max_nesting` others."""
    level = [value]
    for _ in range(max_nesting):
        level = [child for parent in level for child in _children(parent)]
    return any(isinstance(item, dict | list) for item in level)


def _children(value: JsonValue) -> Iterable[JsonValue]:
    if isinstance(value, dict):
        return value.values()
    return value if isinstance(value, list) else ()


class _JsonRequest(Request):
    """A request whose body is read by `parse_body`."""

    async def json(self) -> JsonValue:
        max_nesting = service_of(self.app).settings.max_nesting
        return await run_in_threadpool(parse_body, await self.body(), max_nesting)


class JsonRoute(APIRoute):
    """A route that reads its body as JSON, whatever content type the client has declared."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """Return FastAPI's handler, wrapped so that every request seems to declare JSON."""
        handle = super().get_route_handler()

        async def handle_as_json(request: Request) -> Response:
            scope = request.scope
            others = [(name, value) for name, value in scope["headers"] if name != b"content-type"]
            scope["headers"] = [*others, (b"content-type", b"application/json")]
            return await handle(_JsonRequest(scope, request.receive))

        return handle_as_json
