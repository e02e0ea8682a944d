"""How a search divides its problems into stages, and what its budget of runs still allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from an2c.model.plans import PlannedProblem, SweepPlan

SCREENING_SHARE = 0.25
"""The share of the problems on which a new configuration is first tried."""

KEPT_SHARE = 0.25
"""The share of the screened configurations that go on to the rest of the problems."""

MOST_NEW_IN_A_ROUND = 12

RUNS_PER_OVERLAPPING_ROUND = 25
"""The budget, in runs on each problem, that earns one more round at once. One takes about five."""

MOST_ROUNDS_AT_ONCE = 8


def screening_size(problems: int) -> int:
    """Return on how many of so many problems a new configuration is first tried."""
    return math.ceil(SCREENING_SHARE * problems)


def rounds_at_once(budget: int, runs_of_one: int) -> int:
    """Return a search's lag, given the runs that one configuration takes on all the problems.

    It depends on the request alone, so that the trials do not depend on the workers. A short
    search, which must learn early, runs one round at a time.
    """
    earned = budget // (RUNS_PER_OVERLAPPING_ROUND * runs_of_one)
    return max(1, min(earned, MOST_ROUNDS_AT_ONCE))


@dataclass(frozen=True)
class Stages:
    """A search's problems, by the stage at which a configuration meets them."""

    screening: Sequence[PlannedProblem]
    """Every configuration runs on these."""

    rest: Sequence[PlannedProblem]
    """A configuration that is kept runs on these too."""

    held_out: Sequence[PlannedProblem]
    """Only the defaults and the winner run on these, at the end."""

    repeats: int

    @classmethod
    def of(cls, plan: SweepPlan, seed: int) -> Self:
        """Divide a plan's problems, in an order that follows from the seed."""
        order = np.random.default_rng(seed).permutation(len(plan.problems))
        shuffled = [plan.problems[index] for index in order]
        unseen = set(plan.held_out)
        searched = [problem for problem in shuffled if problem.instance not in unseen]
        held_out = [problem for problem in shuffled if problem.instance in unseen]
        cut = screening_size(len(searched))
        return cls(searched[:cut], searched[cut:], held_out, plan.repeats)

    @cached_property
    def starts(self) -> list[tuple[str, int]]:
        """The instance and the repeat of each run that is scored, those of the screening first."""
        searched = [*self.screening, *self.rest]
        return [(found.instance, repeat) for found in searched for repeat in range(self.repeats)]

    @cached_property
    def screening_runs(self) -> int:
        """How many of `starts` belong to the screening."""
        return len(self.screening) * self.repeats


@dataclass(frozen=True)
class Budget:
    """The runs that a search may spend, and the configurations that it has committed them to."""

    runs: int
    stages: Stages

    tried: int
    """How many configurations it has proposed."""

    kept: int
    undecided: int

    @property
    def left(self) -> int:
        """The runs left for one repeat, after all that is queued and the last check."""
        spent = self.tried * len(self.stages.screening) + self.kept * len(self.stages.rest)
        last_check = 2 * len(self.stages.held_out)  # the defaults and the winner
        return self.runs // self.stages.repeats - spent - last_check

    @property
    def most_to_keep(self) -> int | None:
        """How many more configurations can run on the rest; None if there is no rest."""
        return self.left // len(self.stages.rest) if self.stages.rest else None

    @property
    def most_to_propose(self) -> int:
        """How many new ones can be screened, leaving runs for those that are likely to be kept."""
        likely_kept = 1 + int(KEPT_SHARE * self.undecided)
        spare = self.left - likely_kept * len(self.stages.rest)
        return max(0, min(MOST_NEW_IN_A_ROUND, spare // len(self.stages.screening)))
