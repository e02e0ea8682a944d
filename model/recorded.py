"""The numbers that a solver records of itself: their names, and how a run stores them."""

import json
from collections.abc import Mapping
from typing import TypeAlias

from an2c.model.values import from_json, to_json

RecordedValues: TypeAlias = Mapping[str, float]
"""The last value that a run recorded under each name."""

PREFIX = "recorded_"
"""Tells a recorded name from a field of a run, a metric or a parameter that is spelt the same."""

LONGEST_NAME = 40


def is_recordable(name: str) -> bool:
    """Return whether a solver may record under this name."""
    return name.isidentifier() and len(name) <= LONGEST_NAME and not name.startswith(PREFIX)


def pack_recorded(values: RecordedValues) -> str | None:
    """Return the text of `RunRecord.recorded`, which is None if nothing was recorded."""
    if not values:
        return None
    spelt = {name: to_json(value) for name, value in values.items()}
    return json.dumps(spelt, ensure_ascii=False, separators=(",", ":"))


def unpack_recorded(packed: str | None) -> dict[str, float | None]:
    """Return the values in `RunRecord.recorded`, with None for one that was not a number."""
    if packed is None:
        return {}
    values = {name: from_json(value) for name, value in json.loads(packed).items()}
    return {name: None if isinstance(value, str) else value for name, value in values.items()}
