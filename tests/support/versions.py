"""Simulates the runs of two versions of a solver, to see how often one seems to have regressed."""

from dataclasses import dataclass

import numpy as np

from an2c.analysis.regressions import Runs, Thresholds, find_changes
from an2c.analysis.statistics import Scale
from an2c.service.results.measures import COUNT_SHIFT, TIME_FLOOR, TIME_SHIFT
from an2c.service.schemas.changes import MARGIN_OF_COUNTS, MARGIN_OF_TIMES

NO_THRESHOLDS = Thresholds(dearer=1.0001, margin=0, allowed=0)
"""With these only the statistical tests keep noise from passing for a regression."""


@dataclass(frozen=True, kw_only=True)
class Trial:
    """Two sweeps. By default the versions are equal, and each run has a random start."""

    problems: int = 30
    repeats: int = 5

    flaky: float = 0.2
    """The share of the problems that are solved from only some starts. The first is never one."""

    drift: float | None = None
    """If set, runs are not random but timed, on machines whose speeds have this spread."""

    lost_share: float = 0
    loses_one: bool = False
    all_dearer: float = 1
    one_dearer: float = 1

    def regressions(self, count, thresholds=None):
        """The share of so many seeded comparisons that report a regression."""
        margin = MARGIN_OF_COUNTS if self.drift is None else MARGIN_OF_TIMES
        thresholds = thresholds or Thresholds(dearer=2, margin=margin, allowed=0)
        drawn = (self._runs(np.random.default_rng(seed)) for seed in range(count))
        return np.mean([find_changes(runs, thresholds).is_regression for runs in drawn])

    def _runs(self, random):
        is_timed = self.drift is not None
        shape = (self.problems, self.repeats)
        typical = random.lognormal(-4 if is_timed else 3.5, 1, (self.problems, 1))
        chances = np.ones((self.problems, 1))
        if not is_timed:
            is_flaky = random.random(chances.shape) < self.flaky
            is_flaky[0] = False
            chances[is_flaky] = random.random(is_flaky.sum())

        def sweep():
            speed = random.lognormal(0, self.drift or 0)
            costs = typical * speed * np.exp(0.2 * random.standard_t(3, shape))
            costs = costs if is_timed else np.ceil(costs)
            return np.where(random.random(shape) < chances, costs, np.inf)

        old = sweep()
        new = sweep() * self.all_dearer
        new[0] *= np.inf if self.loses_one else self.one_dearer
        new[random.random(shape) < self.lost_share] = np.inf
        return Runs(
            old=old,
            new=new,
            scale=Scale(TIME_FLOOR, TIME_SHIFT, 10) if is_timed else Scale(1, COUNT_SHIFT, 1e4),
            is_random=not is_timed,
            is_timed=is_timed,
            nearly_timed_out=np.zeros(self.problems, dtype=bool),
        )
