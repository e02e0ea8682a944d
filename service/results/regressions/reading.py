"""Reads the costs of the configurations that two sweeps share, on the problems that both ran."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sqlalchemy as sa

from an2c.analysis.profiles import Array
from an2c.db import environments, failures
from an2c.model.configurations import Repeats, Standing, group_repeats
from an2c.model.sweeps import SweepRecord, SweepState
from an2c.service.errors import Conflict
from an2c.service.results.choosing_measures import choose_measure
from an2c.service.results.comparability import differently_bounded
from an2c.service.results.comparison import ComparedConfiguration
from an2c.service.results.costs import CostTable, cost_table, read_cost_rows, solvers_that_count
from an2c.service.results.measures import CostMeasure
from an2c.service.results.recorded import check_recorded
from an2c.service.results.regressions import differences
from an2c.service.results.regressions.differences import left_out, listed
from an2c.service.results.regressions.pairing import Pair, pair_up
from an2c.service.results.selection import SelectedSweeps, select
from an2c.service.schemas.changes import ChangeRules
from an2c.service.schemas.queries import Selection
from an2c.workers.usercode.registry import CodeRegistry

METRICS_TO_FALL_BACK_ON = ("evaluations", "time")


@dataclass(frozen=True, kw_only=True)
class PairedCosts:
    """One configuration's costs, with a row for each instance and a column for each repeat."""

    pair: Pair
    instances: Sequence[str]
    repeats: Sequence[int]
    old: Array
    new: Array

    is_broken: bool
    """Whether the new solver did nothing but crash."""


@dataclass(frozen=True, kw_only=True)
class SharedWork:
    """All that two sweeps can be compared on."""

    measure: CostMeasure
    costs: Sequence[PairedCosts]

    problems: Mapping[str, str]
    """The name of each instance."""

    seeded: Collection[str]
    """The solvers that take a seed in either sweep."""

    warnings: Sequence[str]


def read_shared_work(
    connection: sa.Connection,
    old: SweepRecord,
    new: SweepRecord,
    rules: ChangeRules,
    code: CodeRegistry,
) -> SharedWork:
    """Read what two sweeps share, and name the rest. Refuse sweeps that cannot be compared."""
    counting = rules.model_dump(include={"metric", "weights", "test", "tolerance"})
    selected = select(connection, old, Selection(beside=[new.id], **counting), code)
    old_own, new_own = (_on_all_problems(selected, sweep) for sweep in (old, new))
    broken = _broken(connection, old, old_own, "old") | _broken(connection, new, new_own, "new")
    pairing = pair_up(old_own, new_own)
    if not pairing.pairs:
        raise Conflict(
            f"the sweeps share no configuration: the old one has {listed(pairing.only_old)}, "
            f"and the new one {listed(pairing.only_new)}"
        )

    measure, notes = _usual_measure(connection, selected, pairing.pairs)
    warnings = differences.check_conditions(old, new, measure, rules.mixed)
    columns = list({found.first.id: found for pair in pairing.pairs for found in pair}.values())
    measure, table = _measured(connection, selected, columns, measure)
    unlike, reasons = _unlike_instances(selected, table, old, new, rules.mixed)
    costs = _Costs(table, columns, broken, sorted(table.problems.keys() - unlike))
    paired = [found for found in map(costs.of, pairing.pairs) if found.instances]
    if not paired:
        raise Conflict(" ".join(["the sweeps share no problem.", *reasons]))

    unfinished = {name for pair in pairing.pairs for name in costs.unshared(pair)}
    changed = [phrase for pair in pairing.pairs for phrase in pair.differences()]
    warnings += notes + reasons
    warnings += left_out("only the old sweep has these configurations", pairing.only_old)
    warnings += left_out("only the new sweep has these configurations", pairing.only_new)
    warnings += left_out("some configuration ran them in only one sweep", unfinished)
    if changed:
        warnings.append(f"The configurations differ: {listed(changed)}.")
    if any(pair.old.by_repeat.keys() != pair.new.by_repeat.keys() for pair in pairing.pairs):
        warnings.append("Only the repeats that both sweeps have are compared.")
    before, after = (environments.of_sweep(connection, sweep.id) for sweep in (old, new))
    warnings += differences.of_environments(before, after, measure)
    return SharedWork(
        measure=measure,
        costs=paired,
        problems=table.problems,
        seeded={name for plan in selected.plans.values() for name in plan.seeded},
        warnings=warnings,
    )


def _on_all_problems(selected: SelectedSweeps, sweep: SweepRecord) -> list[Repeats]:
    """Return a sweep's configurations, less those that a search gave up."""
    standings = (Standing.KEPT, Standing.STOPPED)
    own = (found for found in selected.stored if found.sweep_id == sweep.id)
    return group_repeats(found for found in own if found.standing in standings)


def _broken(
    connection: sa.Connection, sweep: SweepRecord, own: Sequence[Repeats], which: str
) -> set[int]:
    """Return the ids of configurations that only crashed. Refuse a sweep that is incomplete."""
    variants = {found.first.variant for found in own}
    broken = {name for name in variants if failures.broken_solver(connection, sweep.id, name)}
    was_stopped = sweep.state == SweepState.FAILED and variants and broken == variants
    if sweep.state != SweepState.FINISHED and not was_stopped:
        cause = f" ({sweep.error})" if sweep.error else ""
        raise Conflict(f"the {which} sweep has not finished: its state is {sweep.state}{cause}")
    return {found.first.id for found in own if found.first.variant in broken}


def _usual_measure(
    connection: sa.Connection, selected: SelectedSweeps, pairs: Sequence[Pair]
) -> tuple[CostMeasure, list[str]]:
    """Return the measure that suits the old solvers. New ones may be too broken to tell by."""
    olds = [ComparedConfiguration(old, old.first.label, old.first.code) for old, _ in pairs]
    measure, notes = choose_measure(connection, replace(selected, configurations=olds))
    check_recorded(connection, list(selected.sweeps), measure)
    return measure, notes


def _measured(
    connection: sa.Connection,
    selected: SelectedSweeps,
    columns: Sequence[Repeats],
    usual: CostMeasure,
) -> tuple[CostMeasure, CostTable]:
    """Return the costs in the usual measure; or, if none was asked for, in one that all have."""
    is_asked_for = selected.query.metric or selected.query.weights
    others = () if is_asked_for else METRICS_TO_FALL_BACK_ON
    unknown: set[int] = set()
    for measure in (usual, *(replace(usual, metric=metric) for metric in others)):
        rows = read_cost_rows(connection, list(selected.sweeps), measure)
        counting = solvers_that_count(rows, selected.stored)
        table = cost_table(rows, columns, measure, selected.sweeps, counting)
        if table.without_checkpoints:
            raise Conflict("runs from a table or an early release can be judged only as they ended")
        if not table.unmeasured:
            return measure, table
        unknown = unknown or table.unmeasured
    names = listed(columns[column].first.label for column in sorted(unknown))
    raise Conflict(f"{names} has no cost in {usual.metric} in one of the sweeps", "query", "metric")


def _unlike_instances(
    selected: SelectedSweeps, table: CostTable, old: SweepRecord, new: SweepRecord, mixed: bool
) -> tuple[set[str], list[str]]:
    """Return the instances that are not the same in both sweeps, and warnings that say why."""
    plans = selected.plans
    before, after = ({found.instance for found in plans[k.id].problems} for k in (old, new))
    edited_names = differences.edited_problems(plans[old.id], plans[new.id])
    edited = {name for name in table.problems if name.partition(":")[0].upper() in edited_names}
    by_reason = {
        "only the old sweep has these problems": before - after if after else set(),
        "only the new sweep has these problems": after - before if before else set(),
        "they differ in size or bounds": table.resized | differently_bounded(plans.values()),
        "these problems were edited": set() if mixed else edited,
    }
    warnings = [
        warning
        for reason, instances in by_reason.items()
        for warning in left_out(reason, [table.problems.get(name, name) for name in instances])
    ]
    if mixed and edited:
        warnings.append(f"These problems were edited: {listed(sorted(edited))}.")
    return set().union(*by_reason.values()), warnings


class _Costs:
    """Takes each pair's costs out of the table of all."""

    def __init__(
        self, table: CostTable, columns: Sequence[Repeats], broken: set[int], instances: list[str]
    ) -> None:
        self._table = table
        self._columns = {found.first.id: column for column, found in enumerate(columns)}
        self._broken = broken
        self._instances = instances

    def of(self, pair: Pair) -> PairedCosts:
        """Return a pair's costs on the instances on which both have run every shared repeat."""
        repeats, old, new = self._arrays(pair)
        is_shared = ~np.isnan(old + new).any(axis=1) & bool(repeats)
        return PairedCosts(
            pair=pair,
            instances=[self._instances[row] for row in np.flatnonzero(is_shared)],
            repeats=repeats,
            old=old[is_shared],
            new=new[is_shared],
            is_broken=pair.new.first.id in self._broken,
        )

    def unshared(self, pair: Pair) -> list[str]:
        """Return the problems that a pair has run in one sweep, and not in both."""
        _, old, new = self._arrays(pair)
        rows = np.flatnonzero((np.isnan(old) != np.isnan(new)).any(axis=1))
        return [self._table.problems[self._instances[row]] for row in rows]

    def _arrays(self, pair: Pair) -> tuple[list[int], Array, Array]:
        repeats = sorted(pair.old.by_repeat.keys() & pair.new.by_repeat.keys())
        return repeats, self._array(pair.old, repeats), self._array(pair.new, repeats)

    def _array(self, configuration: Repeats, repeats: Sequence[int]) -> Array:
        column = self._columns[configuration.first.id]
        rows = (self._table.rows.get((name, k)) for name in self._instances for k in repeats)
        costs = np.array([row[column] if row else math.nan for row in rows], dtype=float)
        if configuration.first.id in self._broken:  # it was stopped before it could fail them all
            costs[:] = math.inf
        return costs.reshape(len(self._instances), len(repeats))
