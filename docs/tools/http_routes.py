"""The reference for the HTTP routes, from the service's OpenAPI description."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing

from pydantic import SecretStr

from an2c.model.values import JsonObject
from an2c.service.api.app import create_app
from an2c.service.settings import Settings
from an2c.service.web.addresses import API_PREFIX
from an2c.service.web.dependencies import service_of
from an2c.workers.usercode.registry import CodeRegistry
from docs.tools.markup import prose, table

INTRODUCTION = f"""\
Every route starts with `{API_PREFIX}`. A running service describes the fields of each request and
answer at `/docs`, where you can also try them. [Using the service](../api.md) is the guide."""


def blocks() -> Iterator[str]:
    """Yield the page, with a table for each group of routes."""
    groups = defaultdict(list)
    for path, operations in _description()["paths"].items():
        for method, operation in operations.items():
            route = f"`{method.upper()} {path.removeprefix(API_PREFIX)}`"
            groups[operation["tags"][0]].append([route, prose(operation["description"])])
    yield "# HTTP routes"
    yield INTRODUCTION
    for group, rows in groups.items():
        yield f"## {group.capitalize()}"
        yield table(["route", "what it does"], rows)


def _description() -> JsonObject:
    """Return the OpenAPI description of a service on an empty store, without starting it."""
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(database_url=SecretStr(f"sqlite:///{folder}/an2c.db"))
        app = create_app(settings, CodeRegistry())
        with closing(service_of(app)):
            return app.openapi()
