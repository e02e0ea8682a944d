"""Runs a search in this process, on any function that gives the cost of a run.

It takes the rounds that a sweep with this seed would take, with no store and no workers. That is
how the search is measured, and how its verdicts are simulated.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from an2c.analysis.statistics import Scale
from an2c.service.configuring import ConfiguredVariant
from an2c.service.search.budget import Budget, rounds_at_once
from an2c.service.search.engine import Engine, Setup
from an2c.service.search.history import Order
from an2c.service.search.space import Space

Cost: TypeAlias = Callable[[ConfiguredVariant, int], float]
"""Returns the cost of a configuration from the start with this index, or ∞ if the run fails."""


class Found(NamedTuple):
    """How a search has ended."""

    best: ConfiguredVariant

    runs: int
    """How many runs it has spent."""


class OfflineSearch:
    """An engine, with the configurations that it has tried."""

    def __init__(self, setup: Setup, cost: Cost, scale: Scale) -> None:
        self.engine = Engine(setup)
        self.tried: list[ConfiguredVariant] = []
        self._cost = cost
        self._scale = scale
        self._round = 0

    def run(self) -> Found:
        """Take rounds until the budget is spent. It may be raised, and this called again."""
        engine = self.engine
        pending: deque[Sequence[Order]] = deque()
        while True:
            if len(pending) == engine.setup.lag:
                for number, start, _ in pending.popleft():
                    engine.history.costs[number, start] = self._cost(self.tried[number], start)
            decision = engine.decide(self._round, self._scale, self._scale.failure / 2)
            self._round += 1
            self.tried += decision.new
            pending.append(decision.orders)
            if not any(pending):
                engine.conclude()
                return Found(self.tried[engine.winner(self._scale)], engine.history.runs)


def tune(
    space: Space, families: Sequence[str], cost: Cost, scale: Scale, budget: int, seed: int
) -> Found:
    """Search a space within a budget of runs. `families` names the family of each problem."""
    lag = rounds_at_once(budget, len(families))
    setup = Setup(space=space, families=families, budget=Budget(budget), seed=seed, lag=lag)
    return OfflineSearch(setup, cost, scale).run()
