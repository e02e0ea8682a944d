"""Takes a search's rounds in the store: reads what is known, decides, and queues what follows."""

import logging
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db import configurations, queue, searches, sweeps
from an2c.db.engine import UNAVAILABLE, Database
from an2c.db.runs import configurations_run_on
from an2c.model.configurations import Standing
from an2c.model.plans import SweepPlan
from an2c.model.rounds import SearchRound
from an2c.model.sweeps import SweepRecord
from an2c.problems import family
from an2c.service.dispatch.queueing import batches_of, split
from an2c.service.dispatch.transitions import Transitions
from an2c.service.errors import Refused
from an2c.service.search.budget import Budget, rounds_together
from an2c.service.search.earlier import EarlierCosts
from an2c.service.search.engine import Decision, Engine, Setup
from an2c.service.search.history import Order
from an2c.service.search.reading import CostReader, StoredTrials, searched_variants
from an2c.service.search.space import Space
from an2c.workers.usercode.registry import Available

log = logging.getLogger(__name__)


def _setup(plan: SweepPlan, trials: StoredTrials, available: Available) -> Setup:
    search = plan.search
    assert search is not None, "only a search takes rounds"
    space = Space.of(search, searched_variants(plan, available))
    # The defaults run on the held-out problems once, and so may the winner of each stretch.
    reserved = (2 + len(plan.extensions)) * len(plan.held_out) * plan.repeats
    return Setup(
        space=space,
        families=[family(instance) for instance, _ in trials.starts],
        repeats=plan.repeats,
        budget=Budget(search.budget, search.core_seconds, reserved),
        seed=search.seed,
        lag=plan.lag,
        learns=search.method != "sobol",
        earlier=EarlierCosts.of(plan.lessons.trials, space, trials.starts),
    )


class _Decided(NamedTuple):
    """A round that is yet to be stored."""

    number: int
    decision: Decision
    hyperparameters: Sequence[float]


class _SearchState:
    """What a service knows of a search before one round. All of it follows from the store."""

    def __init__(self, connection: sa.Connection, sweep: SweepRecord, available: Available) -> None:
        plan = sweeps.plan(connection, sweep.id)
        self.plan = plan
        self.round = sweep.round
        self.trials = StoredTrials(plan)
        self.trials.add(configurations.of_sweeps(connection, [sweep.id]))
        self.engine = Engine(_setup(plan, self.trials, available))
        self.engine.restore([repeats.first for repeats in self.trials.by_number])
        self._costs = CostReader(sweep, plan, self.trials, self.engine.history)

        self._unseen: deque[tuple[int, Sequence[Order]]] = deque()
        """The rounds whose runs it has not looked at yet, each with its number."""

        self.checks: list[SearchRound] = []
        """The rounds that have ordered runs on the held-out problems."""

        recorded = searches.rounds_of(connection, sweep.id)
        self._first_recorded = recorded[0].number if recorded else sweep.round
        self._has_old_runs = self._first_recorded > 0
        for taken in recorded:
            orders = list(self.trials.orders(taken))
            self.engine.history.order(orders)
            self.engine.hyperparameters = taken.hyperparameters
            if orders:
                self._unseen.append((taken.number, orders))
            elif taken.runs:
                self.checks.append(taken)

    @property
    def is_checking(self) -> bool:
        """Whether the last check has begun, since the search was submitted or extended."""
        since = self.plan.extensions[-1].round if self.plan.extensions else 0
        return any(check.number >= since for check in self.checks)

    @property
    def has_seen_all(self) -> bool:
        """Whether it has looked at every run that it has ordered."""
        return not self._unseen

    def is_due(self, oldest_pending: int | None) -> bool:
        """Return whether the runs have ended that the next round looks at."""
        if oldest_pending is None:
            return True
        if oldest_pending < self._first_recorded or self.is_checking:
            return False
        return oldest_pending > self.round - self.plan.lag

    def read(self, connection: sa.Connection) -> None:
        """Read the costs of all the rounds that are a lag or more before the next."""
        ended = self._runs_of_an_earlier_release(connection) if self._has_old_runs else []
        self._has_old_runs = False
        since = self.plan.extensions[-1].round if self.plan.extensions else 0
        while self._unseen and self._unseen[0][0] <= max(self.round - self.plan.lag, since - 1):
            ended += self._unseen.popleft()[1]
        self._costs.reveal(connection, ended)

    def decide(self) -> _Decided:
        """Decide the next round, and move on to the one after it."""
        assert self.plan.search is not None, "only a search takes rounds"
        decision = Decision()
        if not self.is_checking:
            highest_cap = 0.0 if self.plan.search.capping is False else self._costs.highest_cap
            decision = self.engine.decide(self.round, self._costs.scale(), highest_cap)
        if decision.orders:
            self._unseen.append((self.round, decision.orders))
        self.round += 1
        return _Decided(self.round - 1, decision, self.engine.hyperparameters)

    def winner(self) -> int:
        """Return the number of the best configuration that has run from every start."""
        return self.engine.winner(self._costs.scale())

    def _runs_of_an_earlier_release(self, connection: sa.Connection) -> list[Order]:
        """Enter the stored runs that no recorded round has ordered, and return them."""
        history = self.engine.history
        stored = searches.runs_of(connection, self.trials.ids(range(len(history))))
        cells = (self.trials.cell(config_id, instance) for config_id, instance, _ in stored)
        orders = [Order(*cell) for cell in cells if cell and not history.is_ordered[cell]]
        history.order(orders)
        return orders


class Search:
    """Takes the rounds of one search.

    It keeps what it has read from round to round, for as long as no other service takes one.
    """

    def __init__(
        self, database: Database, sweep_id: int, available: Available, transitions: Transitions
    ) -> None:
        self.database = database
        self.sweep_id = sweep_id
        self.available = available
        self._transitions = transitions
        self._state: _SearchState | None = None

    def advance(self) -> bool:
        """Take the next rounds if they are due, and return whether any was taken."""
        try:
            return self._take_rounds()
        except UNAVAILABLE:
            self._state = None
            raise
        except Refused as error:
            cause = str(error)
        except Exception as error:  # it would fail again, and hold up every other sweep
            log.exception("sweep %d: the search failed", self.sweep_id)
            cause = repr(error)
        self._state = None
        with self.database.write() as connection:
            self._transitions.fail(connection, self.sweep_id, f"the search failed: {cause}")
        return False

    def _take_rounds(self) -> bool:
        with self.database.read() as connection:
            sweep = sweeps.get(connection, self.sweep_id)
            oldest_pending = queue.oldest_round(connection, self.sweep_id)
            if sweep is None or not sweep.is_active:
                return False
            if self._state is None or self._state.round != sweep.round:
                self._state = _SearchState(connection, sweep, self.available)
        state = self._state
        if not state.is_due(oldest_pending):
            return False

        self._state = None  # deciding puts it ahead of the store, until the rounds are stored
        decided = self._decide_those_due(state, oldest_pending)
        with self.database.write(durable=False) as connection:  # a lost round comes out the same
            latest = sweeps.get(connection, self.sweep_id, lock=True)
            if latest is None or latest.round != sweep.round or not latest.is_active:
                return False  # another service was first, or the search is cancelled
            has_ended = self._store(connection, sweep, state, decided)
        self._state = None if has_ended else state  # an extension would change its plan
        return True

    def _decide_those_due(self, state: _SearchState, oldest_pending: int | None) -> list[_Decided]:
        """Decide the next round, and those after it that can be queued together with it."""
        decided = []
        for _ in range(rounds_together(state.plan.lag)):
            with self.database.read() as connection:
                state.read(connection)
            decided.append(state.decide())
            if state.has_seen_all or not state.is_due(oldest_pending):
                break
        return decided

    def _store(
        self,
        connection: sa.Connection,
        sweep: SweepRecord,
        state: _SearchState,
        decided: Sequence[_Decided],
    ) -> bool:
        """Record some rounds and queue their runs. Return whether the search has ended."""
        sweeps.set_round(connection, sweep.id, state.round)
        taken = []
        for number, decision, hyperparameters in decided:
            _store_trials(connection, sweep, state, number, decision)
            taken.append(SearchRound(number, state.trials.runs(decision.orders), hyperparameters))
        has_ended = False
        if state.has_seen_all:
            unfinished = state.trials.ids(state.engine.conclude())
            searches.settle(connection, unfinished, Standing.DROPPED)
            last = taken.pop()
            if runs := _last_check(connection, state):
                taken.append(last._replace(runs=runs))
                state.checks.append(taken[-1])
            has_ended = not runs
        for each in taken:
            searches.add_round(connection, sweep.id, each)
        if has_ended:
            self._transitions.finish(connection, sweep.id)
            return True
        _enqueue(connection, sweep, state, taken)
        if state.engine.expected_runs != sweep.total:
            sweeps.set_total(connection, sweep.id, state.engine.expected_runs)
        return False


def _store_trials(
    connection: sa.Connection,
    sweep: SweepRecord,
    state: _SearchState,
    in_round: int,
    decision: Decision,
) -> None:
    """Store a round's new configurations, and what has become of the others."""
    conditions = sweep.conditions.complete()
    new = []
    for configured in decision.new:
        new += configured.for_repeats(conditions, state.plan.repeats, Standing.SCREENING, in_round)
    state.trials.add(configurations.add(connection, sweep.id, new))
    searches.settle(connection, state.trials.ids(decision.kept), Standing.KEPT)
    searches.settle(connection, state.trials.ids(decision.dropped), Standing.DROPPED)


def _last_check(connection: sa.Connection, state: _SearchState) -> dict[str, dict[int, float]]:
    """Return the runs that the defaults and the winner still lack on the held-out problems."""
    held_out = state.plan.held_out
    if not held_out or state.is_checking:
        return {}
    by_number = state.trials.by_number
    checked = configurations_run_on(connection, by_number[0].first.sweep_id, held_out)
    # A verdict takes the latest of those checked for the winner, so an older one is passed over.
    latest = max(checked, default=0)
    finalists = [k for k in sorted({0, state.winner()}) if by_number[k].first.id > latest]
    ids = state.trials.ids(finalists)
    return {instance: dict.fromkeys(ids, math.inf) for instance in held_out} if ids else {}


def _enqueue(
    connection: sa.Connection, sweep: SweepRecord, state: _SearchState, taken: Sequence[SearchRound]
) -> None:
    """Queue the runs of these rounds. They share batches, which count as of the first round."""
    batches = []
    for problem in state.plan.problems:
        ids = [config_id for each in taken for config_id in each.runs.get(problem.instance, ())]
        if ids:
            parts = list(split(state.trials.configurations(ids), sweep.reuse))
            # By later rounds the dispatcher has learnt the times, so none is looked up.
            stored = None if sweep.round else queue.recent_seconds(connection, problem.instance)
            batches += batches_of(problem, parts, stored or problem.effort, sweep.round)
    queue.add(connection, sweep.id, batches)
