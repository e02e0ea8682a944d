"""Turns a request into a plan. Every limit is checked before anything is expanded or built."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import NamedTuple

from an2c.model.conditions import Conditions
from an2c.model.configurations import NewConfiguration
from an2c.model.plans import CodeVersions, PlannedProblem, SweepPlan
from an2c.model.sweeps import NewSweep, Priority, SweepKind
from an2c.model.values import JsonObject
from an2c.problems.spec import Spec
from an2c.service.configuring import no_reuse_remark
from an2c.service.planning import checks
from an2c.service.planning.choosing import CHOOSING_FIELDS, choose_problems, narrow_by_size
from an2c.service.planning.grids import VariantGrid, distinct_configurations, read_grids
from an2c.service.planning.holdout import hold_out
from an2c.service.planning.ranges import check_ranges
from an2c.service.planning.revisions import revisions_of
from an2c.service.planning.searches import resolve_search
from an2c.service.planning.spending import TPE_REMARK, check_spending, runs_expected, with_budget
from an2c.service.schemas.details import SweepDetails
from an2c.service.schemas.request import Grid, SweepRequest
from an2c.service.search.budget import rounds_at_once
from an2c.service.settings import Settings
from an2c.workers.usercode.records import UserCode, UserProblem, UserSolver
from an2c.workers.usercode.registry import Available

LONGEST_SOLVER_LIST = 150
"""The most characters that solvers take up in a sweep's made-up name."""


@dataclass(frozen=True)
class Plan:
    """All that is to be stored for a sweep, and the users' code that it runs."""

    sweep: NewSweep
    """Without an idempotency key or a lease on code, which it gets when it is stored."""

    stored: SweepPlan

    configurations: list[NewConfiguration]
    """One for each repeat. A search starts with none."""

    own_code: list[UserCode]


class _Problems(NamedTuple):
    """The problems of a sweep in two forms, both in the same order."""

    specs: list[Spec]
    planned: list[PlannedProblem]

    remark: str | None
    """On problems that were left out."""


class _ResolvedSearch(NamedTuple):
    """A request's search, checked and with nothing left open."""

    stored: JsonObject
    grids: list[VariantGrid]
    held_out: list[str]
    lag: int


class _OwnCode(NamedTuple):
    """The users' own solvers and problems that a sweep runs."""

    solvers: list[UserSolver]
    problems: list[UserProblem]

    def all(self) -> list[UserCode]:
        return [*self.solvers, *self.problems]

    def versions(self) -> CodeVersions:
        return CodeVersions(
            solvers={solver.name: solver.code.version for solver in self.solvers},
            problems={problem.name: problem.code.version for problem in self.problems},
        )

    def remark(self) -> str | None:
        return no_reuse_remark({own.name: own.code.why_not_reusable for own in self.all()})


def plan(request: SweepRequest, settings: Settings, available: Available | None = None) -> Plan:
    """Check a request and return its plan, or raise `Invalid` for its first fault.

    `available` has the users' own solvers and problems, if there are any.
    """
    available = available or Available()
    conditions = request.conditions()

    grids = read_grids(request, available)
    problems = _admitted_problems(request, grids, settings, available)
    checks.check_solvers_suit_problems(grids, problems.specs)
    checks.check_conditions_suit_problems(conditions, problems.specs)
    own_code = _own_code(grids, problems.specs, available)
    checks.check_repeats(request.repeats, grids, conditions, bool(own_code.all()))
    search = _resolved_search(request, grids, problems, available, settings)
    if search is None:
        count = sum(grid.size for grid in grids) * request.repeats
        checks.check_counts(count, count * len(problems.planned), settings)
    memory_limit = checks.granted_memory(conditions.memory_limit, settings)

    conditions = replace(conditions, memory_limit=memory_limit)
    configurations = [] if search else _configurations(grids, conditions, request.repeats)
    name = request.name or _made_up_name(request, grids, len(problems.specs))
    spelt_out = _spelt_out(request, name, memory_limit, grids, problems, search)
    stored = _stored_plan(spelt_out, problems, search, own_code)
    check_spending(stored, settings)
    is_tpe = search and search.stored["method"] == "tpe"
    remarks = [own_code.remark(), TPE_REMARK if is_tpe else "", problems.remark]
    sweep = NewSweep(
        name=name,
        kind=SweepKind.SEARCH if search else SweepKind.GRID,
        conditions=conditions.stated(),
        total=runs_expected(stored) if search else len(configurations) * len(problems.planned),
        reuse=request.reuse,
        history=request.history,
        remark=" ".join(filter(None, remarks)) or None,
        owner=request.owner,
        priority=Priority(request.priority),
        tags=tuple(request.tags),
        notes=request.notes,
        revisions=revisions_of(own_code.solvers),
    )
    stored = replace(stored, details_digest=request.details_digest())
    return Plan(sweep, stored, configurations, own_code.all())


def _admitted_problems(
    request: SweepRequest, grids: Sequence[VariantGrid], settings: Settings, available: Available
) -> _Problems:
    """Return the problems that the request chooses, none of which is too large."""
    solvers = [grid.variant for grid in grids]
    specs, remark = choose_problems(request, available, settings.max_problems, solvers)
    admitted = {spec.instance: checks.admit_problem(spec, settings) for spec in specs}
    specs = narrow_by_size(specs, request)
    return _Problems(specs, [admitted[spec.instance] for spec in specs], remark)


def _resolved_search(
    request: SweepRequest,
    grids: Sequence[VariantGrid],
    problems: _Problems,
    available: Available,
    settings: Settings,
) -> _ResolvedSearch | None:
    """Return the request's search, or None if it asks for a grid."""
    if request.search is None:
        return None
    held_out = hold_out(problems.planned, request.search.holdout, request.search.seed)
    runs_of_one = len(problems.planned) * request.repeats
    checked = check_ranges(request.search, grids, available)
    resolved = resolve_search(request.search, checked, problems.specs)
    stored = with_budget(resolved, runs_of_one, settings)
    # What pending runs will take is not known, so core-seconds are spent a round at a time.
    lag = 1 if request.search.core_seconds else rounds_at_once(stored["budget"], runs_of_one)
    return _ResolvedSearch(stored, checked.grids, held_out, lag)


def _configurations(
    grids: Sequence[VariantGrid], conditions: Conditions, repeats: int
) -> list[NewConfiguration]:
    """Return each distinct configuration of the grids, once for each repeat."""
    return [
        configuration
        for configured in distinct_configurations(grids)
        for configuration in configured.for_repeats(conditions, repeats)
    ]


def _own_code(
    grids: Sequence[VariantGrid], specs: Sequence[Spec], available: Available
) -> _OwnCode:
    """Return those of the sweep's solvers and problems that are users' own, each once."""
    solver_names = dict.fromkeys(grid.variant.name for grid in grids)
    problem_names = dict.fromkeys(spec.entry.name for spec in specs)
    solvers = available.own_solvers
    problems = available.own_problems
    return _OwnCode(
        [solvers[name] for name in solver_names if name in solvers],
        [problems[name] for name in problem_names if name in problems],
    )


def _made_up_name(request: SweepRequest, grids: Sequence[VariantGrid], problems: int) -> str:
    """Return a name such as `AN2CER on small` or `AN2CE, AR2 on 3 problems`."""
    solvers = ", ".join(dict.fromkeys(grid.variant.name for grid in grids))
    sets = request.problem_set or []
    choosing = [field for field in CHOOSING_FIELDS if getattr(request, field)]
    if request.m_max == 0:
        choosing.append("m_max")
    if len(sets) == 1 and choosing == ["problem_set"]:
        where = sets[0].lower()
    else:
        where = "1 problem" if problems == 1 else f"{problems} problems"
    return f"{solvers[:LONGEST_SOLVER_LIST]} on {where}"


def _spelt_out(
    request: SweepRequest,
    name: str,
    memory_limit: float,
    grids: Sequence[VariantGrid],
    problems: _Problems,
    search: _ResolvedSearch | None,
) -> JsonObject:
    """Return the request with every default and problem spelt out, to give this plan again.

    Idempotency keys and interrupted sweeps are matched by it, also those of earlier releases.
    """
    keeps_bounds = any(spec.keeps_bounds for spec in problems.specs)
    ignores_bounds = any(spec.ignore_bounds for spec in problems.specs)
    unsaid = request.conditions().left_unsaid() | (
        set() if request.keep_output else {"keep_output"}
    )
    unchanged = request.model_dump(
        exclude=unsaid
        | {*Grid.model_fields, *CHOOSING_FIELDS, *SweepDetails.model_fields, "versions"}
    )
    return unchanged | {
        "name": name,
        "grids": [grid.to_json() for grid in (search.grids if search else grids)],
        "search": search.stored if search else None,
        "problems": [planned.problem for planned in problems.planned],
        "ignore_bounds": ignores_bounds and not keeps_bounds,
        "memory_limit": memory_limit,
    }


def _stored_plan(
    request: JsonObject,
    problems: _Problems,
    search: _ResolvedSearch | None,
    own_code: _OwnCode,
) -> SweepPlan:
    """Return all that another process needs to go on with the sweep, or to report on it."""
    return SweepPlan(
        request=request,
        problems=problems.planned,
        code=own_code.versions(),
        defaults={solver.name: solver.variant.defaults for solver in own_code.solvers},
        seeded=tuple(solver.name for solver in own_code.solvers if solver.variant.random),
        libraries={solver.name: solver.code.libraries for solver in own_code.solvers},
        bounded=[spec.instance for spec in problems.specs if spec.keeps_bounds],
        held_out=search.held_out if search else [],
        lag=search.lag if search else 1,
        versions={name: version(name) for name in ("numpy", "scipy")} if search else {},
    )
