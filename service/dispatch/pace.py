"""What a service learns of how long a sweep's runs take, and how large its bundles may be."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from an2c.model.batches import NewBatch
from an2c.service.dispatch.time_left import Measured, RunTimes
from an2c.workers.messages import BatchOutcome

# The most that one bundle holds.
MOST_BATCHES = 64
MOST_RUNS = 2048

# The seconds that a bundle is meant to take: usually, near a sweep's end, and in a search.
SLICE = 0.8
SHORTEST_SLICE = 0.15
SEARCH_SLICE = 0.3

CROWD = 16
"""Beyond so many threads the slices lengthen, since Dask's cost is for each bundle."""

MOST_LENGTHENING = 4

RUN_OVERHEAD = 2e-5
"""The seconds that even the quickest run adds to a batch."""


class BundleLimit(NamedTuple):
    """The most that one bundle may hold."""

    seconds: float
    runs: int
    batches: int


def _moving_average(old: float | None, new: float, weight: float) -> float:
    return new if old is None else (1 - weight) * old + weight * new


@dataclass
class Pace:
    """What a service has learnt of one sweep."""

    most_batches: int = 4
    """How many its next bundles may hold."""

    has_begun: bool = False
    """Whether any of its bundles has gone out."""

    measured: dict[str, float] = field(default_factory=dict)
    """The seconds that a run has taken, by instance."""

    typical: float | None = None
    """The mean of those, with the latest counting most."""

    guessed: dict[str, float] = field(default_factory=dict)
    """The seconds of a run as they were first queued, by instance."""

    log_correction: float | None = None
    """The mean logarithm of measured times over guessed ones, with the latest counting most."""

    times: RunTimes = field(default_factory=RunTimes)
    """What its time left is estimated from."""

    @property
    def is_quick(self) -> bool:
        """Whether its runs are known to be so short that a thread may have a bundle waiting."""
        return self.typical is not None and self.typical < SLICE

    def learn_reach(self, sent: int, reached: int) -> None:
        """Let bundles grow while workers reach all their batches, and shrink while they do not."""
        if reached == sent:
            wanted = max(2 * sent, self.most_batches)
        else:
            wanted = max(reached, self.most_batches // 2)
        self.most_batches = max(1, min(wanted, MOST_BATCHES))

    def learn_from(self, batch: NewBatch, outcome: BatchOutcome) -> None:
        """Note how long a batch has taken."""
        seconds = outcome.seconds or sum(run.seconds or 0 for run in outcome.computed)
        runs = len(outcome.computed) + len(outcome.copies)
        if not runs:
            return
        self.learn_time(batch.instance, runs, seconds)
        measured = Measured(runs, seconds + runs * RUN_OVERHEAD)
        guess = self.guessed.get(batch.instance, measured.seconds / runs)
        self.times.learn(batch.problem, guess, measured, max(0, outcome.held_seconds - seconds))

    def learn_time(self, instance: str, runs: int, seconds: float) -> None:
        """Note that so many runs on an instance took these seconds in all."""
        if not runs:
            return
        each = seconds / runs + RUN_OVERHEAD
        if instance not in self.measured:
            error = math.log(each / self.guessed.get(instance, each))
            self.log_correction = _moving_average(self.log_correction, error, 0.2)
        self.measured[instance] = each
        self.typical = _moving_average(self.typical, each, 0.1)

    def seconds_per_run(self, batch: NewBatch) -> float:
        """Return what one run of a batch is expected to take."""
        queued = batch.cost / len(batch.config_ids) + RUN_OVERHEAD
        guess = self.guessed.setdefault(batch.instance, queued)
        return self.measured.get(batch.instance) or guess * math.exp(self.log_correction or 0)

    def bundle_limit(self, waiting: int, threads: int, idle: int, is_search: bool) -> BundleLimit:
        """Return the size of the next bundles, for so many waiting runs and idle threads.

        Bundles shrink as a sweep ends, so that no thread holds work while others have none.
        """
        seconds = self._slice(waiting, threads, is_search)
        shares = idle if self.typical else 2 * threads
        runs = math.ceil(waiting / shares) if threads > 1 and shares else MOST_RUNS
        return BundleLimit(seconds, max(1, min(runs, MOST_RUNS)), self.most_batches)

    def _slice(self, waiting: int, threads: int, is_search: bool) -> float:
        lengthening = min(max(threads / CROWD, 1), MOST_LENGTHENING)
        if is_search:
            return lengthening * SEARCH_SLICE
        if not self.typical:
            return SHORTEST_SLICE
        half_of_what_is_left = waiting * self.typical / (2 * threads)
        return min(max(half_of_what_is_left, lengthening * SHORTEST_SLICE), lengthening * SLICE)
