"""Turns the values that users pass into ones that JSON can hold."""

import math
from collections.abc import Mapping
from enum import Enum
from typing import Any

from an2c.model.sizes import check_size


def plain(value: Any) -> Any:
    """Return the value as dicts, lists, finite numbers, text and None.

    NumPy's arrays become lists, and an enum's member its name. All else, such as ∞ or a date,
    becomes text, which the service reads or refuses with the name of its field. A value that
    holds more than any request can raises `ValueError`.
    """
    check_size(value)
    return _plain(value)


def with_sweep_ids(query: Mapping[str, object]) -> dict[str, object]:
    """Return a query with the id of each `Sweep`, or of each sweep's JSON, in its `sweep`."""
    given = query.get("sweep")
    if given is None or hasattr(given, "tolist") or isinstance(given, range):
        return dict(query)
    sweeps = given if isinstance(given, list | tuple) else [given]
    ids = [one["id"] if isinstance(one, Mapping) else getattr(one, "id", one) for one in sweeps]
    return {**query, "sweep": ids}


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, Enum) and not isinstance(value, str):
        return value.name
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    return str(value)
