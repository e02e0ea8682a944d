"""Plans a sweep of just the runs that the store's table of configurations and problems lacks."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db import configurations, coverage, sweeps
from an2c.model.conditions import Conditions
from an2c.model.configurations import NewConfiguration
from an2c.model.plans import CodeVersions, PlannedProblem, SweepPlan
from an2c.model.sweeps import NewSweep, SweepKind
from an2c.model.values import JsonObject, to_json
from an2c.service.configuring import no_reuse_remark
from an2c.service.errors import Conflict, invalid
from an2c.service.exports.prose import counted
from an2c.service.planning import checks
from an2c.service.planning.plan import Plan
from an2c.service.planning.rerunning import CannotRun, Rerunner, RunnableProblem, RunnableSolver
from an2c.service.planning.revisions import revisions_of
from an2c.service.results.store.conditions import comparable
from an2c.service.results.store.table import StoreColumn, StoreTable, read_table
from an2c.service.schemas.store import CompletionPreview, CompletionRequest, Obstacle
from an2c.service.settings import Settings
from an2c.workers.usercode.records import UserCode
from an2c.workers.usercode.registry import CodeRegistry

MOST_OBSTACLES_IN_WORDS = 5

REMARK = "It has only runs that other sweeps lacked, so rank it with them, over the whole store."


class CompletionPlan(NamedTuple):
    """A sweep that runs only some of its configurations on each of its problems."""

    plan: Plan

    wanted: Mapping[PlannedProblem, Sequence[int]]
    """For each problem, the places in `plan.configurations` of those that run on it."""


class _Holes(NamedTuple):
    """The runs to make of one configuration."""

    column: StoreColumn
    solver: RunnableSolver

    instances: Mapping[int, Sequence[str]]
    """By repeat."""


@dataclass(frozen=True, kw_only=True)
class Completion:
    """The holes of a table, parted into those that can be filled here and the rest."""

    request: CompletionRequest
    table: StoreTable
    rerunner: Rerunner
    holes: Sequence[_Holes]

    queued: int
    """How many of the missing runs some active sweep is about to make."""

    obstacles: Counter[str]
    """How many cannot be made, for each reason."""

    @cached_property
    def runs(self) -> int:
        """How many runs there are to make."""
        return sum(map(_count, self.holes))

    @cached_property
    def problems(self) -> dict[str, RunnableProblem]:
        """The problems that those are on, by their instances."""
        instances = {one for own in self.holes for some in own.instances.values() for one in some}
        return {instance: self.rerunner.problem(instance) for instance in sorted(instances)}

    def preview(self) -> CompletionPreview:
        """Return the number of runs, and why the other holes would stay."""
        return CompletionPreview(
            runs=self.runs,
            configurations=len(self.holes),
            problems=len(self.problems),
            missing_runs=self.table.missing_runs,
            queued=self.queued,
            cannot_run=[Obstacle(reason=why, runs=n) for why, n in self.obstacles.most_common()],
            conditions=self.table.conditions,
            sentences=list(self._sentences()),
        )

    def _sentences(self) -> Iterator[str]:
        if self.runs:
            configured = counted(len(self.holes), "configuration")
            where = counted(len(self.problems), "problem")
            yield f"{counted(self.runs, 'missing run')} can be made, of {configured} on {where}."
        else:
            yield "No missing run can be made." if self.table.missing_runs else "No run is missing."
        if dropped := sum(_count(own) for own in self.holes if own.column.is_dropped):
            yield f"Configurations that a search dropped account for {dropped:,} of them."
        if self.queued:
            yield f"The queue already has {counted(self.queued, 'missing run')}."
        yield from self._on_obstacles()
        if self.runs and self.request.sweep:
            yield "They will be a new sweep, which counts once it is among the chosen sweeps."

    def _on_obstacles(self) -> Iterator[str]:
        for reason, runs in self.obstacles.most_common(MOST_OBSTACLES_IN_WORDS):
            yield f"{counted(runs, 'run')} cannot be made: {reason}."
        if others := self.obstacles.most_common()[MOST_OBSTACLES_IN_WORDS:]:
            yield f"Nor can {sum(runs for _, runs in others):,} more, for other reasons."

    def plan(self, settings: Settings) -> CompletionPlan:
        """Return the sweep that makes the runs, or refuse if there are none or too many."""
        if not self.runs:
            raise Conflict(" ".join(self._sentences()))
        most = self.request.max_runs
        if most is not None and self.runs > most:
            message = f"{counted(self.runs, 'run')} would be made, which is more than {most:,}"
            raise Conflict(message, "body", "max_runs")
        conditions = self.rerunner.conditions
        repeats = max(self.table.repeats) + 1
        checks.check_counts(len(self.holes) * repeats, self.runs, settings)

        new: list[NewConfiguration] = []
        wanted = defaultdict(list)
        for own in self.holes:
            for repeat, instances in own.instances.items():
                for instance in instances:
                    wanted[self.problems[instance].planned].append(len(new) + repeat)
            new += own.solver.configured.for_repeats(conditions, repeats)
        return CompletionPlan(self._plan_of(new, conditions, repeats), wanted)

    def _plan_of(self, new: list[NewConfiguration], conditions: Conditions, repeats: int) -> Plan:
        solvers = {own.name: own for holes in self.holes if (own := holes.solver.own)}
        problems = {one.own.name: one.own for one in self.problems.values() if one.own}
        own_code: list[UserCode] = [*solvers.values(), *problems.values()]
        not_reusable = {own.name: own.code.why_not_reusable for own in own_code}
        sweep = NewSweep(
            name=self.request.name or counted(self.runs, "missing run"),
            kind=SweepKind.GRID,
            conditions=conditions.stated(),
            total=self.runs,
            reuse=True,
            revisions=revisions_of(solvers.values()),
            remark=no_reuse_remark(not_reusable, " ".join([REMARK, *self._on_obstacles()])),
        )
        stored = SweepPlan(
            request=self._as_a_grid(sweep, repeats),
            problems=[found.planned for found in self.problems.values()],
            code=CodeVersions(
                solvers={name: own.code.version for name, own in solvers.items()},
                problems={name: own.code.version for name, own in problems.items()},
            ),
            defaults={name: own.variant.defaults for name, own in solvers.items()},
            seeded=tuple(name for name, own in solvers.items() if own.variant.random),
            libraries={name: own.code.libraries for name, own in solvers.items()},
            bounded=[name for name, found in self.problems.items() if found.spec.keeps_bounds],
            is_partial=self.runs < len(new) * len(self.problems),
        )
        return Plan(sweep, stored, new, own_code)

    def _as_a_grid(self, sweep: NewSweep, repeats: int) -> JsonObject:
        """Return the request for all these configurations on all these problems, as for a clone."""
        specs = [found.spec for found in self.problems.values()]
        ignores_bounds = any(spec.entry.has_bounds and spec.ignore_bounds for spec in specs)
        return {
            "name": sweep.name,
            "grids": [own.solver.grid.to_json() for own in self.holes],
            "search": None,
            "problems": [found.planned.problem for found in self.problems.values()],
            "ignore_bounds": ignores_bounds and not any(spec.keeps_bounds for spec in specs),
            "repeats": repeats,
            "reuse": sweep.reuse,
            "history": sweep.history,
            **{name: to_json(value) for name, value in sweep.conditions.items()},
        }


def _count(holes: _Holes) -> int:
    return sum(map(len, holes.instances.values()))


def find_holes(
    connection: sa.Connection,
    request: CompletionRequest,
    settings: Settings,
    code: CodeRegistry,
) -> Completion:
    """Work out which of a question's missing runs can be made here, and why the others cannot."""
    if request.status:
        raise invalid("a run that is missing has no status to filter by", "status")
    table = read_table(connection, request, code)
    rerunner = Rerunner(table, settings, code)
    awaited = _awaited(connection, table)
    found = []
    queued = 0
    obstacles: Counter[str] = Counter()
    for column in reversed(table.columns):  # so that a solver's newest version comes first
        missing = {k: table.instances.difference(column.filled.get(k, ())) for k in table.repeats}
        if not any(missing.values()):
            continue
        try:
            solver = rerunner.solver(column.compared)
        except CannotRun as reason:
            obstacles[str(reason)] += sum(map(len, missing.values()))
            continue
        compared = column.compared
        instances: dict[int, list[str]] = defaultdict(list)
        for repeat, lacking in missing.items():
            on_the_way = lacking.intersection(awaited.get(_key(compared.stored.first, repeat), ()))
            queued += len(on_the_way)
            for instance in sorted(lacking - on_the_way):
                if why := rerunner.why_not_on(solver, instance):
                    obstacles[why] += 1
                else:
                    instances[repeat].append(instance)
        if instances:
            found.append(_Holes(column, solver, instances))
            rerunner.settle_version(solver)
    return Completion(
        request=request,
        table=table,
        rerunner=rerunner,
        holes=found[::-1],
        queued=queued,
        obstacles=obstacles,
    )


def _key(configuration: NewConfiguration, repeat: int) -> Hashable:
    parameters = frozenset(configuration.parameters.items())
    return configuration.variant, configuration.code, parameters, repeat


def _awaited(connection: sa.Connection, table: StoreTable) -> dict[Hashable, set[str]]:
    """Return the instances on which each configuration is queued under the table's conditions."""
    by_id: dict[int, set[str]] = defaultdict(set)
    for config_id, instance in coverage.queued(connection):
        by_id[config_id].add(instance)
    if not (by_id and table.sweeps):
        return {}
    queued = configurations.by_id(connection, by_id).values()
    records = sweeps.by_id(connection, {found.sweep_id for found in queued})
    wanted = comparable(next(iter(table.sweeps.values())).conditions)
    alike = {k for k, sweep in records.items() if comparable(sweep.conditions) == wanted}
    awaited: dict[Hashable, set[str]] = defaultdict(set)
    for found in queued:
        if found.sweep_id in alike:
            awaited[_key(found, found.repeat)] |= by_id[found.id]
    return awaited
