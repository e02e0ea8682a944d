"""Warns where a comparison includes problems on which one of its configurations was tuned.

That happens in three ways: a search proposed the configuration, in this sweep or an earlier one;
it was picked from a grid whose other points are left out; or its solver's defaults were tuned.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import sqlalchemy as sa

from an2c.db import configurations, searches, sweeps
from an2c.model.configurations import Configuration
from an2c.model.plans import SweepPlan
from an2c.model.sweeps import SweepKind
from an2c.model.values import Setting
from an2c.problems import family, problem_set
from an2c.service.results.comparability import in_sweeps
from an2c.service.results.comparison import ComparedConfiguration
from an2c.service.results.selection import Selected

TUNING_SETS: Mapping[str, Sequence[str]] = {
    "AN2CX": ("standard", "bounded"),
    "AN2CKX": ("standard", "bounded"),
    "SOAN2CX": ("standard",),
    "SOAN2CKX": ("standard",),
}
"""The sets on which the defaults of our own solvers were chosen."""

_Point: TypeAlias = tuple[str, frozenset[tuple[str, Setting]]]
"""A solver with the values of its parameters."""


class Tuning(NamedTuple):
    """What a comparison must allow for, where its configurations were tuned on its problems."""

    warning: str | None

    tried_elsewhere: int
    """How many configurations those searches tried that are not among the compared sweeps."""

    is_by_a_search: bool = False


class _Tuned(NamedTuple):
    """Something that was tuned, and on how many of the compared problems."""

    subject: str
    """The start of a sentence, up to the number of problems."""

    problems: int

    searches: Sequence[int] = ()
    """The sweeps that did it, if those were searches."""


def find_tuning(
    connection: sa.Connection,
    selected: Selected,
    compared: Sequence[ComparedConfiguration],
    instances: Iterable[str],
) -> Tuning:
    """Return whether, and how, any of these configurations was tuned on these instances."""
    names = [_name(instance) for instance in set(instances)]
    solver_by_search = _searches_that_found(connection, compared)
    elsewhere = solver_by_search.keys() - selected.sweeps.keys()
    plans = {**selected.plans, **(sweeps.plans(connection, elsewhere) if elsewhere else {})}
    found = list(_by_searches(solver_by_search, plans, names))
    if len({configuration.variant for configuration in compared}) > 1:
        found += _picked_from_grids(selected, compared, names)
        found += _tuned_defaults(compared, names)
    found = [tuned for tuned in found if tuned.problems]
    if not found:
        return Tuning(None, 0)
    sentences = [f"{tuned.subject} on {_share(tuned.problems, len(names))}." for tuned in found]
    earlier = elsewhere.intersection(search for tuned in found for search in tuned.searches)
    tried = configurations.count_distinct(connection, earlier) if earlier else 0
    return Tuning(
        warning=" ".join(
            [*dict.fromkeys(sentences), "What was tuned may do less well on other problems."]
        ),
        tried_elsewhere=tried + sum(plans[search].lessons.tried for search in earlier),
        is_by_a_search=any(tuned.searches for tuned in found),
    )


def _share(part: int, whole: int) -> str:
    if whole == 1:
        return "this problem"
    return (
        f"all {whole} of these problems" if part == whole else f"{part} of these {whole} problems"
    )


def _name(instance: str) -> str:
    return instance.partition(":")[0]


def _point(configuration: Configuration) -> _Point:
    return configuration.variant, frozenset(configuration.parameters.items())


def _searches_that_found(
    connection: sa.Connection, compared: Sequence[ComparedConfiguration]
) -> dict[int, str]:
    """Return, by its id, the solver of each search that found one of these before it was run."""
    last_run_by: dict[_Point, int] = {}
    for found in compared:
        if found.ran_here:
            point = _point(found.stored.first)
            latest = max(member.sweep_id for member in found.members)
            last_run_by[point] = max(latest, last_run_by.get(point, 0))
    if not last_run_by:
        return {}
    variants = {variant for variant, _ in last_run_by}
    return {
        kept.sweep_id: kept.variant
        for kept in searches.kept_by_searches(connection, variants, max(last_run_by.values()))
        if kept.sweep_id <= last_run_by.get(_point(kept), 0)
    }


def _by_searches(
    solver_by_search: Mapping[int, str], plans: Mapping[int, SweepPlan], names: Sequence[str]
) -> Iterator[_Tuned]:
    """Yield the searches together that tuned one solver on equally many of these problems."""

    @cache
    def count_seen(instances: frozenset[str], families: frozenset[str]) -> int:
        seen = set(map(_name, instances))
        return sum(name in seen or family(name) in families for name in names)

    alike: dict[tuple[str, int], list[int]] = defaultdict(list)
    for sweep_id, solver in solver_by_search.items():
        if plan := plans.get(sweep_id):  # unless it has just been deleted
            searched = frozenset(one.instance for one in plan.problems).difference(plan.held_out)
            alike[solver, count_seen(searched, frozenset(plan.lessons.seen))].append(sweep_id)
    for (solver, problems), ids in alike.items():
        by = "the search" if len(ids) == 1 else "the searches"
        yield _Tuned(f"{solver} was tuned by {by} in {in_sweeps(ids)}", problems, ids)


def _picked_from_grids(
    selected: Selected, compared: Sequence[ComparedConfiguration], names: Sequence[str]
) -> Iterator[_Tuned]:
    """Yield each solver of which a grid has run more configurations than are compared."""
    labels: dict[tuple[int, str], set[str]] = defaultdict(set)
    for stored in selected.stored:
        labels[stored.sweep_id, stored.variant].add(stored.label)
    shown: dict[tuple[int, str], int] = defaultdict(int)
    for found in compared:
        for source in found.sources:
            shown[source.first.sweep_id, found.variant] += 1
    for (sweep_id, solver), count in shown.items():
        tried = len(labels[sweep_id, solver])
        if count < tried and selected.sweeps[sweep_id].kind == SweepKind.GRID:
            subject = f"{solver} is shown in {count} of the {tried} configurations that were tried"
            yield _Tuned(f"{subject}, so it may have been tuned", len(names))


def _tuned_defaults(
    compared: Sequence[ComparedConfiguration], names: Sequence[str]
) -> Iterator[_Tuned]:
    """Yield those of our solvers whose defaults were tuned, together if on the same sets."""
    solvers_by_sets: dict[Sequence[str], list[str]] = defaultdict(list)
    for solver in dict.fromkeys(found.variant for found in compared):
        if solver in TUNING_SETS:
            solvers_by_sets[TUNING_SETS[solver]].append(solver)
    for sets, solvers in solvers_by_sets.items():
        seen = _names_in(sets)
        subject = f"The defaults of {' and '.join(solvers)} were tuned"
        yield _Tuned(subject, sum(name in seen for name in names))


@cache
def _names_in(sets: Sequence[str]) -> frozenset[str]:
    return frozenset(spec.entry.name for name in sets for spec in problem_set(name))
