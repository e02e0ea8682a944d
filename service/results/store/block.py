"""Chooses a full block of the store's table, and compares it as a sweep's runs are compared."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import sqlalchemy as sa

from an2c.analysis.blocks import Preference, best_block
from an2c.db import filters, runs
from an2c.db.filters import RunFilter
from an2c.db.runs import CostRow, Ending, RunGroup
from an2c.model.configurations import Standing
from an2c.model.sweeps import SweepRecord
from an2c.problems import family
from an2c.service.results.builder import compare
from an2c.service.results.comparability import in_sweeps, some_of
from an2c.service.results.comparison import ComparedConfiguration, Comparison
from an2c.service.results.measures import CostMeasure
from an2c.service.results.selection import Selected
from an2c.service.results.store.holdings import NONE, instances_by_repeat
from an2c.service.results.store.table import StoreColumn, StoreTable, is_imported
from an2c.service.schemas.queries import Scoring, Selection
from an2c.service.schemas.store import StoreQuery
from an2c.workers.usercode.registry import CodeRegistry


class FullBlock(NamedTuple):
    """Columns that all have a run on each of some instances, in each of some repeats."""

    columns: Sequence[StoreColumn]
    instances: frozenset[str]
    repeats: Sequence[int]


class ComparedBlock(NamedTuple):
    """A comparison over the whole store, with the table that it was taken from."""

    comparison: Comparison
    table: StoreTable
    block: FullBlock

    unmeasured: set[str]
    """The labels of the columns that are left out, since their costs are not known."""


def compare_a_block(
    connection: sa.Connection, table: StoreTable, query: StoreQuery, code: CodeRegistry
) -> ComparedBlock:
    """Compare the block that is worth the most, among the columns whose costs are known."""
    columns = table.columns
    unmeasured: set[str] = set()
    while True:
        block = choose_block(columns, table.repeats, query.prefer, bool(query.repeat))
        comparison = compare(connection, _selected(connection, table, block, query), code)
        lost = {column.compared.label for column in block.columns}.difference(comparison.labels)
        unmeasured |= lost
        columns = [column for column in columns if column.compared.label not in lost]
        if not (lost and columns and table.missing_runs):  # else another block may be better
            left_out = comparison.left_out + len(table.instances - block.instances)
            return ComparedBlock(replace(comparison, left_out=left_out), table, block, unmeasured)


def choose_block(
    columns: Sequence[StoreColumn], repeats: Sequence[int], prefer: Preference, all_repeats: bool
) -> FullBlock:
    """Return the best block with the first few of `repeats`, or with `all_repeats` of them."""
    shaping = _shaping(columns)
    counts = {sum(repeat in filled for repeat in repeats) for filled in shaping} | {1}
    by_count = {
        count: [_in_all(filled, repeats[:count]) for filled in shaping]
        for count in ([len(repeats)] if all_repeats else counts)
    }
    best = best_block(by_count, cache(family), prefer)
    if best is None:
        return FullBlock([], NONE, [])
    chosen = repeats[: best.repeats]
    is_full = cache(best.problems.issubset)
    full = [column for column in columns if is_full(_in_all(column.filled, chosen))]
    return FullBlock(full, best.problems, chosen)


def _shaping(columns: Sequence[StoreColumn]) -> list[Mapping[int, frozenset[str]]]:
    """Return the runs that the block may be fitted to: those that are there whatever they cost.

    A search cuts a run short where it costs too much, so a block around such holes would spare a
    configuration its worst problems. The many that a search dropped would draw the block to the few
    problems on which it screened, so they have a say only if there is nothing else to compare.
    """
    kept = [_kept_runs(column) for column in columns if column.is_kept]
    if len(kept) > 1:
        return kept
    dropped = [one.filled for one in columns if not (one.is_kept or one.has_cut_holes)]
    return [*kept, *dropped]


def _kept_runs(column: StoreColumn) -> Mapping[int, frozenset[str]]:
    if not column.has_cut_holes:
        return column.filled
    kept = (one for one in column.holdings if one.configuration.standing == Standing.KEPT)
    return instances_by_repeat(kept)


def _in_all(filled: Mapping[int, frozenset[str]], repeats: Sequence[int]) -> frozenset[str]:
    """Return the instances that have a run in each of these repeats."""
    first, *others = {filled.get(repeat, NONE) for repeat in repeats} or [NONE]
    return first.intersection(*others) if others else first


@dataclass(frozen=True, kw_only=True)
class _SelectedBlock(Selected):
    """A block of the store's table, with one stored run for each of its cells."""

    block: FullBlock
    groups: Sequence[RunGroup]

    def read_costs(self, connection: sa.Connection, measure: CostMeasure) -> Iterable[CostRow]:
        return runs.costs_of_groups(
            connection, self.groups, measure.terms, measure.may_need_checkpoints
        )

    def read_endings(self, connection: sa.Connection) -> Iterable[Ending]:
        return runs.endings_of_groups(connection, self.groups)

    def instances(self, with_runs: Iterable[str]) -> set[str]:
        return set(self.block.instances)

    def repeats(self, compared: Sequence[ComparedConfiguration]) -> list[int]:
        return list(self.block.repeats) if compared else []

    def differently_bounded(self) -> set[str]:
        return set()  # the table has each problem in one form


def _selected(
    connection: sa.Connection, table: StoreTable, block: FullBlock, query: StoreQuery
) -> _SelectedBlock:
    compared = [column.compared for column in block.columns]
    sweep_ids = {member.sweep_id for found in compared for member in found.members}
    sweeps = {k: sweep for k, sweep in table.sweeps.items() if k in sweep_ids}
    groups = _one_run_for_each_cell(block, sweeps)
    warnings = _on_imports(compared, sweeps)
    may_have_copies = not warnings and any(sweep.reused for sweep in sweeps.values())
    if may_have_copies and (copies := runs.count_imported(connection, groups)):
        warnings.append(f"Of these runs, {copies:,} came from imported sweeps, by reuse.")
    if query.status and block.instances:
        endings = runs.endings_of_groups(connection, groups)
        others = {ending.instance for ending in endings if ending.status not in query.status}
        warnings.append(
            f"Only {len(block.instances - others)} of {len(block.instances)} problems count: those "
            f"on which every run ended as {' or '.join(query.status)}. That hides how often each "
            "configuration ends otherwise."
        )
        block = block._replace(instances=block.instances - others)
    return _SelectedBlock(
        query=Selection.model_validate(query.model_dump(include=set(Scoring.model_fields))),
        sweeps=sweeps,
        plans={sweep_id: table.plans[sweep_id] for sweep_id in sweeps},
        stored=filters.outlines(connection, RunFilter(sweeps=list(sweeps))) if sweeps else [],
        configurations=compared,
        warnings=warnings,
        block=block,
        groups=groups,
    )


def _one_run_for_each_cell(block: FullBlock, sweeps: Mapping[int, SweepRecord]) -> list[RunGroup]:
    """Return the runs that count: for each cell the newest sweep's, and one made here if any was.

    To take the best of several would favour the configurations that have run most often.
    """
    precedence = {k: (is_imported(sweep), -k) for k, sweep in sweeps.items()}

    @cache
    def share(wanted: frozenset[str], held: frozenset[str]) -> tuple[frozenset[str], ...]:
        return wanted & held, wanted - held

    ids_by_instances: dict[frozenset[str], list[int]] = defaultdict(list)
    for column in block.columns:
        wanted = dict.fromkeys(block.repeats, block.instances)
        for found in sorted(column.holdings, key=lambda h: precedence[h.configuration.sweep_id]):
            repeat = found.configuration.repeat
            taken, wanted[repeat] = share(wanted.get(repeat, NONE), found.instances)
            if taken:
                ids_by_instances[taken].append(found.configuration.id)
    return [RunGroup(ids, instances) for instances, ids in ids_by_instances.items()]


def _on_imports(
    compared: Sequence[ComparedConfiguration], sweeps: Mapping[int, SweepRecord]
) -> list[str]:
    """Return a warning on the runs that came from files, for the untrusted and the trusted."""
    imported = {k: sweep for k, sweep in sweeps.items() if is_imported(sweep)}
    warnings = []
    if untrusted := {k for k, sweep in imported.items() if not sweep.trusted}:
        labels = some_of([found.label for found in compared if found.sweep_id in untrusted])
        warnings.append(f"Imported in {in_sweeps(untrusted)}, and not checked here: {labels}.")
    if trusted := imported.keys() - untrusted:
        warnings.append(f"The runs of {in_sweeps(trusted)} were imported, and are trusted.")
    return warnings
