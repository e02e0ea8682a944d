"""Decides each round of a search from its seed and the costs that it has seen, and nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from an2c.analysis.statistics import Scale
from an2c.model.configurations import NewConfiguration, Standing
from an2c.service.configuring import ConfiguredVariant
from an2c.service.search.budget import MOST_NEW, Budget, Pacing
from an2c.service.search.earlier import EarlierCosts
from an2c.service.search.history import History, Order
from an2c.service.search.kernel import Features
from an2c.service.search.ordering import Ordering
from an2c.service.search.outlook import Outlook, family_weights
from an2c.service.search.proposing import Proposal, Proposals
from an2c.service.search.racing import Race
from an2c.service.search.space import Space
from an2c.service.search.surrogate import Hyperparameters

OPENING_SHARE = 0.15
"""The share of the budget that covers the ranges evenly, before the model has a say."""

MOST_IN_THE_OPENING = 64

PARENTS = 8
"""New configurations are looked for near so many of the best."""

EXPLORING_SHARE = 0.4
"""The share of the new configurations that are looked for anywhere. It falls to 0 by the end."""

BEST_OF_EARLIER = 3
"""So many of the best configurations of earlier sweeps enter the race at once."""

_thread_pools = cache(ThreadpoolController)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """All that a search is told before it begins."""

    space: Space

    families: Sequence[str]
    """The family of each start."""

    repeats: int = 1
    budget: Budget
    seed: int

    lag: int = 1
    """How many rounds pass before the costs of a round's runs are known."""

    learns: bool = True
    """Whether the model proposes configurations. Sobol' points are raced in the same way."""

    earlier: EarlierCosts | None = None


class Decision(NamedTuple):
    """What one round does. The new configurations get the next numbers."""

    new: Sequence[ConfiguredVariant] = ()
    orders: Sequence[Order] = ()
    kept: Sequence[int] = ()
    dropped: Sequence[int] = ()


class Engine:
    """Takes a search's decisions, and notes them in its history. The caller enters the costs."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.history = History(len(setup.space.levels), len(setup.families))

        self.hyperparameters: Sequence[float] = Hyperparameters.usual(len(setup.space.levels)).flat
        """All that it remembers from round to round, besides the history."""

        self._features = Features(setup.space.levels)
        self._weights = family_weights(setup.families, setup.repeats)
        self._proposals = Proposals(setup.space, setup.seed)

    @property
    def expected_runs(self) -> int:
        """The most runs that the whole search is now expected to make."""
        budget = self.setup.budget
        return max(budget.for_the_race(self.history), self.history.runs) + budget.reserved

    def restore(self, tried: Sequence[NewConfiguration]) -> None:
        """Add configurations that an engine has proposed before, each with its standing."""
        self.history.add([self._proposals.remember(one.variant, one.parameters) for one in tried])
        self.history.is_kept[:] = [found.standing is Standing.KEPT for found in tried]
        has_left = [found.standing in (Standing.DROPPED, Standing.STOPPED) for found in tried]
        self.history.is_dropped[1:] = has_left[1:]  # the defaults stay, whatever happens

    def decide(self, in_round: int, scale: Scale, highest_cap: float = 0.0) -> Decision:
        """Take a round. Runs get caps only below `highest_cap`, so with 0 none is cut short."""
        history = self.history
        random = np.random.default_rng([self.setup.seed, in_round])
        tried = len(history)
        was_kept = history.is_kept.copy()
        was_dropped = history.is_dropped.copy()
        history.is_dropped |= (history.costs > history.caps).any(axis=1)
        history.is_kept[history.complete] = True

        new, orders = self._defaults()
        if tried > 1 and len(history.complete):
            # One thread is faster on such small matrices, and rounds alike on any number of cores.
            with _thread_pools().limit(limits=1, user_api="blas"):
                more, further = self._race(scale, highest_cap, random)
        else:
            more, further = self._opening(random)
        history.order(further)

        kept = np.setdiff1d(history.is_kept.nonzero(), was_kept.nonzero())
        dropped = np.setdiff1d(history.is_dropped.nonzero(), was_dropped.nonzero())
        configured = [proposal.configured for proposal in [*new, *more]]
        return Decision(configured, orders + further, kept.tolist(), dropped.tolist())

    def conclude(self) -> list[int]:
        """Drop the configurations that are still in the race, and return them."""
        history = self.history
        unfinished = np.flatnonzero(~history.is_kept & ~history.is_dropped)
        history.is_dropped[unfinished] = True
        return [int(number) for number in unfinished]

    def winner(self, scale: Scale) -> int:
        """Return the complete configuration that a ranking by the mean puts first."""
        complete = self.history.complete
        return int(complete[self.history.logs(complete, scale).mean(axis=1).argmin()])

    def _defaults(self) -> tuple[list[Proposal], list[Order]]:
        """Order whichever runs the defaults lack. They are the baseline, and are never dropped."""
        history = self.history
        new = [] if len(history) else self._proposals.given(self.setup.space.defaults(), 1)
        self._enter(new)
        history.is_kept[0] = True
        orders = [Order(0, int(start)) for start in np.flatnonzero(~history.is_ordered[0])]
        history.order(orders)
        return new, orders

    def _opening(self, random: np.random.Generator) -> tuple[list[Proposal], list[Order]]:
        """Propose without the model, and spread the runs evenly over the starts."""
        setup = self.setup
        history = self.history
        runs = setup.budget.for_the_race(history)
        pacing = Pacing.of(runs, history.starts, setup.lag)
        left = runs - history.runs
        if left < history.starts:
            return [], []
        has_earlier = setup.earlier is not None and len(setup.earlier.points) > 0
        wanted = 0 if has_earlier else int(OPENING_SHARE * runs / setup.lag)
        count = max(wanted, pacing.per_round) // pacing.first
        count = min(count, MOST_IN_THE_OPENING, 1 + (left - history.starts) // pacing.first)

        new = self._proposals.given(setup.space.defaults(), count)
        if setup.earlier:
            new += self._proposals.like(setup.earlier.points[:BEST_OF_EARLIER], count - len(new))
        new += self._proposals.spread_out(count - len(new))
        starts = cycle(random.permutation(history.starts).tolist())
        numbers = self._enter(new)
        return new, [Order(k, start) for k in numbers for start in islice(starts, pacing.first)]

    def _race(
        self, scale: Scale, highest_cap: float, random: np.random.Generator
    ) -> tuple[list[Proposal], list[Order]]:
        """Drop the hopeless, give the hopeful more runs, and propose new configurations."""
        setup = self.setup
        history = self.history
        runs = setup.budget.for_the_race(history)
        pacing = Pacing.of(runs, history.starts, setup.lag)
        left = runs - history.runs
        count = pacing.new(left)
        is_pending = history.known < history.is_ordered.sum(axis=1)
        is_waiting = ~(is_pending | history.is_kept | history.is_dropped)
        if not count and not is_waiting.any() and (is_pending.any() or left < history.starts):
            return [], []

        hyperparameters = Hyperparameters.of(self.hyperparameters)
        outlook = Outlook(
            history, setup.earlier, self._features, self._weights, scale, hyperparameters
        )
        self.hyperparameters = outlook.surrogate.improved(random).flat
        race = Race(history, outlook, left)
        history.is_dropped[race.dropped] = True

        for_the_race = pacing.per_round - count * pacing.first if count else left // 3
        for_the_race = max(1, min(for_the_race, pacing.per_round))
        steps = race.steps(for_the_race, pacing.first)
        if count:
            count += max(0, for_the_race - sum(step.runs for step in steps)) // pacing.first
        elif not steps and not is_pending.any() and left >= history.starts:
            count = 1 + (left - history.starts) // (2 * pacing.first)  # the race has ended early
        count = min(count, MOST_NEW, race.spare // pacing.first)

        new = self._proposed(count, outlook, left / max(runs, 1), random)
        numbers = self._enter(new)
        ordering = Ordering(history, outlook, scale, highest_cap, random)
        return new, ordering.for_steps(steps) + ordering.for_new(numbers, pacing.first)

    def _proposed(
        self, count: int, outlook: Outlook, share_left: float, random: np.random.Generator
    ) -> list[Proposal]:
        if count <= 0:
            return []
        if not self.setup.learns:
            return self._proposals.spread_out(count)
        best = outlook.numbers[outlook.mean.argsort(kind="stable")[:PARENTS]]
        parents = self.history.points[best]
        exploring = EXPLORING_SHARE * share_left
        return self._proposals.promising(count, outlook.surrogate, parents, exploring, random)

    def _enter(self, new: Sequence[Proposal]) -> list[int]:
        """Add new configurations to the history, and return their numbers."""
        first = len(self.history)
        self.history.add([proposal.point for proposal in new])
        return list(range(first, len(self.history)))
