"""Reads from the store those costs of a search's candidates that a round may look at."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from an2c.analysis.profiles import Array
from an2c.db.runs import CostRow
from an2c.model.conditions import StatedConditions
from an2c.model.configurations import Standing
from an2c.model.sweeps import SweepRecord
from an2c.service.results.costs import cost_table, read_cost_rows
from an2c.service.results.measures import CostMeasure
from an2c.service.search.budget import Stages
from an2c.service.search.candidates import Candidate, Candidates
from an2c.service.search.scoring import Scored, score

IDS_PER_QUERY = 1000


class _Due(NamedTuple):
    """A candidate whose costs are to be read."""

    candidate: Candidate

    runs: int
    """How many of the search's starts, from the first on, the round may look at."""


def visible_runs(candidate: Candidate, current_round: int, lag: int, stages: Stages) -> int:
    """Return how many of a candidate's runs a round may look at, whatever else is stored.

    Its screening is known one lag after it was proposed. If it was kept, the rest is known after
    a second lag.
    """
    age = 2 * lag if candidate.round is None else current_round - candidate.round
    if age < lag:
        return 0
    if age >= 2 * lag and candidate.standing is Standing.KEPT:
        return len(stages.starts)
    return stages.screening_runs


class KnownCosts:
    """The costs that a search has read so far. It keeps them, so that a round reads few."""

    def __init__(self, measure: CostMeasure, stages: Stages, lag: int) -> None:
        self._wanted = measure
        self._measure = measure
        self._may_never_call_back = measure.metric == "iterations"
        self._stages = stages
        self._lag = lag
        self._by_number: dict[int, Array] = {}

    def update(self, connection: sa.Connection, sweep: SweepRecord, candidates: Candidates) -> None:
        """Read the costs that the sweep's next round may look at."""
        due = self._due(candidates, sweep.round)
        if not due:
            return
        rows = self._read(connection, sweep, due, self._wanted)
        if self._may_never_call_back and any(row.total for row in rows):
            self._may_never_call_back = False
            self._measure = self._wanted
            if self._by_number:  # those are evaluations
                self._by_number.clear()
                self.update(connection, sweep, candidates)
                return
        if self._may_never_call_back:  # until some run has counted iterations, evaluations stand in
            self._measure = replace(self._wanted, metric="evaluations")
            rows = self._read(connection, sweep, due, self._measure)
        configurations = [candidate.stored for candidate, _ in due]
        table = cost_table(rows, configurations, self._measure, {sweep.id: sweep})
        columns = table.array(self._stages.starts).T
        for (candidate, runs), column in zip(due, columns, strict=True):
            self._by_number[candidate.number] = column[:runs].copy()

    def scores(self, candidates: Iterable[Candidate], conditions: StatedConditions) -> list[Scored]:
        """Return those of the candidates whose costs are known, with their scores."""
        known = [candidate for candidate in candidates if candidate.number in self._by_number]
        if not known:
            return []
        costs = [self._by_number[candidate.number] for candidate in known]
        scale = self._measure.scale(np.concatenate(costs), [conditions])
        return score(known, costs, self._stages.screening_runs, scale)

    def _due(self, candidates: Iterable[Candidate], current_round: int) -> list[_Due]:
        """Return the candidates of which more may be seen than has been read."""
        # Under the objective test a new result can lower the bar for all, so all are read again.
        already_read = {} if self._measure.test == "objective" else self._by_number
        due = []
        for candidate in candidates:
            if candidate.standing is Standing.DROPPED and candidate.number in already_read:
                continue  # as most are; it has no more runs
            runs = visible_runs(candidate, current_round, self._lag, self._stages)
            if runs > len(already_read.get(candidate.number, ())):
                due.append(_Due(candidate, runs))
        return due

    def _read(
        self,
        connection: sa.Connection,
        sweep: SweepRecord,
        due: Sequence[_Due],
        measure: CostMeasure,
    ) -> list[CostRow]:
        """Return these candidates' runs, without those that the round may not look at."""
        visible: dict[int, set[str]] = {}
        for candidate, runs in due:
            instances = {instance for instance, _ in self._stages.starts[:runs]}
            visible |= dict.fromkeys(candidate.stored.ids, instances)
        ids = list(visible)
        rows = []
        for first in range(0, len(ids), IDS_PER_QUERY):
            part = ids[first : first + IDS_PER_QUERY]
            stored = read_cost_rows(connection, [sweep.id], measure, part)
            rows += [row for row in stored if row.instance in visible[row.config_id]]
        return rows
