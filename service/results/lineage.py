"""Finds the sweeps that can stand for a user's solver at each of its versions, and orders them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import sqlalchemy as sa

from an2c.db import configurations, failures, sweeps, versions
from an2c.model.conditions import CONDITIONS, Role
from an2c.model.configurations import Configuration, Repeats, Standing, group_repeats
from an2c.model.plans import SweepPlan
from an2c.model.revisions import SHORT_COMMIT, Revision
from an2c.model.runs import Status
from an2c.model.spelling import folded, hint
from an2c.model.sweeps import SweepRecord, SweepState
from an2c.service.errors import Conflict, Invalid, Missing
from an2c.service.results.comparability import edited_problems
from an2c.service.results.comparison import not_among
from an2c.service.schemas.versions import UncomparedSweep, VersionsQuery
from an2c.solver.registry import is_built_in

MOST_SWEEPS = 200
"""So many of a solver's newest sweeps are looked at."""

NOT_RECORDED = Revision(remark="its sweep recorded none")


@dataclass(frozen=True)
class SweepOfSolver:
    """A sweep as far as it concerns one of the users' solvers."""

    sweep: SweepRecord
    plan: SweepPlan
    code: str
    revision: Revision

    kept: Sequence[Repeats]
    """The solver's configurations that run on all the problems."""

    has_only_crashed: bool
    """Whether the solver was stopped for that."""

    @property
    def name(self) -> str:
        """What people call this version of the solver."""
        return self.revision.short or f"code {self.code[:SHORT_COMMIT]}"

    @property
    def is_whole(self) -> bool:
        """Whether it has finished, with the solver's runs on all the problems that it planned."""
        return self.sweep.state is SweepState.FINISHED and bool(self.kept and self.plan.problems)

    @property
    def instances(self) -> set[str]:
        """Its problems."""
        return {planned.instance for planned in self.plan.problems}

    def configuration(self, label: str | None) -> Repeats | None:
        """Return the configuration with this label, or for None the one at the defaults."""
        for found in self.kept:
            first = found.first
            is_default = first.parameters == self.plan.defaults.get(first.variant)
            if first.label == label or (label is None and is_default):
                return found
        return None


@dataclass(frozen=True)
class Lineage:
    """A sweep for each version of a solver, the oldest first."""

    variant: str
    label: str | None
    like: SweepOfSolver
    steps: Sequence[SweepOfSolver]
    left_out: Sequence[UncomparedSweep]

    crashing: Sequence[str]
    """The names of the versions that were stopped, since they did nothing but crash."""

    is_cut_short: bool
    """Whether the solver has older sweeps than those that were looked at."""


def find_lineage(connection: sa.Connection, query: VersionsQuery) -> Lineage:
    """Return the versions that a query asks for, with why any sweep cannot be among them."""
    variant = _proper_name(connection, query.variant)
    ids = versions.sweeps_of_solver(connection, variant, MOST_SWEEPS + 1)
    wanted = {*ids[:MOST_SWEEPS], *([query.like] if query.like else [])}
    found = list(_read(connection, sorted(wanted), variant))
    like = _pattern(found, query.like, variant)
    label = query.config
    if label and not like.configuration(label):
        raise not_among(label, [each.first.label for each in like.kept], "config")
    if not like.configuration(label):
        label = like.kept[0].first.label
    reasons = {each.sweep.id: _why_not_comparable(each, like, label) for each in found}
    return Lineage(
        variant=variant,
        label=label,
        like=like,
        steps=_one_for_each_version([each for each in found if not reasons[each.sweep.id]], like),
        left_out=[
            UncomparedSweep(sweep_id=each.sweep.id, reason=reason, is_whole=each.is_whole)
            for each in found
            if (reason := reasons[each.sweep.id])
        ],
        crashing=[each.name for each in found if each.has_only_crashed],
        is_cut_short=len(ids) > MOST_SWEEPS,
    )


def _proper_name(connection: sa.Connection, typed: str) -> str:
    known = versions.users_solvers(connection)
    alike = [name for name in known if folded(name) == folded(typed)]
    if typed in known or alike:
        return typed if typed in known else alike[0]
    if is_built_in(typed):
        message = f"{typed} is built in, and only users' own solvers are followed across versions"
        raise Invalid(message, "query", "variant")
    raise Missing(f"no sweep has run {typed!r:.60}{hint(typed, known)}", "query", "variant")


def _read(
    connection: sa.Connection, sweep_ids: Sequence[int], variant: str
) -> Iterator[SweepOfSolver]:
    """Yield those of these sweeps that have the solver."""
    for sweep_id in sweep_ids:
        sweep = sweeps.get(connection, sweep_id)
        stored = configurations.of_sweeps(connection, [sweep_id])
        own = [each for each in stored if each.variant == variant and each.code]
        if sweep and own:
            yield SweepOfSolver(
                sweep=sweep,
                plan=sweeps.plan(connection, sweep_id),
                code=own[0].code or "",
                kept=group_repeats(each for each in own if each.standing is Standing.KEPT),
                revision=sweep.revisions.get(variant, NOT_RECORDED),
                has_only_crashed=_has_only_crashed(connection, sweep, own),
            )


def _has_only_crashed(
    connection: sa.Connection, sweep: SweepRecord, own: Sequence[Configuration]
) -> bool:
    """Return whether the solver of these configurations was stopped, alone or with its sweep."""
    if sweep.state is not SweepState.FAILED:
        return any(each.standing is Standing.STOPPED for each in own)
    crashes = failures.by_cause(connection, sweep.id, [Status.CRASHED])
    is_among_them = any(crash.variant == own[0].variant for crash in crashes)
    return is_among_them and sum(crash.runs for crash in crashes) == sweep.done


def _pattern(found: Sequence[SweepOfSolver], like: int | None, variant: str) -> SweepOfSolver:
    """Return the sweep that the others must be like."""
    fitting = [each for each in found if each.is_whole and like in (None, each.sweep.id)]
    if fitting:
        return fitting[-1]
    if like:
        message = f"there is no finished sweep {like} that ran {variant} on all its problems"
        raise Conflict(message, "query", "like")
    raise Conflict(f"no finished sweep has run {variant} on all its problems", "query", "variant")


def _why_not_comparable(other: SweepOfSolver, like: SweepOfSolver, label: str | None) -> str | None:
    """Return why a sweep's scores would say nothing beside those of `like`, if there is a reason.

    One with few of the problems is left out, or all would be compared on those few.
    """
    if other.has_only_crashed:
        return f"the solver did nothing but crash at {other.name}"
    if other.sweep.state is not SweepState.FINISHED:
        return f"its state is {other.sweep.state}"
    if not other.plan.problems:
        return "it was imported from a table"
    if not other.configuration(label):
        return f"it did not run {label or 'the defaults'} on all its problems"
    ours = like.sweep.conditions
    for name, condition in CONDITIONS.items():
        theirs = other.sweep.conditions[name]
        if theirs != ours[name] and (condition.about.role is not Role.SEED or ours.is_random):
            values = ("unset" if value is None else value for value in (theirs, ours[name]))
            return "its {} is {}, and not {}".format(name, *values)
    if any(edited_problems([like.plan, other.plan])):
        return "it ran another version of one of the problems"
    shared = len(other.instances & like.instances)
    if 2 * shared < len(like.instances):
        return f"it has only {shared} of the {len(like.instances)} problems"
    return None


def _one_for_each_version(
    found: Sequence[SweepOfSolver], like: SweepOfSolver
) -> list[SweepOfSolver]:
    """Return a sweep for each stretch of equal code. A version that comes back stands twice.

    The order is that of the commits if all are known, so that an old one may be run late.
    """
    by_commit = all(each.revision.committed_at is not None for each in found)

    def age(each: SweepOfSolver) -> tuple[float, int]:
        return (each.revision.committed_at or 0) if by_commit else 0, each.sweep.id

    def fit(each: SweepOfSolver) -> tuple[bool, int, int]:
        return each is like, len(each.instances & like.instances), each.sweep.id

    steps = []
    for _, group in groupby(sorted(found, key=age), key=lambda each: each.code):
        stretch = list(group)
        revisions = [each.revision for each in stretch]
        first_clean = min(revisions, key=lambda one: (not one.clean, one.commit is None))
        steps.append(replace(max(stretch, key=fit), revision=first_clean))
    return steps
