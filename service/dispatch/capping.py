"""Finds the caps that a search has put on the runs of a batch."""

import math

import sqlalchemy as sa

from an2c.db import searches
from an2c.model.batches import QueuedBatch
from an2c.model.plans import SweepPlan
from an2c.model.rounds import Caps, SearchRound
from an2c.service.results.measures import CostMeasure

MOST_ROUNDS_KEPT = 32


class RoundCaps:
    """The caps of one sweep's recent rounds, each of which is read once."""

    def __init__(self) -> None:
        self._rounds: dict[int, SearchRound | None] = {}

    def of(self, connection: sa.Connection, plan: SweepPlan, batch: QueuedBatch) -> Caps | None:
        """Return the caps on a batch's runs, or None if it has none."""
        if batch.round is None or plan.search is None:
            return None
        ordered: dict[int, float] = {}
        for number in range(batch.round, batch.round + plan.lag):  # later rounds may share a batch
            recorded = self._round(connection, batch.sweep_id, number)
            ordered |= recorded.runs.get(batch.instance, {}) if recorded else {}
            if ordered.keys() >= set(batch.config_ids):
                break
        caps = {k: ordered[k] for k in batch.config_ids if ordered.get(k, math.inf) < math.inf}
        if not caps:
            return None
        measure = CostMeasure(plan.search.metric, plan.search.weights)
        return Caps(caps, measure.terms, or_gradients=measure.metric == "evaluations")

    def _round(self, connection: sa.Connection, sweep_id: int, number: int) -> SearchRound | None:
        if self._rounds.get(number) is None:
            if len(self._rounds) >= MOST_ROUNDS_KEPT:
                self._rounds.clear()
            self._rounds[number] = searches.round_of(connection, sweep_id, number)
        return self._rounds[number]
