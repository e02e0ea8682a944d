"""Cursors: the opaque texts by which a client asks for the next page of a list."""

import base64
import json
import math
from contextlib import suppress

from pydantic import JsonValue

from an2c.db.runs import Position, SortValue
from an2c.service.errors import Invalid

INTEGER_LIMIT = 2**63  # the store's integers lie below it


def cursor_after(sort: str, value: SortValue, row_id: int) -> str:
    """Return a cursor that points past the row with this sort value and id."""
    text = json.dumps([sort, value, row_id])
    return base64.urlsafe_b64encode(text.encode()).decode().rstrip("=")


def position(cursor: str | None, sort: str) -> Position | None:
    """Return the position that a cursor points past, or None for the first page.

    A cursor comes from the client, so anything that `cursor_after` would not have written for
    this order is refused before it reaches the database.
    """
    if not cursor:
        return None
    with suppress(ValueError, TypeError, RecursionError):
        made_for, value, row_id = json.loads(base64.urlsafe_b64decode(cursor + "=="))
        if made_for == sort and _is_sort_value(value, sort) and _is_stored_integer(row_id):
            return Position(value, row_id)
    raise Invalid("it is not the `next` of a page in this order", "query", "cursor")


def _is_sort_value(value: JsonValue, sort: str) -> bool:
    if sort.endswith(("problem", "name", "owner")):
        return isinstance(value, str) and value.isprintable()
    if isinstance(value, float):
        return not math.isnan(value)
    return value is None or _is_stored_integer(value)


def _is_stored_integer(value: JsonValue) -> bool:
    return type(value) is int and 0 <= value < INTEGER_LIMIT
