"""Reads what a search learns from the sweeps in its `start_from`, without spoiling its holdout.

An earlier search's configurations were steered by the problems that it saw, so those families
cannot be held out. A grid's were not, so it is enough to leave out its runs on the held-out ones.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from an2c.analysis.statistics import estimated_means
from an2c.db import configurations, searches, sweeps
from an2c.model.configurations import Configuration, Repeats
from an2c.model.lessons import OWN_GROUP, EarlierTrial, Lessons
from an2c.model.plans import SearchPlan, SweepPlan
from an2c.model.sweeps import SweepKind, SweepRecord
from an2c.model.values import Setting, to_json
from an2c.problems.catalogue import family
from an2c.service.errors import Invalid, Missing, invalid
from an2c.service.planning.holdout import hold_out
from an2c.service.planning.plan import Plan
from an2c.service.results.costs import cost_table, read_cost_rows
from an2c.service.search.reading import search_measure, searched_variants
from an2c.solver.parameters import ParameterError
from an2c.solver.variant import Variant
from an2c.workers.usercode.registry import Available

MOST_TRIALS = 48
"""How many earlier trials a search keeps, since its model has room for only so many."""

MOST_PROBLEMS = 200
"""The most problems that it keeps of one sweep."""


class _Earlier(NamedTuple):
    """A sweep to start from."""

    record: SweepRecord
    plan: SweepPlan

    tried: list[Configuration]
    """The first repeat of each of its configurations of the searched solvers."""


def with_lessons(connection: sa.Connection, planned: Plan, available: Available) -> Plan:
    """Return the plan of a search with what it learns from earlier sweeps."""
    plan = planned.stored
    assert plan.search is not None, "only a search starts from other sweeps"
    variants = searched_variants(plan, available)
    earlier = [_read(connection, k, variants) for k in dict.fromkeys(plan.search.start_from)]
    tuners = _searches_behind(connection, earlier)
    seen = set(chain.from_iterable(map(_families_seen, tuners)))
    held_out = hold_out(plan.problems, plan.search.holdout, plan.search.seed, seen)
    unseen = set(map(family, held_out))

    groups = _Groups(planned, variants)
    by_sweep = [_trials(connection, sweep, plan.search, unseen, groups) for sweep in earlier]
    in_turn = [trial for row in zip_longest(*by_sweep) for trial in row if trial]
    lessons = Lessons(
        trials=in_turn[:MOST_TRIALS],
        tried=sum(len(sweep.tried) + sweep.plan.lessons.tried for sweep in earlier),
        seen=sorted(seen),
        checks=sum(tuner.checks for tuner in tuners if unseen & set(map(family, tuner.held_out))),
    )
    remarks = [planned.sweep.remark]
    if len(held_out) < min(len(plan.held_out), plan.search.holdout * len(plan.problems)):
        why = "the sweeps in start_from were tuned on the others"
        remarks.append(f"It holds out only {len(held_out)} of its problems, since {why}.")
    return replace(
        planned,
        sweep=replace(planned.sweep, remark=" ".join(filter(None, remarks)) or None),
        stored=replace(plan, held_out=held_out, lessons=lessons),
    )


def _refusal(sweep_id: int, fault: str) -> Invalid:
    return invalid(f"sweep {sweep_id} {fault}", "search", "start_from")


def _read(connection: sa.Connection, sweep_id: int, variants: Mapping[str, Variant]) -> _Earlier:
    record = sweeps.get(connection, sweep_id)
    if record is None:
        raise Missing(f"there is no sweep {sweep_id}", "body", "search", "start_from")
    if record.kind is SweepKind.IMPORT:
        raise _refusal(sweep_id, "is a table of results, whose parameters are not known")
    if record.is_active:
        raise _refusal(sweep_id, "has not ended yet")
    stored = configurations.of_sweeps(connection, [sweep_id])
    tried = [found for found in stored if found.variant in variants and found.repeat == 0]
    if not tried:
        raise _refusal(sweep_id, f"has no configuration of {' or '.join(variants)}")
    return _Earlier(record, sweeps.plan(connection, sweep_id), tried)


def _point(configuration: Configuration) -> tuple[str, frozenset[tuple[str, Setting]]]:
    return configuration.variant, frozenset(configuration.parameters.items())


def _searches_behind(connection: sa.Connection, earlier: Sequence[_Earlier]) -> list[SweepPlan]:
    """Return the searches among these sweeps, and those that found a configuration of a grid's."""
    ids = {sweep.record.id for sweep in earlier if sweep.plan.search}
    for grid in (sweep for sweep in earlier if not sweep.plan.search):
        points = set(map(_point, grid.tried))
        kept = searches.kept_by_searches(connection, {name for name, _ in points}, grid.record.id)
        ids |= {found.sweep_id for found in kept if _point(found) in points}
    return [sweeps.plan(connection, sweep_id) for sweep_id in sorted(ids)]


def _families_seen(search: SweepPlan) -> Iterator[str]:
    held_out = set(search.held_out)
    yield from search.lessons.seen
    yield from (family(one.problem) for one in search.problems if one.instance not in held_out)


class _Groups:
    """Sorts earlier configurations into groups, within which costs can be compared."""

    def __init__(self, planned: Plan, variants: Mapping[str, Variant]) -> None:
        assert planned.stored.search is not None, "only a search starts from other sweeps"
        self._planned = planned
        self._variants = variants
        self._searched = {one.variant: one for one in planned.stored.search.variants}
        measure = search_measure(planned.stored.search)
        self._is_absolute = measure.test != "objective" and not measure.counts_time
        self._numbers: dict[tuple[int, frozenset[tuple[str, Setting]]], int] = {}

    def of(self, sweep: _Earlier, configuration: Configuration) -> int | None:
        """Return a configuration's group, or None if the solver no longer takes its values."""
        variant = self._variants[configuration.variant]
        searched = self._searched[variant.name]
        known = {k: value for k, value in configuration.parameters.items() if k in variant.declared}
        try:
            values = variant.settings(known)
            ranged = {name: values[name] for name in searched.ranges if name in values}
            own = variant.settings({**searched.fixed, **ranged})
        except ParameterError:
            return None
        differing = frozenset(item for item in values.items() if item not in own.items())
        is_same_code = configuration.code == variant.code and sweep.record.trusted
        if is_same_code and not differing and self._has_same_costs(sweep):
            return OWN_GROUP
        return self._numbers.setdefault((sweep.record.id, differing), len(self._numbers) + 1)

    def _has_same_costs(self, sweep: _Earlier) -> bool:
        own = self._planned
        problems = [plan.code and plan.code.problems for plan in (sweep.plan, own.stored)]
        return (
            self._is_absolute
            and sweep.record.conditions == own.sweep.conditions
            and sweep.plan.ignore_bounds == own.stored.ignore_bounds
            and problems[0] == problems[1]
        )


def _trials(
    connection: sa.Connection,
    sweep: _Earlier,
    search: SearchPlan,
    unseen: set[str],
    groups: _Groups,
) -> list[EarlierTrial]:
    """Return a sweep's best trials, and then a sample of its others, without `unseen` families."""
    record = sweep.record
    measure = search_measure(search, record, sweep.plan)
    rows = read_cost_rows(connection, [record.id], measure)
    columns = [Repeats({0: found}) for found in sweep.tried]
    table = cost_table(rows, columns, measure, {record.id: record})
    usable = sorted(name for name in table.problems if family(name) not in unseen)
    instances = [name for name in usable if name not in sweep.plan.held_out][:MOST_PROBLEMS]
    costs = table.array([(name, 0) for name in instances])
    costs[:, sorted(table.unmeasured | table.without_checkpoints)] = math.nan

    scale = measure.scale(costs, [record.conditions], table.sizes.values())
    counts = (~np.isnan(costs)).sum(axis=0)
    ranked = np.lexsort([estimated_means(costs, scale), -counts])[: np.count_nonzero(counts)]
    best, rest = np.split(ranked, [MOST_TRIALS // 2])
    trials = []
    for column in [*best, *rest[:: 1 + len(rest) // (MOST_TRIALS // 2)]]:
        found = sweep.tried[column]
        group = groups.of(sweep, found)
        if group is None:
            continue
        known = zip(instances, costs[:, column].tolist(), strict=True)
        own = {name: None if cost == math.inf else cost for name, cost in known if cost >= 0}
        parameters = {name: to_json(value) for name, value in found.parameters.items()}
        trials.append(EarlierTrial(found.variant, parameters, group, own))
    if not trials:
        lacks = f"no run with a known cost in {search.metric}, for values that the solver takes"
        raise _refusal(record.id, f"has {lacks}, on problems that are not held out")
    return trials
