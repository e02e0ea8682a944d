"""Checks and counts grids of parameter values, and only then expands them into configurations."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from pydantic import JsonValue

from an2c.model.rules import Clause, Rules, clause_in_words, clause_to_json
from an2c.model.spelling import hint, nearest
from an2c.model.values import JsonObject, Setting, to_json
from an2c.service.configuring import ConfiguredVariant, configure
from an2c.service.errors import Invalid, Location, blaming, invalid
from an2c.service.planning.clauses import checked_clause, forbidden_by_variant, with_declared
from an2c.service.schemas.fields import as_list
from an2c.service.schemas.request import Grid, SweepRequest
from an2c.solver.registry import find_variant
from an2c.solver.variant import Variant
from an2c.workers.usercode.registry import Available

MOST_BRANCHES = 1000
"""With more ways than this to set the parameters on which others depend, a size is only bounded."""

_Values: TypeAlias = Mapping[str, Sequence[Setting]]


@dataclass(frozen=True)
class VariantGrid:
    """One variant's share of a grid, with checked values."""

    variant: Variant

    values: _Values
    """The distinct values of each parameter that is given, in the variant's own order."""

    location: Location
    """Where the grid stands in the request."""

    rules: Rules
    """The request's and the variant's own."""

    @property
    def size(self) -> int:
        """How many configurations it has, or a bound on that if some are forbidden."""
        if _combinations(self._deciding) > MOST_BRANCHES:
            return _combinations(self.values)
        return sum(map(_combinations, self._branches()))

    @property
    def changed(self) -> list[str]:
        """The parameters that are given some value other than their default."""
        defaults = self.variant.defaults
        return [name for name, values in self.values.items() if values != [defaults[name]]]

    def expand(self) -> Iterator[ConfiguredVariant]:
        """Yield each combination that is not forbidden, and refuse one whose values clash."""
        varied = [name for name, values in self.values.items() if len(values) > 1]
        defaults = self.variant.defaults
        with blaming("body", *self.location, "parameters"):
            for branch in self._branches():
                for combination in itertools.product(*branch.values()):
                    given = dict(zip(branch, combination, strict=True))
                    if self.rules.forbidden and self.rules.forbids(
                        self.rules.active({**defaults, **given})
                    ):
                        continue
                    yield configure(self.variant, given, varied, self.rules)

    def never_active(self, name: str) -> Invalid:
        """Return the refusal of values for a parameter that no configuration uses."""
        message = f"it is never active, since that needs {clause_in_words(self.rules.when[name])}"
        return invalid(message, *self.location, "parameters", name)

    def to_json(self) -> JsonObject:
        """Return it as a request's grid with the defaults and the rules spelt out.

        So it means the same to a later release, whose defaults may differ.
        """
        parameters: JsonObject = {}
        for name, default in self.variant.defaults.items():
            spelt = [to_json(value) for value in self.values.get(name, [default])]
            if clause := self.rules.when.get(name):
                parameters[name] = {"choices": spelt, "when": clause_to_json(clause)}
            elif default is not None or name in self.values:
                parameters[name] = spelt if len(spelt) > 1 else spelt[0]
        grid: JsonObject = {"variant": self.variant.name, "parameters": parameters}
        if self.rules.forbidden:
            grid["forbidden"] = list(map(clause_to_json, self.rules.forbidden))
        return grid

    @property
    def _deciding(self) -> _Values:
        """The values of the given parameters on which others depend."""
        named = {name for clause in self.rules.when.values() for name in clause}
        return {name: values for name, values in self.values.items() if name in named}

    def _branches(self) -> Iterator[_Values]:
        """Yield full grids of active parameters, one for each way to set the `_deciding` ones."""
        deciding = self._deciding
        seen = set()
        for combination in itertools.product(*deciding.values()):
            decided = dict(zip(deciding, combination, strict=True))
            active = self.rules.active({**self.variant.defaults, **decided})
            key = frozenset(active.items())
            if key not in seen:
                seen.add(key)
                yield {
                    name: [decided[name]] if name in decided else values
                    for name, values in self.values.items()
                    if name in active
                }


def _combinations(values: _Values) -> int:
    return math.prod(map(len, values.values()))


class _GivenParameter(NamedTuple):
    """A parameter of a grid as it was typed."""

    name: str
    values: list[JsonValue]
    location: Location
    when: JsonObject | None = None


def read_grids(request: SweepRequest, available: Available) -> list[VariantGrid]:
    """Return the checked grid of each variant: the request's own first, then those in `grids`."""
    further = []
    for index, grid in enumerate(request.grids):
        further += _read_grid(grid, available, ("grids", index))
    sets_grid_fields = request.model_fields_set & Grid.model_fields.keys()
    if request.grids and not sets_grid_fields:
        return further
    return [*_read_grid(request, available, ()), *further]


def distinct_configurations(grids: Sequence[VariantGrid]) -> list[ConfiguredVariant]:
    """Expand the grids. A configuration that several have keeps its first place and label."""
    distinct: dict[tuple[Setting, ...], ConfiguredVariant] = {}
    for grid in grids:
        expanded = list(grid.expand())
        if not expanded:
            message = f"it leaves no configuration of {grid.variant.name}"
            raise invalid(message, *grid.location, "forbidden")
        for name in grid.changed:
            if not any(name in configured.parameters for configured in expanded):
                raise grid.never_active(name)
        for configured in expanded:
            values = {**grid.variant.defaults, **configured.parameters}.values()
            distinct.setdefault((grid.variant.name, *values), configured)
    return list(distinct.values())


def check_parameter_is_used(
    typed: str, chosen: Sequence[Variant], available: Available, location: Location
) -> None:
    """Refuse a parameter that no chosen variant has, and name a variant or a parameter instead."""
    if any(variant.spelling(typed) for variant in chosen):
        return
    advices = (variant.spec.advice_on_undeclared(variant.name, typed) for variant in chosen)
    declaring = next(filter(None, advices), "")
    users = [variant.name for variant in available.variants.values() if variant.spelling(typed)]
    if users:
        names = ", ".join(variant.name for variant in chosen)
        closest = nearest(chosen[0].name, users, least=0)
        raise invalid(
            f"no chosen variant ({names}) uses {typed}; {closest} does{declaring}", *location
        )
    known = [name for variant in chosen for name in variant.declared]
    advice = hint(typed, known) if known else f"; {chosen[0].name} has none"
    raise invalid(f"unknown parameter{advice}{declaring}", *location)


def _read_grid(grid: Grid, available: Available, location: Location) -> list[VariantGrid]:
    """Return the share of each of a grid's variants."""
    with blaming("body", *location, "variant"), available.explaining():
        named = [find_variant(name, available.variants) for name in grid.variant]
    variants = list({variant.name: variant for variant in named}.values())
    given = list(_given_parameters(grid, location))
    for parameter in given:
        check_parameter_is_used(parameter.name, variants, available, parameter.location)
        if not parameter.values:
            raise invalid("the list is empty; give at least one value", *parameter.location)
    forbidden = forbidden_by_variant(grid.forbidden, variants, (*location, "forbidden"))
    grids = []
    for variant in variants:
        when = _checked_conditions(variant, given)
        rules = with_declared(when, forbidden[variant.name], variant, (*location, "parameters"))
        grids.append(VariantGrid(variant, _checked_values(variant, given), location, rules))
    return grids


def _given_parameters(grid: Grid, location: Location) -> Iterator[_GivenParameter]:
    """Yield those under `parameters`, and then the two that have fields of their own."""
    for name, values in grid.parameters.items():
        yield _given_parameter(name, values, (*location, "parameters", name))
    for name, values in (("kappa_C", grid.kappa_C), ("kappa_a", grid.kappa_a)):
        if values is not None:
            yield _given_parameter(name, values, (*location, name))


def _given_parameter(name: str, given: JsonValue, location: Location) -> _GivenParameter:
    """Read one value, a list of values, or `choices` with the `when` under which they apply."""
    if not isinstance(given, dict):
        return _GivenParameter(name, as_list(given), location)
    when = given.get("when")
    if given.keys() - {"when"} != {"choices"} or not isinstance(when, dict | None):
        example = '{"choices": [1, 2], "when": {"method": ["cg"]}}'
        raise invalid(f"give a value, a list, or values with a condition: {example}", *location)
    return _GivenParameter(name, as_list(given["choices"]), location, when)


def _checked_conditions(variant: Variant, given: Sequence[_GivenParameter]) -> dict[str, Clause]:
    """Return the `when` of each of the variant's parameters that is given one."""
    return {
        name: checked_clause(parameter.when, variant, (*parameter.location, "when"))
        for parameter in given
        if parameter.when is not None and (name := variant.spelling(parameter.name))
    }


def _checked_values(variant: Variant, given: Sequence[_GivenParameter]) -> dict[str, list[Setting]]:
    """Return the values of the parameters that the variant has, read by its own declarations."""
    checked: dict[str, list[Setting]] = {}
    for parameter in given:
        name = variant.spelling(parameter.name)
        if name is None:
            continue
        if name in checked:
            raise invalid("it is given twice", *parameter.location)
        with blaming("body", *parameter.location):
            values = [variant.declared[name].check(value) for value in parameter.values]
        checked[name] = list(dict.fromkeys(values))
    return {name: checked[name] for name in variant.declared if name in checked}
