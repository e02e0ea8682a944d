"""A sweep's plan: all that another process needs to go on with the sweep, or to report on it.

The store keeps it as JSON. Earlier releases wrote fewer keys, and an import's has none, so
`SweepPlan.from_json` is the one place that knows what a missing key means.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeAlias

from an2c.model.lessons import Lessons
from an2c.model.ranges import SearchedVariant, searched_variants
from an2c.model.values import JsonObject, Parameters, from_json, to_json

CodeKind: TypeAlias = Literal["solvers", "problems"]
SuccessTest: TypeAlias = Literal["gradient", "objective"]

Reference: TypeAlias = Literal["best_known", "compared"]
"""Where the objective test takes f_L from: the compared runs and any best known value, or the
compared runs alone."""


class PlannedProblem(NamedTuple):
    """One of the problems that a sweep runs."""

    problem: str
    """As the sweep named it."""

    instance: str
    """With every size parameter spelt out."""

    effort: float
    """The seconds of a typical run of this size, for as long as none is stored."""


class CodeVersion(NamedTuple):
    """The version of one solver or problem of a user's."""

    kind: CodeKind
    name: str
    version: str


@dataclass(frozen=True)
class CodeVersions:
    """The versions of the users' own solvers and problems that a sweep runs, by name."""

    solvers: Mapping[str, str] = field(default_factory=dict)
    problems: Mapping[str, str] = field(default_factory=dict)

    def __iter__(self) -> Iterator[CodeVersion]:
        for name, version in self.solvers.items():
            yield CodeVersion("solvers", name, version)
        for name, version in self.problems.items():
            yield CodeVersion("problems", name, version)

    def __len__(self) -> int:
        return len(self.solvers) + len(self.problems)

    def to_json(self) -> JsonObject:
        """Return them by kind, leaving out a kind of which there are none."""
        by_kind = {"solvers": self.solvers, "problems": self.problems}
        return {kind: dict(named) for kind, named in by_kind.items() if named}


class Extension(NamedTuple):
    """What was added to the budget of a finished search."""

    budget: int
    core_seconds: float

    round: int
    """The search's first round with it."""


@dataclass(frozen=True)
class SearchPlan:
    """What a search varies, what it lowers, and what it may spend."""

    variants: Sequence[SearchedVariant]
    """The solvers that compete. The first one's defaults are the baseline."""

    method: Literal["model", "sobol", "tpe"]
    """The last is the name under which earlier releases learnt; it now runs as the first."""

    budget: int
    """The most runs to spend, with all extensions."""

    seed: int
    metric: str
    weights: str | None

    test: SuccessTest | None
    """None in a search from before there was a choice."""

    reference: Reference = "best_known"
    """It matters only to the objective test."""

    core_seconds: float | None = None
    """The most seconds that its runs may take in all, with all extensions."""

    capping: bool | None = None
    """Whether it cuts hopeless runs short. If None, it does wherever it can."""

    holdout: float = 0.0
    start_from: Sequence[int] = ()


@dataclass(frozen=True)
class SweepPlan:
    """What was decided when a sweep was submitted. An import has the empty plan."""

    request: JsonObject = field(default_factory=dict)
    """The request with every default and problem spelt out, so that it gives this plan again."""

    problems: Sequence[PlannedProblem] = ()

    code: CodeVersions | None = None
    """None if the sweep is from a release that took no versions of users' code."""

    defaults: Mapping[str, Parameters] = field(default_factory=dict)
    """The default parameters of each of the users' solvers."""

    seeded: Sequence[str] = ()
    """Those of the users' solvers that take a seed. Earlier releases did not say."""

    bounded: Sequence[str] | None = None
    """The instances that keep their bounds; None if from a release that ignored all bounds."""

    held_out: Sequence[str] = ()
    """The instances that a search does not see until its last check."""

    lag: int = 1
    """How many of a search's rounds run at once."""

    versions: Mapping[str, str] = field(default_factory=dict)
    """Those of the packages that chose the configurations."""

    libraries: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For each of the users' solvers, the version of each distribution that its code reaches."""

    usual_reference: Reference = "best_known"
    """That of a search whose request names none. Earlier releases had no best known values."""

    details_digest: str = ""
    """Stands for the owner, tags, notes and priority that were asked for, and may have changed."""

    extensions: Sequence[Extension] = ()

    lessons: Lessons = field(default_factory=Lessons)
    """What a search has taken over from the sweeps that it starts from."""

    is_partial: bool = False
    """Whether it makes only some of its request's runs: those that other sweeps lacked."""

    @property
    def checks(self) -> int:
        """How many last checks its held-out problems have served, counting its own."""
        return self.lessons.checks + 1 + len(self.extensions)

    @property
    def repeats(self) -> int:
        """How often each configuration runs on each problem."""
        return int(self.request.get("repeats", 1))

    @property
    def ignore_bounds(self) -> bool:
        """Whether the request asked to run bounded problems without their bounds."""
        return bool(self.request.get("ignore_bounds"))

    @property
    def keep_output(self) -> bool:
        """Whether the request asked to keep the end of what each run prints."""
        return bool(self.request.get("keep_output"))

    @property
    def request_without_start_from(self) -> JsonObject:
        """The request as it may go to another store, where the ids of sweeps mean other ones."""
        search = self.request.get("search")
        if not search:
            return self.request
        kept = {name: value for name, value in search.items() if name != "start_from"}
        return self.request | {"search": kept}

    @cached_property
    def search(self) -> SearchPlan | None:
        """The search that the request describes, or None for a grid or an import."""
        search = self.request.get("search")
        if not search:
            return None
        seconds = search.get("core_seconds")
        return SearchPlan(
            variants=searched_variants(self.request),
            method=search["method"],
            budget=search["budget"] + sum(more.budget for more in self.extensions),
            seed=search["seed"],
            metric=search["metric"],
            weights=search.get("weights"),
            test=search.get("test"),
            reference=search.get("reference") or self.usual_reference,
            core_seconds=seconds and seconds + sum(more.core_seconds for more in self.extensions),
            capping=search.get("capping"),
            holdout=search.get("holdout", 0.0),
            start_from=search.get("start_from", ()),
        )

    @classmethod
    def from_json(cls, stored: JsonObject) -> Self:
        """Read a plan that this release, or any earlier one, has stored."""
        return cls(
            request=stored.get("request", {}),
            problems=[PlannedProblem(*target) for target in stored.get("targets", ())],
            code=CodeVersions(**stored["code"]) if "code" in stored else None,
            defaults={
                solver: {name: from_json(value) for name, value in values.items()}
                for solver, values in stored.get("defaults", {}).items()
            },
            seeded=tuple(stored.get("seeded", ())),
            bounded=stored.get("bounded"),
            held_out=stored.get("held_out", ()),
            lag=stored.get("lag", 1),
            versions=stored.get("versions", {}),
            libraries=stored.get("libraries", {}),
            details_digest=stored.get("details_digest", ""),
            usual_reference=stored.get("usual_reference", "compared"),
            extensions=tuple(Extension(*more) for more in stored.get("extensions", ())),
            lessons=Lessons.from_json(stored.get("lessons", {})),
            is_partial=stored.get("is_partial", False),
        )

    def to_json(self) -> JsonObject:
        """Return the plan as the store keeps it."""
        if not self.request:
            return {}
        return {
            "request": self.request,
            "targets": list(self.problems),
            "code": (self.code or CodeVersions()).to_json(),
            "defaults": {
                solver: {name: to_json(value) for name, value in values.items()}
                for solver, values in self.defaults.items()
            },
            "seeded": list(self.seeded),
            "bounded": list(self.bounded or ()),
            "held_out": list(self.held_out),
            "lag": self.lag,
            "versions": dict(self.versions),
            "libraries": {solver: dict(used) for solver, used in self.libraries.items()},
            "details_digest": self.details_digest,
            "usual_reference": self.usual_reference,
            "extensions": list(self.extensions),
            "lessons": asdict(self.lessons),
            "is_partial": self.is_partial,
        }
