"""The values among which a search looks, as its plan has them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from an2c.model.rules import Clause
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
    """The request's conditions. Those that the solver declares apply too."""

    forbidden: Sequence[Clause] = ()


def searched_variant(grid: JsonObject, search: JsonObject) -> SearchedVariant:
    """Return one variant's share of a search, both as a stored request has them.

    Where several variants compete, each range is named after its own, as in `AN2CKX.kappa_b`.
    """
    ranges: dict[str, Interval | Choices] = {}
    when = {}
    for key, stored in search["ranges"].items():
        owner, _, name = key.rpartition(".")
        if owner not in ("", grid["variant"]):
            continue
        if "choices" in stored:
            ranges[name] = Choices(stored["choices"])
        else:
            ranges[name] = Interval(stored["low"], stored["high"], stored["scale"])
        if "when" in stored:
            when[name] = stored["when"]
    forbidden = grid.get("forbidden", ())
    return SearchedVariant(grid["variant"], grid["parameters"], ranges, when, forbidden)
