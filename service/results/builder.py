"""Reads the costs of what a query selects, and builds a `Comparison` of them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sqlalchemy as sa

from an2c.analysis.profiles import Array
from an2c.analysis.statistics import Scale
from an2c.db import constraints, runs
from an2c.db.constraints import ConstraintCounts, ConstraintRange
from an2c.db.runs import CostRow
from an2c.model.spelling import folded
from an2c.model.sweeps import SweepKind, SweepRecord, SweepState
from an2c.model.values import Parameters
from an2c.service.results import comparability
from an2c.service.results.choosing_measures import choose_measure
from an2c.service.results.comparability import some_of
from an2c.service.results.comparison import ComparedConfiguration, Comparison, Tried
from an2c.service.results.costs import (
    Column,
    CostTable,
    Solver,
    Start,
    cost_table,
    solvers_that_count,
    starts_with_different_minima,
    tabulate,
)
from an2c.service.results.feasibility import Feasibility
from an2c.service.results.measures import CostMeasure
from an2c.service.results.recorded import check_recorded
from an2c.service.results.selection import Selected, SelectedSweeps, select
from an2c.service.results.tuning import find_tuning
from an2c.service.schemas.queries import Selection
from an2c.solver.registry import is_built_in
from an2c.workers.usercode.registry import CodeRegistry


def build_comparison(
    connection: sa.Connection, sweep: SweepRecord, query: Selection, code: CodeRegistry
) -> Comparison:
    """Compare what a query selects. In a search, that is on the problems that the search saw."""
    return compare(connection, select(connection, sweep, query, code), code)


def compare(connection: sa.Connection, selected: Selected, code: CodeRegistry) -> Comparison:
    """Read the costs of a selection, and compare them."""
    return _Builder(connection, selected, code).by_a_known_metric()


def build_holdout_comparison(
    connection: sa.Connection, sweep: SweepRecord, query: Selection, code: CodeRegistry
) -> Comparison | None:
    """Compare a finished search's defaults and winner on the problems that it held out, if any."""
    if sweep.kind != SweepKind.SEARCH or sweep.state != SweepState.FINISHED:
        return None
    selected = select(connection, sweep, query, code).without_those_beside()
    if not selected.plan.held_out:
        return None
    checked_ids = runs.configurations_run_on(connection, sweep.id, selected.plan.held_out)
    checked = [found for found in selected.configurations if found.stored.first.id in checked_ids]
    del checked[1:-1]  # the winners from before an extension
    unseen = replace(selected, configurations=checked, on_held_out=True)
    comparison = compare(connection, unseen, code)
    return replace(comparison, checks=selected.plan.checks) if comparison.problems else None


@dataclass(frozen=True)
class _Builder:
    """Builds comparisons of one selection, in whichever measures have to be tried."""

    connection: sa.Connection
    selected: Selected
    code: CodeRegistry

    def by_a_known_metric(self) -> Comparison:
        """Compare by the query's metric; with none, by iterations unless a solver counts none."""
        measure, notes = choose_measure(self.connection, self.selected)
        check_recorded(self.connection, list(self.selected.sweeps), measure)
        first = self._compare(measure, notes)
        if self.selected.query.metric or measure.metric != "iterations" or not first.unmeasured:
            return first
        if self._is_search_for_iterations(first):
            return first
        second = self._compare(replace(measure, metric="evaluations"), notes)
        has_more = len(second.configurations) > len(first.configurations)
        if has_more and not second.unmeasured & first.unmeasured:
            why = f"{some_of(sorted(first.unmeasured))} has no iteration count"
            lacking = (c for c in self.selected.configurations if c.variant in first.unmeasured)
            if all(found.ran_here for found in lacking):
                why += ", which comes from callback or from a returned nit"
            return replace(second, warnings=[f"Ranked by evaluations: {why}.", *second.warnings])
        if first.configurations:
            return first
        return self._compare(replace(measure, metric="time"), notes)

    def _is_search_for_iterations(self, compared: Comparison) -> bool:
        """Return whether a search lowered iterations, and only some of its trials count none."""
        search = self.selected.search
        if not search or not compared.unmeasured <= {one.variant for one in search.variants}:
            return False
        return any(found.sweep_id == compared.sweep.id for found in compared.configurations)

    def _compare(self, measure: CostMeasure, notes: Sequence[str]) -> Comparison:
        """Compare by one measure. `notes` are warnings about how the measure was chosen."""
        selected = self.selected
        query = selected.query
        rows = selected.read_costs(self.connection, measure)
        counting = solvers_that_count(rows, selected.stored)
        stored = _columns(selected.configurations)
        table = tabulate(rows, stored, measure, selected.sweeps, counting)
        unlike = table.resized | selected.differently_bounded()
        counts = self._constraint_counts(measure)
        instances = self._wanted_instances(table, unlike, counts)
        measure = replace(measure, has_constraints=not counts.keys().isdisjoint(instances))
        caveats = self._caveats(measure, table, unlike)

        unusable = table.unmeasured | table.without_checkpoints
        columns = [column for column in range(table.width) if column not in unusable]
        compared = [selected.configurations[column] for column in columns]

        repeats = selected.repeats(compared)
        wanted = [(instance, repeat) for instance in instances for repeat in repeats]
        starts, costs = _only_finished(wanted, table.array(wanted)[:, columns])
        left_out = len(instances) - len({instance for instance, _ in starts})
        if query.same_minimum:
            finished = len(starts)
            starts, costs = self._only_with_one_minimum(starts, costs, compared, measure)
            wanted = starts
            caveats.append(
                f"Only {len(starts)} of {finished} count: those with one minimum for all."
            )

        shown = {instance for instance, _ in starts}
        without_best_known = frozenset(table.without_best_known & shown)
        if measure.known_values:
            sweeps = selected.sweeps.values()
            caveats += comparability.check_best_known(
                without_best_known, len(shown), sweeps, measure
            )
        if measure.counts_constraints and (unconstrained := len(shown - counts.keys())):
            caveats.append(
                f"On {unconstrained} of {len(shown)} problems there are no general constraints, "
                "and so no evaluations of them."
            )
        tuning = find_tuning(self.connection, selected, compared, shown)
        if tuning.warning:
            caveats.append(tuning.warning)

        sizes = np.array([table.sizes.get(instance, math.nan) for instance, _ in starts], float)
        return Comparison(
            query=query,
            measure=measure,
            scale=self._scale(measure, costs, sizes),
            by=query.by or ("mean" if selected.search else "pi"),
            is_of_a_search=selected.search is not None,
            costs=costs,
            configurations=compared,
            instances=[instance for instance, _ in starts],
            problems=[table.problems[instance] for instance, _ in starts],
            repeats=[repeat for _, repeat in starts],
            sizes=sizes,
            constraints={instance: m for instance, m in counts.items() if instance in shown},
            left_out=left_out,
            warnings=[*notes, *caveats],
            caveats=caveats,
            without_best_known=without_best_known,
            tuning_warning=tuning.warning,
            not_shown=self._not_shown(compared) + tuning.tried_elsewhere,
            is_steered=tuning.is_by_a_search,
            unmeasured=frozenset(selected.configurations[k].variant for k in table.unmeasured),
            sweeps=selected.sweeps,
            plans=selected.plans,
            users_defaults=self._users_defaults(),
            tried=partial(_all_that_was_tried, selected, rows, measure, counting, wanted),
        )

    def _caveats(self, measure: CostMeasure, table: CostTable, unlike: set[str]) -> list[str]:
        """Return what the reader must know of these costs, or refuse what cannot be compared."""
        selected = self.selected
        sweeps = list(selected.sweeps.values())
        labels = [found.label for found in selected.configurations]
        warnings = [
            *comparability.check_conditions(sweeps, measure, selected.query.mixed),
            *selected.warnings,
            *comparability.check_costs(table, labels, measure),
        ]
        is_loosened = measure.test == "gradient" and measure.tolerance
        if is_loosened and any(map(_is_second_order, selected.configurations)):
            warnings.append(
                "At a looser tolerance a second-order variant is judged by its gradient alone."
            )
        if unlike:
            names = some_of(sorted(unlike))
            warnings.append(f"Left out, since their runs differ in size or bounds: {names}.")
        if measure.counts_time:
            warnings += comparability.mixed_platforms(self.connection, selected.sweeps)
        return warnings

    def _constraint_counts(self, measure: CostMeasure) -> ConstraintCounts:
        if not measure.has_constraints:
            return {}
        return constraints.counts(self.connection, list(self.selected.sweeps))

    def _wanted_instances(
        self, table: CostTable, unlike: set[str], counts: ConstraintCounts
    ) -> list[str]:
        """Return the instances that the query asks for, whether they have run yet or not."""
        selected = self.selected
        m_range = ConstraintRange(selected.query.m_min, selected.query.m_max)
        return [
            instance
            for instance in sorted(selected.instances(table.problems) - unlike)
            if _is_of_wanted_size(table.sizes.get(instance, math.nan), selected.query)
            and m_range.includes(counts.get(instance, 0))
        ]

    def _only_with_one_minimum(
        self,
        starts: list[Start],
        costs: Array,
        compared: Sequence[ComparedConfiguration],
        measure: CostMeasure,
    ) -> tuple[list[Start], Array]:
        """Keep the starts from which every configuration solved the problem, at the same f."""
        endings = self.selected.read_endings(self.connection)
        feasibility = Feasibility.of(measure, self.selected.sweeps.values())
        differing = starts_with_different_minima(endings, _columns(compared), feasibility)
        solved_by_all = np.flatnonzero(np.isfinite(costs).all(axis=1))
        rows = [row for row in solved_by_all if starts[row] not in differing]
        return [starts[row] for row in rows], costs[rows]

    def _scale(self, measure: CostMeasure, costs: Array, sizes: Array) -> Scale:
        query = self.selected.query
        conditions = [sweep.conditions for sweep in self.selected.sweeps.values()]
        usual = measure.scale(costs, conditions, sizes)
        return replace(
            usual, shift=query.shift or usual.shift, failure=query.failure_cost or usual.failure
        )

    def _not_shown(self, compared: Sequence[ComparedConfiguration]) -> int:
        """Return how many more configurations of these solvers were tried on these problems."""
        if isinstance(self.selected, SelectedSweeps) and self.selected.on_held_out:
            return 0
        variants = {found.variant for found in compared}
        shown = {member.id for found in compared for member in found.members}
        others = {
            (found.variant, found.reuse_key or found.label, found.kappa_C)
            for found in self.selected.stored
            if found.variant in variants and found.repeat == 0 and found.id not in shown
        }
        return len(others) + sum(map(self._tried_before, self.selected.sweeps.values()))

    def _tried_before(self, sweep: SweepRecord) -> int:
        """Return how many trials a search has learnt from, unless their sweeps are selected too."""
        plan = self.selected.plans[sweep.id]
        if not (plan.lessons.tried and plan.search):
            return 0
        are_ids_of_here = sweep.imported_at is None
        are_counted = are_ids_of_here and self.selected.sweeps.keys() >= set(plan.search.start_from)
        return 0 if are_counted else plan.lessons.tried

    def _users_defaults(self) -> dict[tuple[int, str], Parameters]:
        """Return the defaults of users' solvers, by sweep and name."""
        compared = self.selected.configurations
        solvers = {(found.sweep_id, found.variant) for found in compared if found.ran_here}
        defaults = {}
        for sweep_id, name in solvers:
            stored = self.selected.plans[sweep_id].defaults
            if name in stored:
                defaults[sweep_id, name] = stored[name]
            elif not is_built_in(name):  # a sweep of an earlier release, which stored none
                plugin = self.code.current().variants.get(folded(name))
                if plugin:
                    defaults[sweep_id, name] = dict(plugin.defaults)
        return defaults


def _columns(compared: Sequence[ComparedConfiguration]) -> list[Column]:
    return [found.members for found in compared]


def _is_second_order(compared: ComparedConfiguration) -> bool:
    return "epsilon_2" in compared.parameters


def _is_of_wanted_size(n: float, query: Selection) -> bool:
    """Return whether n is within the query's bounds. An unknown n, NaN, is within none."""
    return (query.n_min is None or n >= query.n_min) and (query.n_max is None or n <= query.n_max)


def _only_finished(starts: list[Start], costs: Array) -> tuple[list[Start], Array]:
    """Keep the instances on which every configuration has finished every repeat."""
    lacks_a_run = np.isnan(costs).any(axis=1)
    unfinished = {starts[row][0] for row in np.flatnonzero(lacks_a_run)}
    rows = [row for row, (instance, _) in enumerate(starts) if instance not in unfinished]
    return [starts[row] for row in rows], costs[rows]


def _all_that_was_tried(
    selected: Selected,
    rows: Iterable[CostRow],
    measure: CostMeasure,
    counting: set[Solver],
    starts: Sequence[Start],
) -> Tried:
    own = selected.tried
    table = cost_table(rows, own, measure, selected.sweeps, counting)
    cut = np.full((len(starts), len(own)), math.nan)
    places = {start: row for row, start in enumerate(starts)}
    for (start, column), spent in table.cut.items():
        if start in places:
            cut[places[start], column] = spent
    return Tried(
        [ComparedConfiguration(found, found.first.label, found.first.code) for found in own],
        table.array(starts),
        cut,
    )
