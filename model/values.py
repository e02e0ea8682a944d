"""The plain values that records hold, and how JSON carries those that it has no number for."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

Setting: TypeAlias = float | int | bool | str | None
"""The value of one parameter of a solver."""

Parameters: TypeAlias = Mapping[str, Setting]
"""The values of a solver's parameters, by name."""

JsonObject: TypeAlias = dict[str, Any]
"""A JSON document on its way to or from a file, a column or a socket. It is never a record."""

INFINITY = "Infinity"
"""How JSON spells an infinite value, such as κ_C = ∞."""


def to_json(value: Setting) -> Setting:
    """Return the value as JSON can hold it: ±∞ become text, and NaN becomes None."""
    if not isinstance(value, float) or math.isfinite(value):
        return value
    if math.isnan(value):
        return None
    return INFINITY if value > 0 else f"-{INFINITY}"


def from_json(value: Setting) -> Setting:
    """Return the value that `to_json` stood for."""
    if value in (INFINITY, f"-{INFINITY}"):
        return float(value)
    return value


def flattened(values: Mapping[str, Any], prefix: str = "") -> JsonObject:
    """Return the values of parameters with each dict among them spelt out, as `options.step`.

    A dict with `choices` or `when` holds one parameter's values, and stays.
    """
    flat: JsonObject = {}
    for key, value in values.items():
        name = f"{prefix}{key}"
        is_nested = isinstance(value, dict) and value and not {"choices", "when"} & value.keys()
        entries = flattened(value, f"{name}.") if is_nested else {name: value}
        if twice := flat.keys() & entries.keys():
            raise ValueError(f"{min(twice):.60} is given twice")
        flat |= entries
    return flat


def shortest_spelling(value: Setting) -> str:
    """Return the shortest text that tells this value from any other, such as `1e5` or `0.3`."""
    if not isinstance(value, float):
        return str(value)
    short = f"{value:.0e}" if 1e5 <= value < 1e6 else f"{value:g}"
    text = short if float(short) == value else repr(value).removesuffix(".0")
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
