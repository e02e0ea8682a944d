"""Estimates how long a sweep has left, as a range, from the times of its runs so far.

Run times differ by orders of magnitude, so the pace so far says little. Instead the rest of the
sweep is played through many times, with run times that are off from what is expected by as much as
the sweep's own have been. The range holds most of those outcomes.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from an2c.service.schemas.responses import TimeLeft

Array: TypeAlias = NDArray[np.float64]

DRAWS = 200
TAIL = 0.05
"""The share of the outcomes that the range leaves out at either end."""

LEAST_PROBLEMS = 3
"""Nothing is said of problems that have not run, before so many others have."""

MOST_REMEMBERED = 60
"""How many of the latest surprises count."""

# Standard deviations of a time's logarithm.
USUAL_SPREAD = 0.5  # counts as one surprise, so that a few that agree do not make it certain
DRIFT = 0.25  # of all times together, as when a machine's load changes

SEARCH_CHANGE = (0.2, 3.0)
"""A search's later runs take a multiple of its earlier ones' time that lies between these."""

POWERS = np.linspace(0, 1, 5)
"""A time may grow with any of these powers of what was guessed for it: not at all, up to fully."""

SLACK = 1.5
"""The seconds that are added at each end, for the runs that are on their way to the store."""

# A range is of no use if its upper end exceeds so many times the lower, and so many seconds.
WIDEST_RATIO = 50
WIDEST_SECONDS = 60


class Measured(NamedTuple):
    """Some runs on one problem, and what they took together."""

    runs: int = 0
    seconds: float = 0.0


@dataclass
class RunTimes:
    """What a service has seen of one sweep's times. One thread adds to it, and another reads."""

    by_problem: dict[str, Measured] = field(default_factory=dict)

    firsts: deque[tuple[float, float]] = field(
        default_factory=lambda: deque(maxlen=MOST_REMEMBERED)
    )
    """For each problem, the logarithms of a run's guessed time and of its first measured one."""

    surprises: deque[float] = field(default_factory=lambda: deque(maxlen=MOST_REMEMBERED))
    """The logarithm of each later batch's time for a run, over its problem's mean until then."""

    loading: deque[float] = field(default_factory=lambda: deque(maxlen=MOST_REMEMBERED))
    """The seconds that each problem's first batch spent outside its runs."""

    overhead: float = 0.0
    """All the seconds that later batches have spent so. It counts where batches are small."""

    def learn(self, problem: str, guess: float, new: Measured, loading: float) -> None:
        """Take in a batch that has come back. `guess` is what a run was expected to take."""
        each = new.seconds / new.runs
        old = self.by_problem.get(problem, Measured())
        if old.runs:
            self.surprises.append(math.log(each * old.runs / old.seconds))
            self.overhead += loading
        else:
            self.firsts.append((math.log(guess), math.log(each)))
            self.loading.append(loading)
        self.by_problem[problem] = Measured(old.runs + new.runs, old.seconds + new.seconds)


class ProblemLeft(NamedTuple):
    """The runs of a sweep on one problem that are not stored yet."""

    problem: str
    runs: int

    guess: float
    """The seconds that one was expected to take when it was queued."""

    ages: Sequence[float] = ()
    """For how long those that are in progress have been going."""


@dataclass(frozen=True, kw_only=True)
class WorkLeft:
    """What remains of a sweep, and what it has to do that with."""

    problems: Sequence[ProblemLeft]

    unproposed: int = 0
    """The runs in a search's budget that are not in the queue yet."""

    longest_run: float
    """The seconds after which a run is ended."""

    loading: float = 0.0
    """For how long its oldest build of a problem, or wait for memory, has been going on."""

    threads: int
    """Those of all the workers."""

    threads_had: float
    """How many of them it has lately had, on average."""


def estimate(times: RunTimes, left: WorkLeft) -> TimeLeft | None:
    """Return the range of the seconds until a sweep ends, or None if too little is known."""
    measured = dict(times.by_problem)
    new_problems = sum(problem.problem not in measured for problem in left.problems)
    if not (measured and left.threads and left.threads_had):
        return None
    if new_problems and len(measured) < LEAST_PROBLEMS:
        return None

    outcomes = _Outcomes(times, measured, left)
    soonest = np.maximum(outcomes.work / left.threads, outcomes.longest)
    loading = new_problems * median(times.loading.copy())  # the first also start processes
    with_overhead = 1 + times.overhead / sum(seen.seconds for seen in measured.values())
    # This is Graham's bound: at worst the longest run starts when all else is nearly done.
    alone = max(0, 1 - 1 / left.threads_had) * outcomes.longest
    latest = (with_overhead * outcomes.work + loading) / left.threads_had + alone

    low = max(0, float(np.quantile(soonest, TAIL)) - SLACK)
    high = float(np.quantile(latest, 1 - TAIL)) + 2 * left.loading + SLACK
    return None if high > WIDEST_RATIO * low + WIDEST_SECONDS else TimeLeft(low=low, high=high)


class _Outcomes:
    """Ways in which the rest of a sweep may go. Each array has a row for each."""

    def __init__(self, times: RunTimes, measured: dict[str, Measured], left: WorkLeft) -> None:
        self._random = np.random.default_rng(0)  # so that the range moves only with the facts
        self._left = left
        self._seen = [measured.get(problem.problem, Measured()) for problem in left.problems]
        self._drift = np.exp(self._normal(DRIFT))

        self.work: Array = np.zeros(DRAWS)
        """The seconds of all that is left of its runs."""

        self.longest: Array = np.zeros(DRAWS)
        """The most that is left of any one of them."""

        if left.problems:
            self._add_queued(self._times_of_a_run(times))
        runs, seconds = map(sum, zip(*measured.values(), strict=True))
        least, most = map(math.log, SEARCH_CHANGE)
        change = np.exp(self._random.uniform(least, most, DRAWS))
        self.work += left.unproposed * seconds / runs * change * self._drift

    def _normal(self, deviation: float | Array) -> Array:
        return deviation * self._random.standard_normal(DRAWS)

    def _times_of_a_run(self, times: RunTimes) -> Array:
        """Draw the mean time of a run that is left, with a column for each problem."""
        guesses = np.log([problem.guess for problem in self._left.problems])
        logarithms = self._from_guesses(np.array(times.firsts.copy()), guesses)

        has_run = np.array([seen.runs > 0 for seen in self._seen])
        means = np.log([seen.seconds / seen.runs for seen in self._seen if seen.runs])
        surprises = np.array(times.surprises.copy() or [0.0])
        errors = self._like(np.tile(surprises, (DRAWS, 1)), len(means))
        # Each is the mean of a problem's runs so far, so on the whole these have no bias.
        logarithms[:, has_run] = means + errors - np.log(np.exp(surprises).mean())

        logarithms += np.log(self._drift)[:, None]
        return np.exp(np.minimum(logarithms, math.log(self._left.longest_run)))

    def _from_guesses(self, firsts: Array, guesses: Array) -> Array:
        """Draw the logarithms of times from their guesses, by how earlier guesses have fared."""
        errors = firsts[:, 1] - POWERS[:, None] * firsts[:, 0]
        spreads = _spreads(errors)
        likelihoods = (spreads.min() / spreads) ** len(firsts)
        chosen = self._random.choice(len(POWERS), DRAWS, p=likelihoods / likelihoods.sum())
        return POWERS[chosen, None] * guesses + self._like(errors[chosen], len(guesses))

    def _like(self, earlier: Array, count: int) -> Array:
        """Draw so many errors for each outcome, like the earlier ones in its row.

        Each is an earlier error, blurred the more the fewer those are. Part of the blur is shared,
        since their mean is uncertain too. A fitted normal distribution would be far too gloomy:
        the very quick runs would widen it, and so promise very slow ones.
        """
        known = earlier.shape[1]
        picked = self._random.integers(known, size=(DRAWS, count))
        blur = _spreads(earlier) / math.sqrt(known)
        own_blur = blur[:, None] * self._random.standard_normal((DRAWS, count))
        return np.take_along_axis(earlier, picked, 1) + own_blur + self._normal(blur)[:, None]

    def _add_queued(self, each: Array) -> None:
        """Add the runs that are in the queue, given the time of one on each problem."""
        unstarted = np.array([max(0, p.runs - len(p.ages)) for p in self._left.problems])
        for column, problem in enumerate(self._left.problems):
            expected = each[:, column].copy()
            seen = self._seen[column]
            for age in problem.ages:
                whole = self._time_of_run_in_progress(expected, age)
                self.work += whole - age
                self.longest = np.maximum(self.longest, whole - age)
                # A slow run may be the fault of its problem, and then the others will be slow too.
                is_telling = self._random.random(DRAWS) < 0.5
                mean_with_it = is_telling * (seen.seconds + whole) / (seen.runs + 1)
                each[:, column] = np.maximum(each[:, column], mean_with_it)
        self.work += each @ unstarted
        self.longest = np.maximum(self.longest, (each * (unstarted > 0)).max(axis=1))

    def _time_of_run_in_progress(self, expected: Array, age: float) -> Array:
        """Draw a run's whole time. Once it is overdue, it is as likely as not to double its age."""
        overdue = age / (1 - self._random.random(DRAWS))
        whole = np.where(expected > age, expected, overdue)
        return np.minimum(whole, max(self._left.longest_run, age))


def _spreads(errors: Array) -> Array:
    """Return the standard deviation of each row, widened if the rows are short."""
    return np.sqrt(errors.var(axis=1) + USUAL_SPREAD**2 / errors.shape[1])
