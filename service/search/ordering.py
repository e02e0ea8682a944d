"""Chooses the starts from which a configuration runs next, and the cap on each of those runs."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from an2c.analysis.profiles import Array
from an2c.analysis.statistics import Scale
from an2c.service.search.history import History, Order
from an2c.service.search.outlook import Outlook
from an2c.service.search.racing import DOUBT, Step
from an2c.service.search.surrogate import RunForecast

JITTER = 0.4
"""How much chance there is in the choice of starts, so that a misjudged one is tried again."""

LEAST_CAP = 3.0
"""No run is cut before it costs so many times what is expected, and what the incumbent's cost."""

LARGEST_LOG = 700
LEAST_SECONDS = 1e-4


class Ordering:
    """Turns numbers of runs into orders, for one round."""

    def __init__(
        self,
        history: History,
        outlook: Outlook,
        scale: Scale,
        highest_cap: float,
        random: np.random.Generator,
    ) -> None:
        self._history = history
        self._outlook = outlook
        self._scale = scale
        self._highest_cap = highest_cap
        self._random = random
        self._incumbent = history.costs[outlook.incumbent]
        # Only a search that is limited in core-seconds reads times. For any other these are equal.
        timed = (~np.isnan(history.costs)).sum(axis=0)
        self._seconds = history.seconds.sum(axis=0) / timed + LEAST_SECONDS

    def for_steps(self, steps: Sequence[Step]) -> list[Order]:
        """Return the further runs of configurations that are in the race."""
        if not steps:
            return []
        outlook = self._outlook
        rows = [step.row for step in steps]
        runs = outlook.surrogate.forecast_own_runs(rows)
        best_case = outlook.mean[rows] - DOUBT * outlook.deviation[rows]
        sizes = [step.runs for step in steps]
        return list(self._orders(outlook.numbers[rows].tolist(), sizes, runs, best_case))

    def for_new(self, numbers: Sequence[int], size: int) -> list[Order]:
        """Return the first runs of new configurations."""
        if not numbers:
            return []
        outlook = self._outlook
        points = self._history.points[numbers]
        forecast = outlook.surrogate.forecast(points)
        best_case = forecast.mean + outlook.offset - DOUBT * forecast.deviation
        runs = outlook.surrogate.forecast_runs(points)
        return list(self._orders(numbers, [size] * len(numbers), runs, best_case))

    def _orders(
        self, numbers: Sequence[int], sizes: Sequence[int], runs: RunForecast, best_case: Array
    ) -> Iterator[Order]:
        """Yield for each configuration the runs that tell most about its score."""
        starts = self._history.starts
        worth = runs.doubt[:, :starts] / self._seconds
        worth *= np.exp(JITTER * self._random.gumbel(size=worth.shape))
        worth[self._history.is_ordered[numbers]] = -1
        telling_first = np.argsort(-worth, axis=1, kind="stable").tolist()
        caps = self._caps(runs, best_case).tolist()
        for number, size, order, own in zip(numbers, sizes, telling_first, caps, strict=True):
            yield from (Order(number, start, own[start]) for start in order[:size])

    def _caps(self, runs: RunForecast, best_case: Array) -> Array:
        """Return the cost of each run at which even its configuration's best case would lose."""
        starts = self._history.starts
        slack = (self._outlook.bar - best_case)[:, None] / runs.leverage[:, :starts]
        usual = np.maximum(runs.logs[:, :starts], self._scale.logs(self._incumbent))
        logs = usual + np.maximum(slack, math.log(LEAST_CAP))
        caps = self._scale.cost_of(np.minimum(logs, LARGEST_LOG))
        is_of_use = (caps < self._highest_cap) & np.isfinite(self._incumbent)
        return np.where(is_of_use, caps, math.inf)
