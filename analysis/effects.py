"""How a score depends on one parameter (its main effect), or on two (a heat map)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from an2c.model.values import Setting

MOST_LEVELS = 12
"""A parameter that takes more numbers than this, as in a search, has them put into bins."""

BINS = 6


@dataclass(frozen=True)
class Level:
    """The scores of the configurations that have one value of a parameter, or one bin of values."""

    value: Setting
    configurations: int
    average: float
    best: float


class BestScores(NamedTuple):
    """The highest score at each pair of levels of two parameters."""

    xs: list[Setting]
    ys: list[Setting]

    best: list[list[float | None]]
    """A row for each y, with None where no configuration has that pair."""


def _sort_key(value: Setting) -> tuple[bool, bool, Setting]:
    return value is not None, isinstance(value, str), value


def in_order(values: Iterable[Setting]) -> list[Setting]:
    """Return the distinct values, sorted: unset first, then numbers, then words."""
    return sorted(set(values), key=_sort_key)


def levels(values: Sequence[Setting]) -> list[Setting]:
    """Return each value's level: the value itself, or among many the middle one of its bin."""
    distinct = in_order(values)
    if len(distinct) <= MOST_LEVELS or isinstance(distinct[-1], str):
        return list(values)
    level_of = {}
    for places in np.array_split(np.arange(len(distinct)), BINS):
        middle = distinct[places[len(places) // 2]]
        for place in places:
            level_of[distinct[place]] = middle
    return [level_of[value] for value in values]


def effect(values: Sequence[Setting], scores: Sequence[float]) -> list[Level]:
    """Return the average and the highest score at each level, over all the other parameters.

    `values` and `scores` have an entry for each configuration.
    """
    scores_at: dict[Setting, list[float]] = {}
    for level, score in zip(levels(values), scores, strict=True):
        scores_at.setdefault(level, []).append(score)
    return [
        Level(
            value=level,
            configurations=len(scores_at[level]),
            average=float(np.mean(scores_at[level])),
            best=max(scores_at[level]),
        )
        for level in in_order(scores_at)
    ]


def heat_map(xs: Sequence[Setting], ys: Sequence[Setting], scores: Sequence[float]) -> BestScores:
    """Return the highest score at each pair of levels of the parameters x and y.

    Each argument has an entry for each configuration.
    """
    best: dict[tuple[Setting, Setting], float] = {}
    for x, y, score in zip(levels(xs), levels(ys), scores, strict=True):
        best[x, y] = max(score, best.get((x, y), score))
    columns = in_order(x for x, _ in best)
    rows = in_order(y for _, y in best)
    return BestScores(columns, rows, [[best.get((x, y)) for x in columns] for y in rows])
