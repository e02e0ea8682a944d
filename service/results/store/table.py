"""The store's runs as one table of configurations and problems, which may have holes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sqlalchemy as sa

from an2c.db import configurations, filters, sweeps
from an2c.model.configurations import Configuration, Standing, group_repeats
from an2c.model.plans import SweepPlan
from an2c.model.sweeps import SweepKind, SweepRecord
from an2c.service.errors import Missing
from an2c.service.results.comparability import in_sweeps, some_of
from an2c.service.results.comparison import ComparedConfiguration
from an2c.service.results.equals import Identity, identity, with_distinct_labels
from an2c.service.results.run_lists import filter_for
from an2c.service.results.store import conditions
from an2c.service.results.store.forms import Forms, ProblemForm, choose_forms
from an2c.service.results.store.holdings import NONE, Holding, instances_by_repeat, read_holdings
from an2c.service.results.store.labels import NamedConfigurations
from an2c.service.results.subsets import stored_subset
from an2c.service.schemas.store import ConditionSet, StoreFilters
from an2c.workers.usercode.registry import CodeRegistry

_Joined = dict[Identity, list[Holding]]
"""The holdings of each distinct configuration, in the order in which they were stored."""


@dataclass(frozen=True)
class StoreColumn:
    """One configuration, with what all the sweeps that ran it hold of its runs."""

    compared: ComparedConfiguration
    holdings: Sequence[Holding]

    @cached_property
    def filled(self) -> dict[int, frozenset[str]]:
        """For each repeat, the instances on which it has a run that came to an end."""
        return instances_by_repeat(self.holdings)

    @property
    def is_kept(self) -> bool:
        """Whether some sweep meant to run it on all its problems, whatever the results."""
        return any(found.configuration.standing == Standing.KEPT for found in self.holdings)

    @property
    def is_dropped(self) -> bool:
        """Whether all its runs come from searches that found it hopeless."""
        return all(found.configuration.standing == Standing.DROPPED for found in self.holdings)

    @property
    def has_cut_holes(self) -> bool:
        """Whether any of its holes is a run that a search cut short for costing too much."""
        return any(found.cut - self.filled[found.configuration.repeat] for found in self.holdings)


@dataclass(frozen=True, kw_only=True)
class StoreTable:
    """The runs that pass a question's filters, under one set of conditions."""

    columns: Sequence[StoreColumn]

    conditions: ConditionSet | None
    """None if no run passes the filters."""

    other_conditions: Sequence[ConditionSet]

    sweeps: Mapping[int, SweepRecord]
    """Those that hold its runs."""

    plans: Mapping[int, SweepPlan]

    forms: Mapping[str, ProblemForm]

    warnings: Sequence[str]
    """Those on runs that pass the filters under these conditions, and are not in the table."""

    @cached_property
    def instances(self) -> frozenset[str]:
        """Those on which any column has a run."""
        return NONE.union(*{own for column in self.columns for own in column.filled.values()})

    @cached_property
    def repeats(self) -> list[int]:
        """Those that any column has."""
        return sorted({repeat for column in self.columns for repeat in column.filled})

    @property
    def missing_runs(self) -> int:
        """The number of its holes."""
        filled = sum(len(own) for column in self.columns for own in column.filled.values())
        return len(self.columns) * len(self.instances) * len(self.repeats) - filled


def read_table(connection: sa.Connection, query: StoreFilters, code: CodeRegistry) -> StoreTable:
    """Read which of the runs that a question asks for are stored, but none of their costs."""
    wanted = replace(filter_for(connection, query, query.sweep, code), labels=())
    records = _sweeps(connection, query)
    named = NamedConfigurations(connection, wanted, query.config)
    passing = [found for found in filters.outlines(connection, wanted) if found.sweep_id in records]
    holdings = read_holdings(connection, named.among(passing), stored_subset(query, code), query)

    by_conditions = conditions.parted(holdings, records)
    sets = conditions.described(by_conditions)
    chosen = conditions.choose(sets, query.conditions)
    own_holdings = by_conditions[chosen] if chosen else []

    plans = sweeps.plans(connection, {found.configuration.sweep_id for found in own_holdings})
    stored = configurations.by_id(connection, [found.configuration.id for found in own_holdings])
    joined = _joined(own_holdings, stored, records, plans)
    forms = choose_forms(own_holdings, plans)
    if forms.unlike:
        joined = _in_the_chosen_forms(joined, forms)
    duplicates = _imported_duplicates(joined)
    columns = _columns({key: own for key, own in joined.items() if key not in duplicates}, stored)
    return StoreTable(
        columns=[column for column in columns if named.includes(column.compared)],
        conditions=sets[chosen] if chosen else None,
        other_conditions=[found for own, found in sets.items() if own != chosen],
        sweeps={sweep_id: records[sweep_id] for sweep_id in sorted(plans)},
        plans=plans,
        forms=forms.chosen,
        warnings=list(_warnings(own_holdings, forms, duplicates)),
    )


def _sweeps(connection: sa.Connection, query: StoreFilters) -> dict[int, SweepRecord]:
    """Return the sweeps that a question asks for, by their ids."""
    records = sweeps.by_id(connection, query.sweep) if query.sweep else sweeps.every(connection)
    if unknown := set(query.sweep) - records.keys():
        raise Missing(f"there is no sweep {min(unknown)}", "query", "sweep")
    return {k: sweep for k, sweep in records.items() if query.imported or not is_imported(sweep)}


def is_imported(sweep: SweepRecord) -> bool:
    """Return whether a sweep came from a file."""
    return sweep.imported_at is not None or sweep.kind is SweepKind.IMPORT


def _joined(
    holdings: Iterable[Holding],
    stored: Mapping[int, Configuration],
    records: Mapping[int, SweepRecord],
    plans: Mapping[int, SweepPlan],
) -> _Joined:
    """Gather the holdings of equal configurations, without any whose sweep has just gone."""
    joined: _Joined = defaultdict(list)
    for holding in holdings:
        if found := stored.get(holding.configuration.id):
            key = identity(found, holding.version, records[found.sweep_id], plans[found.sweep_id])
            joined[key].append(holding)
    return joined


def _in_the_chosen_forms(joined: _Joined, forms: Forms) -> _Joined:
    """Take the runs on a problem in any other form out of the holdings."""

    def alike(found: Holding) -> Holding:
        unlike = forms.unlike.get(found.configuration.sweep_id)
        return found._replace(instances=found.instances - unlike) if unlike else found

    narrowed = {key: [alike(found) for found in own] for key, own in joined.items()}
    return {key: own for key, own in narrowed.items() if any(found.instances for found in own)}


def _imported_duplicates(joined: _Joined) -> set[Identity]:
    """Return the untrusted configurations that have no run that a trusted equal lacks."""
    duplicates = set()
    for key, own in joined.items():
        trusted = key.only_in_sweep and joined.get(key._replace(only_in_sweep=None))
        if trusted:
            filled = instances_by_repeat(trusted)
            if all(one.instances <= filled.get(one.configuration.repeat, NONE) for one in own):
                duplicates.add(key)
    return duplicates


def _columns(joined: _Joined, stored: Mapping[int, Configuration]) -> list[StoreColumn]:
    """Return a column for each distinct configuration, labelled as in its earliest sweep."""
    compared = []
    for key, own in joined.items():
        first, *equals = group_repeats(stored[found.configuration.id] for found in own)
        compared.append(ComparedConfiguration(first, first.first.label, key.version, equals))
    return list(map(StoreColumn, with_distinct_labels(compared), joined.values()))


def _warnings(
    holdings: Iterable[Holding], forms: Forms, duplicates: set[Identity]
) -> Iterator[str]:
    if forms.unlike:
        names = some_of(sorted(set[str]().union(*forms.unlike.values())))
        yield (
            f"Some problems ran both with and without their bounds, or were edited: {names}. "
            f"Each counts in its commonest form, and not as in {in_sweeps(forms.unlike)}."
        )
    if changed := {found.configuration.sweep_id for found in holdings if found.superseded}:
        yield (
            f"an2c changed during {in_sweeps(changed)}. Where that parts a configuration's runs, "
            "those of the earlier version are left out."
        )
    if copied := {key.only_in_sweep for key in duplicates if key.only_in_sweep}:
        yield f"Left out, since the store has the same runs: those imported in {in_sweeps(copied)}."
