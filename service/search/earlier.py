"""Lays out the trials of earlier sweeps as more rows, and more columns, for a search's model."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from an2c.analysis.profiles import Array
from an2c.model.lessons import OWN_GROUP, EarlierTrial
from an2c.model.values import from_json
from an2c.service.search.space import Space


class EarlierCosts(NamedTuple):
    """Earlier configurations, the best first."""

    points: Array

    costs: Array
    """A column for each of the search's starts, and then for each run that pairs with none.

    Those further columns count for nothing in a score, but they show what the parameters do.
    """

    @classmethod
    def of(
        cls, trials: Sequence[EarlierTrial], space: Space, starts: Sequence[tuple[str, int]]
    ) -> Self:
        """Lay out these trials beside a search's `starts`, each an instance and a repeat."""
        columns = {(OWN_GROUP, *start): column for column, start in enumerate(starts)}
        points: list[Array] = []
        cells = []
        for trial in trials:
            values = {name: from_json(value) for name, value in trial.parameters.items()}
            point = space.encode(trial.variant, values)
            if point is None:
                continue
            for instance, cost in trial.costs.items():
                column = columns.setdefault((trial.group, instance, 0), len(columns))
                cells.append((len(points), column, math.inf if cost is None else cost))
            points.append(point)
        costs = np.full((len(points), len(columns)), math.nan)
        for row, column, cost in cells:
            costs[row, column] = cost
        return cls(np.reshape(points, (len(points), len(space.levels))), costs)
