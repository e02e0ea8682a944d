"""Reads a search from the store: its solvers, its configurations, and the costs that it may see."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import sqlalchemy as sa

from an2c.analysis.statistics import Scale
from an2c.db import constraints, recorded, runs, searches
from an2c.db.runs import CostRow, RunGroup
from an2c.model.configurations import Configuration, Repeats, group_repeats
from an2c.model.metrics import WEIGHTED, name_as_metric
from an2c.model.plans import SearchPlan, SweepPlan
from an2c.model.rounds import SearchRound
from an2c.model.sweeps import SweepRecord
from an2c.service.errors import Invalid
from an2c.service.results.costs import Start, cost_table
from an2c.service.results.measures import CostMeasure
from an2c.service.results.recorded import check_recorded
from an2c.service.results.references import KnownValues
from an2c.service.search.history import History, Order
from an2c.solver.registry import find_variant
from an2c.solver.variant import Variant
from an2c.workers.usercode.registry import Available


def search_measure(
    search: SearchPlan, sweep: SweepRecord | None = None, plan: SweepPlan | None = None
) -> CostMeasure:
    """Return the cost that a search lowers, with the best known values of a sweep if given."""
    if search.test != "objective":
        return CostMeasure(search.metric, search.weights)
    known = {}
    if sweep and plan and search.reference == "best_known":
        known[sweep.id] = KnownValues(sweep, plan)
    return CostMeasure(
        search.metric, search.weights, "objective", reference=search.reference, known_values=known
    )


def searched_variants(plan: SweepPlan, available: Available) -> dict[str, Variant]:
    """Return the searched solvers, from the users' code only if the plan has their versions."""
    own = plan.code.solvers if plan.code else {}
    names = [searched.variant for searched in plan.search.variants] if plan.search else []
    return {name: find_variant(name, available.variants if name in own else None) for name in names}


class StoredTrials:
    """Translates between a search's numbers and starts, and the store's ids and instances."""

    def __init__(self, plan: SweepPlan) -> None:
        held_out = set(plan.held_out)
        self.starts: list[Start] = [
            (problem.instance, repeat)
            for problem in plan.problems
            if problem.instance not in held_out
            for repeat in range(plan.repeats)
        ]
        self.by_number: list[Repeats] = []
        self._columns = {start: column for column, start in enumerate(self.starts)}
        self._places: dict[int, tuple[int, int]] = {}  # the number and the repeat of each id

    def add(self, stored: Iterable[Configuration]) -> None:
        """Add stored configurations, whose repeats get one number."""
        for repeats in group_repeats(stored):
            for repeat, found in repeats.by_repeat.items():
                self._places[found.id] = len(self.by_number), repeat
            self.by_number.append(repeats)

    def ids(self, numbers: Iterable[int]) -> list[int]:
        """Return the ids of all the repeats of these configurations."""
        return [config_id for number in numbers for config_id in self.by_number[number].ids]

    def configurations(self, ids: Iterable[int]) -> list[Configuration]:
        """Return the stored configurations with these ids."""
        places = map(self._places.__getitem__, ids)
        return [self.by_number[number].by_repeat[repeat] for number, repeat in places]

    def cell(self, config_id: int, instance: str) -> tuple[int, int] | None:
        """Return a run's number and start, or None if its problem is held out."""
        number, repeat = self._places[config_id]
        column = self._columns.get((instance, repeat))
        return None if column is None else (number, column)

    def orders(self, taken: SearchRound) -> Iterator[Order]:
        """Yield the runs of a round, but for any on held-out problems."""
        for instance, caps in taken.runs.items():
            for config_id, cap in caps.items():
                if cell := self.cell(config_id, instance):
                    yield Order(*cell, cap)

    def runs(self, orders: Iterable[Order]) -> dict[str, dict[int, float]]:
        """Return these orders as a `SearchRound` has them."""
        by_instance: dict[str, dict[int, float]] = {}
        for order in orders:
            instance, repeat = self.starts[order.start]
            config_id = self.by_number[order.number].by_repeat[repeat].id
            by_instance.setdefault(instance, {})[config_id] = order.cap
        return by_instance


class CostReader:
    """Enters costs in a search's history, and none before a round may look at it."""

    def __init__(
        self, sweep: SweepRecord, plan: SweepPlan, trials: StoredTrials, history: History
    ) -> None:
        assert plan.search is not None, "only a search has a history"
        self._sweep = sweep
        self._trials = trials
        self._history = history
        self._needs_seconds = plan.search.core_seconds is not None
        self._wanted = search_measure(plan.search, sweep, plan)
        self._measure = self._wanted
        self._may_never_call_back = self._wanted.metric == "iterations"
        self._sizes: dict[str, int] = {}

    @property
    def highest_cap(self) -> float:
        """The sweep's own limit on the cost, or ∞; but 0 if workers cannot count it in a run."""
        if self._may_never_call_back or not self._wanted.can_be_capped:
            return 0.0
        bare = self._wanted.scale(np.empty(0), [self._sweep.conditions], self._sizes.values())
        limit = bare.failure / 2
        return limit if limit > bare.floor else math.inf

    def scale(self) -> Scale:
        """Return the constants that turn the known costs into scores."""
        history = self._history
        uncut = history.costs[history.costs <= history.caps]
        return self._measure.scale(uncut, [self._sweep.conditions], self._sizes.values())

    def reveal(self, connection: sa.Connection, ended: Sequence[Order]) -> None:
        """Enter the costs of these runs. One that a stopped solver never made is a failure."""
        if not ended:
            return
        history = self._history
        if np.isnan(history.costs).all():
            self._check_measure(connection)
        numbers, starts, _ = zip(*ended, strict=True)
        history.costs[numbers, starts] = math.inf
        everyone = history.known.nonzero()[0].tolist()
        # Under the objective test a new result can lower the bar for all.
        changed = everyone if self._wanted.test == "objective" else sorted(set(numbers))
        rows = self._read(connection, changed, self._wanted)
        if self._may_never_call_back and any(row.total for row in rows):
            self._may_never_call_back = False
            if self._measure is not self._wanted:
                self._measure = self._wanted
                changed = everyone
                rows = self._read(connection, changed, self._wanted)
        if self._may_never_call_back:  # until some run has counted iterations, evaluations stand in
            self._measure = replace(self._wanted, metric="evaluations")
            rows = self._read(connection, changed, self._measure)
        self._enter(list(changed), rows)
        if self._needs_seconds:
            self._enter_seconds(connection, set(numbers))

    def _check_measure(self, connection: sa.Connection) -> None:
        """Refuse a cost that the first runs, which cover every problem, show to count nothing."""
        ids = [self._sweep.id]
        if self._wanted.counts_constraints and not constraints.exist_in(connection, ids):
            # In a plan from an earlier release such a name is that of a recorded number.
            metric = self._wanted.metric
            own = [name for name in recorded.names(connection, ids) if name.lower() == metric]
            if not own:
                field = "weights" if metric == WEIGHTED.name else "metric"
                message = f"by its {field} it counts evaluations of general constraints"
                raise Invalid(f"{message}, and none of the problems that it tunes on has any")
            self._wanted = self._measure = replace(self._wanted, metric=name_as_metric(own[0]))
        check_recorded(connection, ids, self._wanted)

    def _read(
        self, connection: sa.Connection, numbers: Iterable[int], measure: CostMeasure
    ) -> list[CostRow]:
        """Return these configurations' runs, without those that the round may not look at."""
        trials = self._trials
        group = RunGroup(trials.ids(numbers), {instance for instance, _ in trials.starts})
        rows = runs.costs_of_groups(
            connection, [group], measure.terms, measure.may_need_checkpoints
        )
        return [row for row in rows if self._visible_cell(row.config_id, row.instance)]

    def _visible_cell(self, config_id: int, instance: str) -> tuple[int, int] | None:
        cell = self._trials.cell(config_id, instance)
        return cell if cell and not math.isnan(self._history.costs[cell]) else None

    def _enter(self, numbers: list[int], rows: Sequence[CostRow]) -> None:
        stored = [self._trials.by_number[number] for number in numbers]
        table = cost_table(rows, stored, self._measure, {self._sweep.id: self._sweep})
        self._sizes |= table.sizes
        costs = np.nan_to_num(table.array(self._trials.starts).T, nan=math.inf, posinf=math.inf)
        is_hidden = np.isnan(self._history.costs[numbers])
        self._history.costs[numbers] = np.where(is_hidden, math.nan, costs)

    def _enter_seconds(self, connection: sa.Connection, numbers: Iterable[int]) -> None:
        for config_id, instance, seconds in searches.runs_of(connection, self._trials.ids(numbers)):
            if cell := self._visible_cell(config_id, instance):
                self._history.seconds[cell] = seconds
