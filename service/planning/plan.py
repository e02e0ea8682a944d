"""From a request to a plan. Every limit is checked before anything is expanded or built."""

import hashlib
from dataclasses import dataclass
from importlib.metadata import version
from itertools import product
from typing import Any, NamedTuple

from an2c.problems import Spec, family
from an2c.problems.size import estimate
from an2c.service.errors import blaming, invalid
from an2c.service.planning.choosing import chosen, of_size
from an2c.service.planning.grids import Axes, Config, axes_of
from an2c.service.planning.ranges import resolved_search
from an2c.service.schemas.fields import json_safe
from an2c.service.schemas.request import Grid, Search, SweepRequest
from an2c.service.settings import Settings
from an2c.workers.usercode.reader import Packed
from an2c.workers.usercode.registry import Listing, Versions

CHOOSING = ("problem_set", "problems", "exclude", "n_min", "n_max", "classification")
RUNS_FOR_EACH_LAG, MOST_LAG = 25, 8  # for each problem; a round takes about five
SCREENING_SHARE = 4  # a search first tries a configuration on one problem in this many


class Target(NamedTuple):
    problem: str
    instance: str
    effort: float  # the seconds of a typical run of this size, until there are stored ones


@dataclass(frozen=True)
class Plan:
    request: dict[str, Any]  # resolved: submitting it again gives this plan
    targets: list[Target]
    configs: list[Config]  # none in a search
    runs: int
    own: dict[tuple[str, str], Packed]  # the users' code that it runs, by kind and name
    bounded: list[str]  # the instances that are known to have bounds, and keep them
    held_out: list[str]  # those that a search does not see

    @property
    def versions(self) -> Versions:
        found: Versions = {}
        for (kind, name), packed in self.own.items():
            found.setdefault(kind, {})[name] = packed.code.version
        return found

    def stored(self) -> dict[str, Any]:
        """All that is needed to go on with its sweep, or to report on it, in another process."""
        defaults = {
            name: {key: json_safe(value) for key, value in packed.description.defaults.items()}
            for (kind, name), packed in self.own.items()
            if kind == "solvers"
        }
        return {
            "request": self.request,
            "targets": self.targets,
            "code": self.versions,
            "defaults": defaults,
            "bounded": self.bounded,
            "held_out": self.held_out,
            "lag": search_lag(self.runs, len(self.targets) * self.request["repeats"]),
            "versions": {"optuna": version("optuna")} if self.request["search"] else {},
        }


def _target(spec: Spec, settings: Settings) -> Target:
    with blaming("body", "problems"):
        size = estimate(spec)
    for found, most, what, setting in (
        (size.variables, settings.max_variables, "variables", "AN2C_MAX_VARIABLES"),
        (size.steps, settings.max_build_steps, "steps to build", "AN2C_MAX_BUILD_STEPS"),
    ):
        if found > most:
            message = f"{spec.label[:60]} has about {found:,.0f} {what}; the limit is {most:,}"
            raise invalid(f"{message} ({setting})", "problems")
    return Target(spec.label, spec.instance, 1e-4 + 1e-6 * size.steps)


def _check_count(configurations: int, runs: int, settings: Settings) -> None:
    if runs > settings.max_runs:
        limit = f"{settings.max_runs:,} (AN2C_MAX_RUNS)"
        raise invalid(f"the sweep has {min(runs, 10**100):,} runs; the limit is {limit}")
    if configurations > settings.max_configurations:
        limit = f"{settings.max_configurations:,} (AN2C_MAX_CONFIGURATIONS)"
        raise invalid(f"the sweep has {configurations:,} configurations; the limit is {limit}")


def screening_size(problems: int) -> int:
    return -(-problems // SCREENING_SHARE)


def search_lag(budget: int, problems: int) -> int:
    """How many of a search's rounds run at once. It depends on the request alone, so that the
    trials do not depend on the workers; and a short search, which must learn early, has one."""
    return max(1, min(budget // (RUNS_FOR_EACH_LAG * problems), MOST_LAG))


def held_out_of(search: Search, targets: list[Target]) -> list[str]:
    """Whole families, in an order that follows from the seed, until they make up the share."""
    members: dict[str, list[str]] = {}
    for target in targets:
        members.setdefault(family(target.problem), []).append(target.instance)
    if search.holdout and len(members) < 2:
        raise invalid("it needs problems from two families or more", "search", "holdout")
    order, held = (
        sorted(members, key=lambda name: hashlib.sha256(f"{search.seed} {name}".encode()).digest()),
        list[str](),
    )
    for name in order[:-1]:
        held += members[name] if len(held) < search.holdout * len(targets) else []
    return held


def _axes(request: SweepRequest, listing: Listing) -> list[Axes]:
    has_own = not request.grids or request.model_fields_set & Grid.model_fields.keys()
    further = [
        axes for k, grid in enumerate(request.grids) for axes in axes_of(grid, listing, "grids", k)
    ]
    return [*(axes_of(request, listing) if has_own else []), *further]


def _check_pairs(axes: list[Axes], specs: list[Spec]) -> None:
    distinct = {
        (part.variant.name, part.variant.takes_bounds(part.values)): part.variant for part in axes
    }
    for ((_, takes_bounds), variant), spec in product(distinct.items(), specs):
        if variant.needs not in ("fun", *spec.entry.offers):
            raise invalid(
                f"{variant.name} needs {variant.needs}, and {spec.label} has none", "problems"
            )
        if spec.keeps_bounds and not takes_bounds:
            advice = "choose a solver that can, such as AN2CX, or set ignore_bounds"
            raise invalid(
                f"{spec.label} has bounds, which {variant.name} cannot take; {advice}", "problems"
            )


def _name(request: SweepRequest, axes: list[Axes], count: int) -> str:
    names = ", ".join(dict.fromkeys(part.variant.name for part in axes))
    is_one_set = len(request.problem_set or ()) == 1 and not any(
        getattr(request, k) for k in CHOOSING[1:]
    )
    where = (
        "".join(request.problem_set or ()).lower()
        if is_one_set
        else f"{count} problem{'s' * (count > 1)}"
    )
    return request.name or f"{names[:150]} on {where}"


def plan(request: SweepRequest, settings: Settings, listing: Listing | None = None) -> Plan:
    """`listing` has the users' own solvers and problems, if there are any."""
    listing = listing or Listing()
    axes = _axes(request, listing)
    specs = chosen(
        request, listing, settings.max_problems, all(part.variant.bounded for part in axes)
    )
    sized = {spec.instance: _target(spec, settings) for spec in specs}
    specs = of_size(specs, request)
    targets = [sized[spec.instance] for spec in specs]
    _check_pairs(axes, specs)
    repeats, is_random = request.repeats, any(part.variant.random for part in axes)
    if repeats > 1 and not (is_random or request.start_perturbation or request.noise):
        advice = "set start_perturbation or noise, or give a random solver an argument named seed"
        raise invalid(f"they could not differ, since nothing here is random; {advice}", "repeats")
    held_out = held_out_of(request.search, targets) if request.search else []
    seen = len(specs) - len(held_out)
    search = request.search and resolved_search(request.search, axes, listing, len(specs) * repeats)
    if search:
        _check_count(search["budget"] // screening_size(seen), search["budget"], settings)
    else:
        count = sum(part.size() for part in axes) * repeats
        _check_count(count, count * len(specs), settings)
    memory_limit = request.memory_limit or settings.max_memory
    if memory_limit > settings.max_memory:
        raise invalid(f"the limit is {settings.max_memory:g} MB (AN2C_MAX_MEMORY)", "memory_limit")
    configs: dict[Any, Config] = {}
    for part in () if search else axes:
        for config in part.expand():
            configs.setdefault((config.variant.name, *config.parameters.values()), config)

    bounded = [spec.instance for spec in specs if spec.keeps_bounds]
    resolved = request.model_dump(exclude={*Grid.model_fields, *CHOOSING, "versions"}) | {
        "name": _name(request, axes, len(specs)),
        "grids": [part.resolved() for part in axes],
        "search": search,
        "problems": [target.problem for target in targets],
        "ignore_bounds": not bounded and any(spec.ignore_bounds for spec in specs),
        "memory_limit": memory_limit,
    }
    used = [("solvers", part.variant.name) for part in axes] + [
        ("problems", s.entry.name) for s in specs
    ]
    own = {key: listing.packed[key] for key in used if key in listing.packed}
    runs = search["budget"] if search else len(configs) * len(targets) * repeats
    return Plan(resolved, targets, list(configs.values()), runs, own, bounded, held_out)
