"""The changes that lead from a solver's defaults to one of its configurations."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from an2c.model.plans import SweepPlan
from an2c.model.ranges import grid_rules, grid_values
from an2c.model.rules import Clause, Rules
from an2c.model.values import Parameters, Setting, from_json, shortest_spelling
from an2c.service.results.comparison import ComparedConfiguration, Comparison
from an2c.solver.parameters import ParameterError
from an2c.solver.registry import built_in, followed_parameter

Made: TypeAlias = frozenset[str]
"""The names of those changes that a configuration has."""


@dataclass(frozen=True, kw_only=True)
class Changes:
    """How a configuration differs from the defaults, in the parameters that its sweep varied."""

    variant: str

    start: Parameters
    """The defaults of the varied parameters, and the sweep's values of the others."""

    values: Parameters
    """The new value of each parameter that is changed."""

    rules: Rules

    @property
    def all(self) -> Made:
        """The changes of the configuration itself."""
        return frozenset(self.values)

    def of(self, names: Iterable[str]) -> dict[str, Setting]:
        """Return the new values of some of the changes, in the solver's order."""
        wanted = set(names)
        return {name: value for name, value in self.values.items() if name in wanted}

    def in_words(self, names: Iterable[str]) -> str:
        """Return some of the changes as a label would spell them."""
        return " ".join(f"{name}={shortest_spelling(new)}" for name, new in self.of(names).items())

    def parameters(self, made: Made) -> dict[str, Setting]:
        """Return the active parameters once these changes are made."""
        return self.rules.active({**self.start, **self.of(made)})

    def is_possible(self, made: Made) -> bool:
        """Return whether these changes, without the others, are active, allowed and valid."""
        parameters = self.parameters(made)
        if not made <= parameters.keys() or self.rules.forbids(parameters):
            return False
        if variant := built_in(self.variant):
            try:
                variant.settings(parameters)
            except ParameterError:  # such as η₁ above η₂
                return False
        return True

    def made_in(self, parameters: Parameters) -> Made | None:
        """Return which changes a configuration has, or None if it differs in any other way."""
        made = []
        for name, value in parameters.items():
            if name in self.values and value == self.values[name]:
                made.append(name)
            elif value != self.start.get(name, value):
                leader = followed_parameter(self.variant, name)
                if not leader or self.start[name] is not None or value != parameters.get(leader):
                    return None
        return frozenset(made)


def changes_of(comparison: Comparison, found: ComparedConfiguration) -> Changes | None:
    """Return a compared configuration's changes, or None if its solver's defaults are not known."""
    variant = built_in(found.variant)
    users_defaults = comparison.users_defaults.get((found.sweep_id, found.variant))
    defaults = variant.defaults if variant else users_defaults
    plan = comparison.plans.get(found.sweep_id)
    if defaults is None or plan is None or not found.ran_here:
        return None
    fixed = _fixed(plan, found.variant, defaults)
    start = {**defaults, **fixed}
    values = {}
    for name, value in found.parameters.items():
        leader = followed_parameter(found.variant, name)
        unchanged = found.parameters.get(leader) if leader else start.get(name, value)
        if name not in fixed and value != unchanged:
            values[name] = value
    rules = _rules(plan, found.variant)
    return Changes(variant=found.variant, start=start, values=values, rules=rules)


def _fixed(plan: SweepPlan, variant: str, defaults: Parameters) -> dict[str, Setting]:
    """Return the parameters of a variant to which a sweep gives one value throughout."""
    given: dict[str, set[Setting]] = defaultdict(set)
    for grid in plan.request.get("grids", ()):
        if grid["variant"] == variant:
            values = grid_values(grid)
            for name, default in defaults.items():
                given[name].update(map(from_json, values.get(name, [default])))
    for searched in plan.search.variants if plan.search else ():
        if searched.variant == variant:
            given = {name: own for name, own in given.items() if name not in searched.ranges}
    return {name: own.pop() for name, own in given.items() if len(own) == 1}


def _rules(plan: SweepPlan, variant: str) -> Rules:
    """Return the rules under which a sweep ran a variant: of several grids, those they share."""
    if plan.search:
        searched = [one for one in plan.search.variants if one.variant == variant]
        stored = [Rules(one.when, one.forbidden) for one in searched]
    else:
        grids = plan.request.get("grids", ())
        stored = [grid_rules(grid) for grid in grids if grid["variant"] == variant]
    first, *others = stored or [Rules()]
    when = {
        name: _read(clause)
        for name, clause in first.when.items()
        if all(other.when.get(name) == clause for other in others)
    }
    shared = [one for one in first.forbidden if all(one in other.forbidden for other in others)]
    return Rules(when, list(map(_read, shared)))


def _read(stored: Clause) -> Clause:
    return {name: list(map(from_json, values)) for name, values in stored.items()}
