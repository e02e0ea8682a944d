"""A tuning task: a solver with ranges, problems to tune on, unseen ones, and the cost of a run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from an2c.analysis.statistics import Scale
from an2c.model.ranges import SearchedVariant
from an2c.model.values import Parameters
from an2c.problems import Problem, Spec, load
from an2c.problems.best_known import best_known
from an2c.service.results.measures import COUNT_SHIFT
from an2c.service.search.space import Space
from an2c.solver.core.result import Vector
from an2c.solver.variant import Variant

MOST_TRAINING_PROBLEMS = 60

PILOT_CONFIGURATIONS = 12
"""A problem takes part if one of so many random configurations solves it."""


class RunEnded(Exception):
    """Ends a run from inside a function that its solver calls."""

    def __init__(self, cost: float) -> None:
        self.cost = cost


@dataclass(frozen=True)
class Task:
    """All that a tuner is given, and the problems on which its choice is then checked."""

    variant: Variant
    searched: SearchedVariant

    limit: int
    """The most that a run may cost."""

    run: Callable[[Problem, Parameters, int], float]
    """Returns the cost of some settings on a problem under a limit, or ∞ for a failure."""

    training_specs: Sequence[Spec]

    unseen_specs: Sequence[Spec]
    """They share no family with the training problems."""

    @cached_property
    def space(self) -> Space:
        """The ranges, as our own search has them."""
        return Space([self.searched], {self.variant.name: self.variant})

    @cached_property
    def scale(self) -> Scale:
        """The constants of the shifted mean, as a sweep with this limit would have them."""
        return Scale(floor=1.0, shift=COUNT_SHIFT, failure=2.0 * self.limit)

    @cached_property
    def training(self) -> list[Problem]:
        """The problems on which the tuners run."""
        solvable = self._solvable(self.training_specs)
        drawn = np.random.default_rng(0).permutation(len(solvable))[:MOST_TRAINING_PROBLEMS]
        return [solvable[index] for index in sorted(drawn)]

    @cached_property
    def unseen(self) -> list[Problem]:
        """The problems that no tuner sees."""
        return self._solvable(self.unseen_specs)

    def cost(self, values: Parameters, problem: Problem) -> float:
        """Return the cost of one run, or ∞ if it fails. Values may come as text."""
        try:
            with np.errstate(all="ignore"):
                return self.run(problem, self.variant.settings(values), self.limit)
        except RunEnded as end:
            return end.cost

    def score(self, values: Parameters, problems: Sequence[Problem]) -> float:
        """Return the shifted geometric mean of a configuration's costs."""
        return float(self.scale.mean([self.cost(values, problem) for problem in problems]))

    def sample(self, random: np.random.Generator) -> Parameters:
        """Return a random configuration."""
        while True:
            (point,) = self.space.snap(random.random((1, len(self.space.levels))))
            if configured := self.space.decode(point):
                return configured.parameters

    def _solvable(self, specs: Sequence[Spec]) -> list[Problem]:
        random = np.random.default_rng(0)
        pilots = [self.sample(random) for _ in range(PILOT_CONFIGURATIONS)]
        return [
            problem
            for problem in map(load, specs)
            if any(self.cost(values, problem) < math.inf for values in pilots)
        ]


class CountedValues:
    """Counts a run's values of f, and ends it by Moré and Wild's test or at its limit."""

    def __init__(self, problem: Problem, tau: float, limit: int) -> None:
        self._target = _target(problem, tau)
        self._limit = limit
        self._count = 0

    def __call__(self, f: float) -> float:
        """Count one value and return it, unless it ends the run."""
        self._count += 1
        if f <= self._target:
            raise RunEnded(self._count)
        if self._count >= self._limit or self._target == -math.inf:
            raise RunEnded(math.inf)
        return f


@cache
def _target(problem: Problem, tau: float) -> float:
    """Return the f that solves a problem, or −∞ if it has no best known value below its start."""
    x0: Vector = problem.x0
    f0 = problem.fun(x0)
    lowest = best_known(problem.spec.instance, "compiled", False, problem.n, f0)
    if lowest is None or lowest >= f0:
        return -math.inf
    return lowest + tau * (f0 - lowest)
