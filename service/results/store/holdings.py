"""Reads what each stored configuration holds of the runs that a question asks for."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db import constraints, coverage
from an2c.db.constraints import ConstraintRange
from an2c.db.coverage import Covered
from an2c.db.filters import Outline
from an2c.service.results.subsets import StoredSubset
from an2c.service.schemas.store import StoreFilters

NONE: frozenset[str] = frozenset()


class Holding(NamedTuple):
    """The wanted runs of one stored configuration, all by one version of its solver."""

    configuration: Outline
    version: str | None

    instances: frozenset[str]
    """Those on which its run came to an end."""

    cut: frozenset[str] = NONE
    """Those on which a search cut its run short."""

    superseded: frozenset[str] = NONE
    """Those on which another version made its run, since an2c changed while its sweep ran."""


def instances_by_repeat(holdings: Iterable[Holding]) -> dict[int, frozenset[str]]:
    """Return, for each repeat, the instances that any of these holdings has."""
    united: dict[int, frozenset[str]] = {}
    for found in holdings:
        repeat = found.configuration.repeat
        so_far = united.setdefault(repeat, found.instances)
        if so_far is not found.instances:  # as it mostly is, which saves much work
            united[repeat] = so_far | found.instances
    return united


def read_holdings(
    connection: sa.Connection,
    configurations: Sequence[Outline],
    subset: StoredSubset,
    query: StoreFilters,
) -> list[Holding]:
    """Return the holding of each of these configurations that has a run on a wanted problem."""
    covered = coverage.of_configurations(connection, [found.id for found in configurations])
    patterns = {found.instances for found in covered.values()}
    wanted = {instance for instance in NONE.union(*patterns) if subset.includes(instance)}
    if query.n_min is not None or query.n_max is not None:
        wanted = coverage.of_size(connection, wanted, query.n_min, query.n_max)
    m_range = ConstraintRange(query.m_min, query.m_max)
    if not m_range.is_open:
        counts = constraints.counts(connection, {found.sweep_id for found in configurations})
        wanted = {instance for instance in wanted if m_range.includes(counts.get(instance, 0))}
    narrowed = {pattern: pattern & wanted for pattern in patterns}

    with_runs = [found for found in configurations if found.id in covered]
    versions, superseded = _versions(connection, with_runs, covered)
    cut_short = coverage.cut_short(connection)
    holdings = []
    for found in with_runs:
        holding = Holding(found, versions[found.id], narrowed[covered[found.id].instances])
        if found.id in cut_short or found.id in superseded:
            cut = holding.instances.intersection(cut_short.get(found.id, ()))
            others = holding.instances.intersection(superseded.get(found.id, ()))
            ended = holding.instances - cut - others
            holding = holding._replace(instances=ended, cut=cut, superseded=others)
        if holding.instances or holding.cut:
            holdings.append(holding)
    return holdings


class _Versions(NamedTuple):
    """The versions of solvers, by the ids of configurations."""

    latest: dict[int, str | None]

    superseded: dict[int, set[str]]
    """The instances on which another version than the latest made the run."""


def _versions(
    connection: sa.Connection,
    configurations: Sequence[Outline],
    covered: Mapping[int, Covered],
) -> _Versions:
    """Find the version behind each configuration, reading all its runs only where that is in doubt.

    A user's solver has its version stored with its configurations; one of ours, with its runs.
    """
    latest: dict[int, str | None] = {}
    in_doubt = []
    for found in configurations:
        _, first, last = covered[found.id]
        if found.code or not found.reuse_key or (last and first == last):
            latest[found.id] = found.code or last
        else:
            in_doubt.append(found.id)
    superseded = defaultdict(set)
    if in_doubt:
        runs = coverage.versions_of_runs(connection, in_doubt)
        latest |= {run.config_id: run.version for run in runs}
        for run in runs:
            if run.version != latest[run.config_id]:
                superseded[run.config_id].add(run.instance)
        latest |= _versions_without_results(configurations, latest)
    return _Versions(latest, superseded)


def _versions_without_results(
    configurations: Iterable[Outline], known: Mapping[int, str | None]
) -> dict[int, str | None]:
    """Return a version for each configuration whose runs all died, and so recorded none.

    It is that of its solver in the same sweep, or else in the latest sweep before. Kept apart, such
    runs would leave holes, and a solver would lose exactly its failures.
    """
    last_seen: dict[str, str | None] = {}
    found = {}
    for one in sorted(configurations, key=lambda one: (one.sweep_id, one.id not in known)):
        if one.id not in known:
            found[one.id] = last_seen.get(one.variant)
        elif one.reuse_key:
            last_seen[one.variant] = known[one.id]
    return found
