"""Builds the addresses that pages link to, and carries a query from one page to the next."""

from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import urlencode

from pydantic import BaseModel

from an2c.service.schemas.queries import Selection

API_PREFIX = "/api/v1"

SELECTION_FIELDS = frozenset(Selection.model_fields)
"""The fields that choose what is compared, which all pages of a sweep share."""


class QueryItem(NamedTuple):
    """One `name=value` of a query string, or one hidden input of a form."""

    name: str
    value: str


def query_items(query: BaseModel, names: Iterable[str]) -> list[QueryItem]:
    """Return those of the named fields that are not at their defaults; a list gives several."""
    given = query.model_dump(include=set(names), exclude_defaults=True)
    items = []
    for name, value in given.items():
        values = value if isinstance(value, list) else [value]
        items += [QueryItem(name, str(each)) for each in values]
    return items


def query_string(query: BaseModel, names: Iterable[str]) -> str:
    """Return the named fields of a query as they follow the `?` of a link."""
    return urlencode(query_items(query, names))


def overlay_address(*run_ids: int) -> str:
    """Return the address of the page that overlays the convergence of these runs."""
    return f"/runs/compare?{urlencode({'run': run_ids}, doseq=True)}"
