"""Fits the model to the part of a search's history that matters, and says what it expects."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from an2c.analysis.profiles import Array
from an2c.analysis.statistics import Scale
from an2c.service.search.earlier import EarlierCosts
from an2c.service.search.history import History, Numbers
from an2c.service.search.kernel import Features
from an2c.service.search.surrogate import Hyperparameters, Surrogate

MOST_MODELLED = 128
"""The most of a search's own configurations in the model, whose work grows with their square."""

BEST_MODELLED = 8
MOST_RUN_MODELLED = 32

FAMILY_CORRELATION = 0.5
"""How alike the problems of a family are taken to be. No family then has two votes."""

SOFTENING = 0.6
"""The model sees an excess x over a start's least log cost as s·log(1 + x/s), with this s.

Failures would otherwise drown the small differences among good configurations.
"""


def family_weights(families: Sequence[str], repeats: int = 1) -> Array:
    """Return each start's part in a score, given its family. The parts add up to 1."""
    sizes = Counter(families)
    relatives = np.array([sizes[name] / repeats - 1 for name in families])
    weights = 1 / (1 + FAMILY_CORRELATION * relatives)
    return np.asarray(weights / weights.sum())


def _modelled(history: History, best_first: Numbers) -> Numbers:
    """Return the best, those in the race, those with the most runs, and then the newest."""
    known = history.known
    is_racing = (known < history.starts) & ~history.is_dropped
    rank = np.zeros(len(history))
    rank[np.argsort(-known, kind="stable")[:MOST_RUN_MODELLED]] = 1
    rank[is_racing] = 2
    rank[is_racing & (known == history.is_ordered.sum(axis=1))] = 3
    rank[best_first[:BEST_MODELLED]] = 4
    (numbers,) = known.nonzero()
    return np.sort(numbers[np.lexsort([-numbers, -rank[numbers]])[:MOST_MODELLED]])


class Outlook:
    """The expected scores of a search's configurations. A score is a mean of log costs."""

    def __init__(
        self,
        history: History,
        earlier: EarlierCosts | None,
        features: Features,
        weights: Array,
        scale: Scale,
        hyperparameters: Hyperparameters,
    ) -> None:
        """Fit the model to a history in which some configuration is complete."""
        complete = history.complete
        scores = history.logs(complete, scale) @ weights
        best_first = complete[scores.argsort(kind="stable")]

        self.incumbent = int(best_first[0])
        """The best of the complete configurations."""

        self.bar = float(scores.min())
        """The incumbent's score."""

        self.numbers = _modelled(history, best_first)
        """The configurations in the model. `mean` and `deviation` have an item for each."""

        own = history.logs(self.numbers, scale)
        points = history.points[self.numbers]
        logs = own
        if earlier is not None and len(earlier.points):
            points = np.vstack([points, earlier.points])
            further = earlier.costs.shape[1] - history.starts
            theirs = np.where(np.isnan(earlier.costs), math.nan, scale.logs(earlier.costs))
            logs = np.vstack(
                [np.pad(own, [(0, 0), (0, further)], constant_values=math.nan), theirs]
            )
        least = np.nanmin(logs, axis=0)
        softened = least + SOFTENING * np.log1p((logs - least) / SOFTENING)
        padded = np.pad(weights, (0, logs.shape[1] - history.starts))
        self.surrogate = Surrogate(
            features, points, softened, padded, math.log(scale.shift), hyperparameters
        )

        # What softening has taken off is put back: exactly where a run is known, and otherwise as
        # much as the incumbent has there.
        forecast = self.surrogate.forecast_own()
        count = len(own)
        taken_off = own - softened[:count, : history.starts]
        usual = taken_off[np.searchsorted(self.numbers, self.incumbent)]
        self.offset = float(usual @ weights)
        """What to add to the model's forecast for a new configuration, to have its score."""

        self.mean = forecast.mean[:count] + np.where(np.isnan(own), usual, taken_off) @ weights
        self.deviation = forecast.deviation[:count]
