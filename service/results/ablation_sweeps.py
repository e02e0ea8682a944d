"""Finds and reads the sweeps that were made to run the steps from the defaults to a winner."""

from dataclasses import dataclass, field

import sqlalchemy as sa

from an2c.db import Database, ablations, sweeps
from an2c.model.configurations import Configuration
from an2c.model.sweeps import SweepRecord, SweepState
from an2c.service.results.builder import build_comparison
from an2c.service.results.comparison import Comparison
from an2c.service.schemas.queries import Selection
from an2c.workers.usercode.registry import CodeRegistry

TAG = "ablation"
"""Such a sweep has this tag and the winner. Ids would not survive a move to another store."""


def sweeps_of_steps(connection: sa.Connection, winner: Configuration) -> list[SweepRecord]:
    """Return the sweeps that run steps to a configuration on its problems, newest first."""
    found = [sweeps.get(connection, one) for one in ablations.tagged_with(connection, winner, TAG)]
    own = sweeps.get(connection, winner.sweep_id) if found else None
    if own is None:
        return []
    plan = sweeps.plan(connection, own.id)
    searched = {planned.instance for planned in plan.problems}.difference(plan.held_out)

    def is_alike(sweep: SweepRecord) -> bool:
        other = sweeps.plan(connection, sweep.id)
        instances = {planned.instance for planned in other.problems}
        has_same_runs = instances == searched and other.repeats == plan.repeats
        return has_same_runs and sweep.conditions == own.conditions

    return [sweep for sweep in found if sweep and is_alike(sweep)]


@dataclass(frozen=True)
class StepsReader:
    """Answers a query again beside the finished sweep that ran a winner's steps, and only once."""

    database: Database
    code: CodeRegistry
    sweep: SweepRecord
    query: Selection
    _by_winner: dict[int, Comparison | None] = field(default_factory=dict)

    def __call__(self, winner: Configuration) -> Comparison | None:
        """Return the wider comparison, or None if there is no such sweep."""
        if winner.id not in self._by_winner:
            with self.database.read() as connection:
                self._by_winner[winner.id] = self._read(connection, winner)
        return self._by_winner[winner.id]

    def _read(self, connection: sa.Connection, winner: Configuration) -> Comparison | None:
        for steps in sweeps_of_steps(connection, winner):
            if steps.state is SweepState.FINISHED:
                changed = {"beside": [*self.query.beside, steps.id], "config": []}
                wider = self.query.model_copy(update=changed)
                return build_comparison(connection, self.sweep, wider, self.code)
        return None
