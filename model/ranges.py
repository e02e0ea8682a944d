"""The values among which a search looks, as its plan has them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from an2c.model.rules import Clause, Rules
from an2c.model.values import JsonObject, Parameters, Setting

RangeScale: TypeAlias = Literal["log", "linear"]


@dataclass(frozen=True)
class Interval:
    """The numbers among which a search looks for a parameter's value."""

    low: float
    high: float
    scale: RangeScale


@dataclass(frozen=True)
class Choices:
    """The values among which a search looks, as JSON holds them."""

    choices: Sequence[Setting]


@dataclass(frozen=True)
class SearchedVariant:
    """One of the solvers that compete in a search, with all values as JSON holds them."""

    variant: str

    fixed: Parameters
    """The values from which the search starts. Those that have no range stay."""

    ranges: Mapping[str, Interval | Choices]

    when: Mapping[str, Clause] = field(default_factory=dict)
    """A parameter that is named here is active only where its clause holds."""

    forbidden: Sequence[Clause] = ()


def grid_values(grid: JsonObject) -> dict[str, list[Setting]]:
    """Return the values of each parameter of a stored request's grid."""
    values = {}
    for name, stored in grid["parameters"].items():
        listed = stored["choices"] if isinstance(stored, dict) else stored
        values[name] = listed if isinstance(listed, list) else [listed]
    return values


def grid_rules(grid: JsonObject) -> Rules:
    """Return the rules of a stored request's grid, with values as JSON holds them."""
    parameters = grid["parameters"].items()
    when = {name: stored["when"] for name, stored in parameters if isinstance(stored, dict)}
    return Rules(when, grid.get("forbidden", ()))


def searched_variants(request: JsonObject) -> list[SearchedVariant]:
    """Return the variants of the search in a stored request."""
    grids = request["grids"]
    return [_searched_variant(grid, request["search"], len(grids) > 1) for grid in grids]


def _searched_variant(grid: JsonObject, search: JsonObject, has_rivals: bool) -> SearchedVariant:
    """Return one variant's share of a search, both as a stored request has them.

    Where several variants compete, each range is named after its own, as in `AN2CKX.kappa_b`.
    """
    rules = grid_rules(grid)
    ranges: dict[str, Interval | Choices] = {}
    when = dict(rules.when)
    prefix = f"{grid['variant']}." if has_rivals else ""
    for key, stored in search["ranges"].items():
        name = key.removeprefix(prefix)
        if not key.startswith(prefix):
            continue
        if "choices" in stored:
            ranges[name] = Choices(stored["choices"])
        else:
            ranges[name] = Interval(stored["low"], stored["high"], stored["scale"])
        if "when" in stored:
            when[name] = stored["when"]
    fixed = {name: values[0] for name, values in grid_values(grid).items()}
    return SearchedVariant(grid["variant"], fixed, ranges, when, rules.forbidden)
