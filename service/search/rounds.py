"""Takes a search's rounds in the store: reads what is known, decides, and queues what follows."""

import logging
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db import configurations, queue, runs, sweeps
from an2c.db.engine import UNAVAILABLE, Database
from an2c.model.configurations import Configuration, NewConfiguration, Standing
from an2c.model.plans import SearchPlan, SweepPlan
from an2c.model.sweeps import SweepRecord
from an2c.service.dispatch.queueing import enqueue
from an2c.service.dispatch.transitions import Transitions
from an2c.service.results.measures import CostMeasure
from an2c.service.results.references import KnownValues
from an2c.service.search.budget import Budget, Stages
from an2c.service.search.candidates import Candidates, configurations_of
from an2c.service.search.judging import Verdict, finalists, judge
from an2c.service.search.proposing import Proposals
from an2c.service.search.reading import KnownCosts
from an2c.service.search.scoring import Scored
from an2c.solver.registry import find_variant
from an2c.solver.variant import Variant
from an2c.workers.usercode.registry import Available

log = logging.getLogger(__name__)


class _Decision(NamedTuple):
    """What one round has decided."""

    scored: list[Scored]
    verdict: Verdict
    new: list[NewConfiguration]

    is_last: bool
    """Whether nothing was left to judge or to propose."""


class _SearchState:
    """What a service knows of a search before one round. All of it follows from the store."""

    def __init__(self, connection: sa.Connection, sweep: SweepRecord, available: Available) -> None:
        plan = sweeps.plan(connection, sweep.id)
        search = plan.search
        assert search is not None, "only a search takes rounds"
        variant = _variant(search, plan, available)

        self.round = sweep.round
        self.lag = plan.lag
        self.stages = Stages.of(plan, search.seed)
        self.candidates = Candidates(configurations.of_sweeps(connection, [sweep.id]))
        self.costs = KnownCosts(_measure(search, sweep, plan), self.stages, plan.lag)
        self._runs = search.budget
        self._conditions = sweep.conditions.complete()
        tried = [candidate.parameters for candidate in self.candidates]
        self._proposals = Proposals(search, variant, tried)

    def decide(self) -> _Decision:
        """Judge the candidates whose screening is known, and propose new ones."""
        scored = self.costs.scores(self.candidates, self._conditions.stated())
        verdict = judge(scored, self._budget().most_to_keep)
        self.candidates.move(verdict.kept, Standing.KEPT)
        self.candidates.move(verdict.dropped, Standing.DROPPED)

        budget = self._budget()
        new = []
        for configured in self._proposals.propose(budget.most_to_propose, budget.tried, scored):
            new += configured.for_repeats(
                self._conditions, self.stages.repeats, Standing.SCREENING, self.round
            )
        is_last = not (new or verdict.kept or verdict.dropped or budget.undecided)
        return _Decision(scored, verdict, new, is_last)

    def _budget(self) -> Budget:
        return Budget(
            runs=self._runs,
            stages=self.stages,
            tried=len(self.candidates),
            kept=self.candidates.count(Standing.KEPT),
            undecided=self.candidates.count(Standing.SCREENING),
        )


def _measure(search: SearchPlan, sweep: SweepRecord, plan: SweepPlan) -> CostMeasure:
    """Return the cost that a search lowers."""
    if search.test != "objective":
        return CostMeasure(search.metric, search.weights)
    known = {sweep.id: KnownValues(sweep, plan)} if search.reference == "best_known" else {}
    return CostMeasure(
        search.metric, search.weights, "objective", reference=search.reference, known_values=known
    )


def _variant(search: SearchPlan, plan: SweepPlan, available: Available) -> Variant:
    """Return the solver that is searched, from the users' code only if the plan has its version."""
    is_own = plan.code is not None and search.variant in plan.code.solvers
    return find_variant(search.variant, available.variants if is_own else None)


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
        """Take the next round if it is due, and return whether it was taken."""
        try:
            return self._take_round()
        except UNAVAILABLE:
            self._state = None
            raise
        except Exception as error:  # it would fail again, and hold up every other sweep
            log.exception("sweep %d: the search failed", self.sweep_id)
            with self.database.write() as connection:
                self._transitions.fail(connection, self.sweep_id, f"the search failed: {error!r}")
            return False

    def _take_round(self) -> bool:
        with self.database.read() as connection:
            sweep = sweeps.get(connection, self.sweep_id)
            oldest_pending = queue.oldest_round(connection, self.sweep_id)
            if sweep is None:
                return False
            if self._state is None or self._state.round != sweep.round:
                self._state = _SearchState(connection, sweep, self.available)
            state = self._state
            if oldest_pending is not None and oldest_pending <= sweep.round - state.lag:
                return False
            state.costs.update(connection, sweep, state.candidates)

        self._state = None  # deciding puts it ahead of the store, until the round is stored
        decision = state.decide()
        with self.database.write(durable=False) as connection:  # a lost round comes out the same
            latest = sweeps.get(connection, self.sweep_id, lock=True)
            if latest is None or latest.round != sweep.round or not latest.is_active:
                return False  # another service was first, or the search is cancelled
            self._store(connection, sweep, state, decision)
        state.round += 1
        self._state = state
        return True

    def _store(
        self,
        connection: sa.Connection,
        sweep: SweepRecord,
        state: _SearchState,
        decision: _Decision,
    ) -> None:
        """Record a round's verdict and its new configurations, and queue their runs."""
        sweeps.set_round(connection, sweep.id, sweep.round + 1)
        kept = configurations_of(decision.verdict.kept)
        _set_standing(connection, kept, Standing.KEPT)
        _set_standing(connection, configurations_of(decision.verdict.dropped), Standing.DROPPED)
        enqueue(connection, sweep, kept, state.stages.rest, sweep.round)

        new = configurations.add(connection, sweep.id, decision.new)
        state.candidates.add(new)
        enqueue(connection, sweep, new, state.stages.screening, sweep.round)

        if decision.is_last and queue.is_empty(connection, sweep.id):
            self._conclude(connection, sweep, state.stages, decision.scored)

    def _conclude(
        self, connection: sa.Connection, sweep: SweepRecord, stages: Stages, scored: list[Scored]
    ) -> None:
        """Finish, once the defaults and the winner have run on any problems that were held out."""
        kept = [entry for entry in scored if entry.candidate.standing is Standing.KEPT]
        if not _needs_last_check(connection, stages, kept):
            self._transitions.finish(connection, sweep.id)
        elif all(entry.runs == len(stages.starts) for entry in kept):  # else a later round sees all
            checked = configurations_of(finalists(kept))
            enqueue(connection, sweep, checked, stages.held_out, sweep.round)


def _set_standing(
    connection: sa.Connection, judged: list[Configuration], standing: Standing
) -> None:
    if judged:
        configurations.set_standing(connection, [found.id for found in judged], standing)


def _needs_last_check(connection: sa.Connection, stages: Stages, kept: list[Scored]) -> bool:
    """Return whether problems were held out on which the defaults have not run yet."""
    if not stages.held_out or not kept:
        return False
    defaults = kept[0].candidate.stored.first
    return not runs.has_run(connection, defaults.id, stages.held_out[0].instance)
