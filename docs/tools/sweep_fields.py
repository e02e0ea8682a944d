"""The reference for a sweep's fields, from the schema against which requests are checked."""

from collections.abc import Iterator

from pydantic import BaseModel

from an2c.model.values import JsonObject
from an2c.service.schemas.request import Range, Search, SweepRequest
from docs.tools.markup import code_list, literal, prose, table

INTRODUCTION = """\
A sweep has the same fields in an HTTP request, in a sweep file and as keywords of `an2c.sweep`.
Where a field takes a list, a single value will do as well. [Sweeps](../sweeps.md) and
[Searching](../searching.md) show how the fields work together.

A *configuration* is a solver with a value for each of its parameters. Below, x₀ is a problem's
standard starting point, g is the gradient, and *general constraints* are constraints other than
bounds on the variables. A *mapping* is an object in JSON, a table in TOML or a dict in Python."""

SECTIONS: dict[str, type[BaseModel]] = {
    "The fields of a sweep": SweepRequest,
    "The fields of `search`": Search,
    "The fields of a range in `search.ranges`": Range,
}
TYPE_NAMES = {
    "array": "list",
    "boolean": "true or false",
    "integer": "whole number",
    "number": "number",
    "object": "mapping",
    "string": "text",
}


def blocks() -> Iterator[str]:
    """Yield the page."""
    yield "# Sweep fields"
    yield INTRODUCTION
    for title, model in SECTIONS.items():
        fields = model.model_json_schema()["properties"]
        rows = [_row(name, schema) for name, schema in fields.items()]
        yield f"## {title}"
        yield table(["field", "takes", "meaning"], rows)


def _row(name: str, schema: JsonObject) -> list[str]:
    default = schema.get("default")
    meaning = prose(str(schema["description"]))
    if default not in (None, "", [], {}):
        meaning += f" The default is {literal(default)}."
    return [f"`{name}`", _takes(schema), meaning]


def _takes(schema: JsonObject) -> str:
    """Return in words the values that a schema allows."""
    alternatives = list(_alternatives(schema))
    types = [found.get("type", "object") for found in alternatives]
    if all("enum" in found for found in alternatives):
        return code_list(choice for found in alternatives for choice in found["enum"])
    if "array" in types:
        return "list"
    return " or ".join(dict.fromkeys(TYPE_NAMES[name] for name in types))


def _alternatives(schema: JsonObject) -> Iterator[JsonObject]:
    """Yield the simple schemas of which a value must meet one, leaving out null."""
    if "anyOf" in schema:
        for alternative in schema["anyOf"]:
            yield from _alternatives(alternative)
    elif isinstance(schema.get("type"), list):
        yield from ({"type": name} for name in schema["type"])
    elif schema.get("type") != "null":
        yield schema
