"""Finds what a query means before any cost is read: its sweeps and its configurations."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import sqlalchemy as sa

from an2c.db import configurations, runs, sweeps
from an2c.db.filters import Outline
from an2c.db.runs import CostRow, Ending
from an2c.model.configurations import Configuration, Repeats, Standing, group_repeats
from an2c.model.plans import SearchPlan, SweepPlan
from an2c.model.sweeps import SweepRecord
from an2c.service.errors import Missing
from an2c.service.results import comparability
from an2c.service.results.comparability import edited_problems
from an2c.service.results.comparison import ComparedConfiguration, not_among
from an2c.service.results.costs import read_cost_rows
from an2c.service.results.equals import identity, once_each, with_distinct_labels
from an2c.service.results.measures import CostMeasure
from an2c.service.results.subsets import StoredSubset, stored_subset
from an2c.service.schemas.queries import Selection
from an2c.workers.usercode.registry import CodeRegistry


@dataclass(frozen=True, kw_only=True)
class Selected(ABC):
    """The configurations that are to be compared, with the way to their runs."""

    query: Selection
    sweeps: Mapping[int, SweepRecord]
    plans: Mapping[int, SweepPlan]

    stored: Sequence[Configuration | Outline]
    """All the configurations of these sweeps, whether they are compared or not."""

    configurations: Sequence[ComparedConfiguration]

    warnings: Sequence[str]
    """Those that the selection itself calls for, as about code that changed between runs."""

    @property
    def search(self) -> SearchPlan | None:
        """The search that was asked for, whose measure is the usual one."""
        return None

    @property
    def tried(self) -> list[Repeats]:
        """All the configurations of the sweep that was asked for, if one was."""
        return []

    @abstractmethod
    def read_costs(self, connection: sa.Connection, measure: CostMeasure) -> Iterable[CostRow]:
        """Read the runs that count, with at most one of each configuration from each start."""

    @abstractmethod
    def read_endings(self, connection: sa.Connection) -> Iterable[Ending]:
        """Read how those runs ended."""

    @abstractmethod
    def instances(self, with_runs: Iterable[str]) -> set[str]:
        """Return the instances that are asked for, their size aside, given those that have runs."""

    @abstractmethod
    def repeats(self, compared: Sequence[ComparedConfiguration]) -> list[int]:
        """Return the repeats on which to compare these configurations."""

    @abstractmethod
    def differently_bounded(self) -> set[str]:
        """Return the instances whose bounds some of the runs keep and others ignore."""


@dataclass(frozen=True, kw_only=True)
class SelectedSweeps(Selected):
    """What a query selects of one sweep, and of any beside it."""

    sweep: SweepRecord
    """The sweep that was asked for, which comes first in `sweeps`."""

    stored: Sequence[Configuration]
    subset: StoredSubset

    on_held_out: bool = False
    """Whether to take the problems that a search held out, in place of all the others."""

    @property
    def plan(self) -> SweepPlan:
        """The plan of the sweep that was asked for."""
        return self.plans[self.sweep.id]

    @property
    def search(self) -> SearchPlan | None:
        return self.plan.search

    @property
    def tried(self) -> list[Repeats]:
        return group_repeats(found for found in self.stored if found.sweep_id == self.sweep.id)

    def read_costs(self, connection: sa.Connection, measure: CostMeasure) -> Iterable[CostRow]:
        rows = read_cost_rows(connection, list(self.sweeps), measure)
        return once_each(rows, self.configurations)

    def read_endings(self, connection: sa.Connection) -> Iterable[Ending]:
        return once_each(runs.endings(connection, list(self.sweeps)), self.configurations)

    def instances(self, with_runs: Iterable[str]) -> set[str]:
        planned = {found.instance for plan in self.plans.values() for found in plan.problems}
        held_out = set(self.plan.held_out)
        return {
            instance
            for instance in planned.union(with_runs)
            if self.subset.includes(instance) and (instance in held_out) == self.on_held_out
        }

    def repeats(self, compared: Sequence[ComparedConfiguration]) -> list[int]:
        of_each = [{member.repeat for member in found.members} for found in compared]
        return sorted(set.intersection(*of_each)) if of_each else []

    def differently_bounded(self) -> set[str]:
        return comparability.differently_bounded(self.plans.values())

    def without_those_beside(self) -> Self:
        """Return the part that belongs to the sweep that was asked for, under its own labels."""
        own = self.sweep.id
        return replace(
            self,
            sweeps={own: self.sweep},
            plans={own: self.plan},
            stored=[found for found in self.stored if found.sweep_id == own],
            configurations=[
                replace(found, label=found.own_label, equals=())
                for found in self.configurations
                if found.sweep_id == own
            ],
        )


def select(
    connection: sa.Connection, sweep: SweepRecord, query: Selection, code: CodeRegistry
) -> SelectedSweeps:
    """Read the sweeps and configurations that a query on this sweep means."""
    chosen = {sweep.id: sweep}
    for sweep_id in query.beside:
        other = sweeps.get(connection, sweep_id)
        if other is None:
            raise Missing(f"there is no sweep {sweep_id}", "query", "beside")
        chosen[sweep_id] = other
    subset = stored_subset(query, code)
    plans = {sweep_id: sweeps.plan(connection, sweep_id) for sweep_id in chosen}
    edits = list(edited_problems(plans.values()))

    stored = configurations.of_sweeps(connection, list(chosen))
    kept = group_repeats(found for found in stored if found.standing == Standing.KEPT)
    versions = _versions_of_built_in_solvers(connection, kept)
    compared = [_with_version(repeats, versions) for repeats in kept]
    if len(chosen) > 1 and not edits:
        compared = _as_one_where_equal(compared, chosen, plans, query)
    compared = _only_those_named(with_distinct_labels(compared), subset)
    return SelectedSweeps(
        query=query,
        subset=subset,
        sweep=sweep,
        sweeps=chosen,
        plans=plans,
        stored=stored,
        configurations=compared,
        warnings=[*_changed_solvers(versions, compared), *edits],
    )


def _as_one_where_equal(
    compared: Sequence[ComparedConfiguration],
    chosen: Mapping[int, SweepRecord],
    plans: Mapping[int, SweepPlan],
    query: Selection,
) -> list[ComparedConfiguration]:
    """Join those that are equal and ran under equal conditions. The earliest in `chosen` leads.

    A sweep that refused to reuse runs has times of its own, so a ranking by time keeps it apart.
    """
    places = {sweep_id: place for place, sweep_id in enumerate(chosen)}
    groups: dict[Hashable, list[ComparedConfiguration]] = defaultdict(list)
    for found in compared:
        sweep = chosen[found.sweep_id]
        timed_anew = sweep.id if query.metric == "time" and not sweep.reuse else None
        key = identity(found.stored.first, found.code, sweep, plans[sweep.id])
        groups[key, tuple(sweep.conditions.values()), timed_anew].append(found)
    in_order = (sorted(group, key=lambda one: places[one.sweep_id]) for group in groups.values())
    return [replace(first, equals=[one.stored for one in others]) for first, *others in in_order]


def _only_those_named(
    compared: list[ComparedConfiguration], subset: StoredSubset
) -> list[ComparedConfiguration]:
    """Keep the solvers and the labels that the query names, and refuse any that are not there."""
    if variants := set(subset.variants):
        require_all(variants, {found.variant for found in compared}, "variant")
        compared = [found for found in compared if found.variant in variants]
    if labels := set(subset.labels):
        unknown = labels.difference(*(found.names for found in compared))
        require_all(unknown, {found.label for found in compared}, "config")
        compared = [found for found in compared if labels & found.names]
    return compared


def require_all(given: set[str], known: set[str], field: str) -> None:
    """Refuse the query's `field` if it has given a name that is not known."""
    if missing := given - known:
        raise not_among(min(missing), sorted(known), field)


def _versions_of_built_in_solvers(
    connection: sa.Connection, kept: Sequence[Repeats]
) -> dict[tuple[int, str], set[str]]:
    """Return, by sweep and solver, the versions that made the runs of its first configuration.

    Only a user's solver has its version stored with its configurations.
    """
    versions = {}
    for repeats in kept:
        first = repeats.first
        key = (first.sweep_id, first.variant)
        if not first.code and key not in versions:
            versions[key] = runs.solver_versions(connection, first.id)
    return versions


def _with_version(
    repeats: Repeats, versions: Mapping[tuple[int, str], set[str]]
) -> ComparedConfiguration:
    first = repeats.first
    own = {first.code} if first.code else versions[first.sweep_id, first.variant]
    return ComparedConfiguration(repeats, first.label, min(own) if len(own) == 1 else None)


def _changed_solvers(
    versions: Mapping[tuple[int, str], set[str]], compared: Sequence[ComparedConfiguration]
) -> Iterator[str]:
    shown = {(found.sweep_id, found.variant) for found in compared}
    for (sweep_id, variant), own in versions.items():
        if len(own) > 1 and (sweep_id, variant) in shown:
            yield f"an2c changed during sweep {sweep_id}, so it has two versions of {variant}."
