"""What a search may spend, and how it divides that into rounds."""

import math
from typing import NamedTuple, Self

import numpy as np

from an2c.service.search.history import History

RUNS_PER_OVERLAPPING_ROUND = 25
"""The budget, in runs on each problem, that earns one more round at once."""

MOST_ROUNDS_AT_ONCE = 8

ROUNDS = 20
ROUNDS_PER_LAG = 8
"""A budget is spread over `ROUNDS` rounds, and so many more for each that runs at once."""

MOST_ROUNDS = 60
"""Each round fits the model, while the workers of a large search wait to be fed."""

NEW_SHARE = 0.6
"""The share of a round's runs that goes to new configurations."""

MOST_NEW = 24
"""The most new configurations in a round. With a large budget each gets more runs instead."""

FIRST_RUNS = 4
"""How many runs a new configuration gets, unless that is over a quarter of all its starts."""

FINAL_RACE = 1.3
"""No more is proposed once the budget is down to so many complete configurations."""


def rounds_at_once(budget: int, runs_of_one: int) -> int:
    """Return a search's lag, given the runs that one configuration takes on all the problems.

    It depends on the request alone, so that the trials do not depend on the workers. A short
    search, which must learn early, runs one round at a time.
    """
    earned = budget // (RUNS_PER_OVERLAPPING_ROUND * runs_of_one)
    return max(1, min(earned, MOST_ROUNDS_AT_ONCE))


def rounds_together(lag: int) -> int:
    """Return how many rounds may be queued together, which changes nothing that they decide.

    A round has only a few runs on each problem, and a batch costs as much as several quick runs.
    With half of the lag, the workers have the other half to do while the next rounds are decided.
    """
    return max(1, lag // 2)


class Budget(NamedTuple):
    """The most that a search may spend."""

    runs: int
    core_seconds: float | None = None

    reserved: int = 0
    """How many of the runs are kept for the held-out problems."""

    def for_the_race(self, history: History) -> int:
        """Return how many runs the race may have in all, if each takes as long as those so far."""
        if self.core_seconds is None:
            return self.runs - self.reserved
        timed = np.count_nonzero(~np.isnan(history.costs))
        if not timed:
            return history.starts  # for the defaults, which show what runs take
        seconds = float(history.seconds.sum())
        affordable = timed * self.core_seconds / seconds if seconds else math.inf
        return int(min(self.runs, affordable)) - self.reserved


class Pacing(NamedTuple):
    """The sizes of a search's steps, in runs."""

    per_round: int

    first: int
    """What a new configuration gets."""

    final_race: int
    """What is left when the last configuration is proposed."""

    @classmethod
    def of(cls, runs: int, starts: int, lag: int) -> Self:
        """Return the pacing for a budget of `runs`, where a configuration has so many `starts`."""
        per_round = max(runs // min(ROUNDS + ROUNDS_PER_LAG * lag, MOST_ROUNDS), FIRST_RUNS)
        first = max(FIRST_RUNS, math.ceil(NEW_SHARE * per_round / MOST_NEW))
        first = min(first, math.ceil(starts / 4))
        per_round = min(per_round, math.ceil(first * MOST_NEW / NEW_SHARE))
        return cls(per_round, first, math.ceil(FINAL_RACE * starts * (1 + lag) / 2))

    def new(self, left: int) -> int:
        """Return how many configurations a round proposes, when so many runs are `left`."""
        usual = max(1, round(NEW_SHARE * self.per_round / self.first))
        return max(0, min(usual, MOST_NEW, (left - self.final_race) // self.first))
