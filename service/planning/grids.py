"""Checks and counts grids of parameter values, and only then expands them into configurations."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pydantic import JsonValue

from an2c.model.spelling import hint, nearest
from an2c.model.values import JsonObject, Setting, to_json
from an2c.service.configuring import ConfiguredVariant, configure
from an2c.service.errors import Location, blaming, invalid
from an2c.service.schemas.fields import as_list
from an2c.service.schemas.request import Grid, SweepRequest
from an2c.solver.registry import find_variant
from an2c.solver.variant import Variant
from an2c.workers.usercode.registry import Available


@dataclass(frozen=True)
class VariantGrid:
    """One variant's share of a grid, with checked values."""

    variant: Variant

    values: Mapping[str, Sequence[Setting]]
    """The distinct values of each parameter that is given, in the variant's own order."""

    location: Location
    """Where the grid stands in the request."""

    @property
    def size(self) -> int:
        """How many configurations it has."""
        return math.prod(len(values) for values in self.values.values())

    def expand(self) -> Iterator[ConfiguredVariant]:
        """Yield each combination of the values, and refuse one whose values do not go together."""
        varied = [name for name, values in self.values.items() if len(values) > 1]
        with blaming("body", *self.location, "parameters"):
            for combination in itertools.product(*self.values.values()):
                given = dict(zip(self.values, combination, strict=True))
                yield configure(self.variant, given, varied)

    def to_json(self) -> JsonObject:
        """Return it as a request's grid with the defaults spelt out.

        So it means the same to a later release, whose defaults may differ.
        """
        defaults = self.variant.defaults.items()
        listed = {name: [default] for name, default in defaults if default is not None}
        parameters: JsonObject = {}
        for name, values in {**listed, **self.values}.items():
            spelt = [to_json(value) for value in values]
            parameters[name] = spelt if len(spelt) > 1 else spelt[0]
        return {"variant": self.variant.name, "parameters": parameters}


class _GivenParameter(NamedTuple):
    """A parameter of a grid as it was typed."""

    name: str
    values: list[JsonValue]
    location: Location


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
        for configured in grid.expand():
            distinct.setdefault((grid.variant.name, *configured.parameters.values()), configured)
    return list(distinct.values())


def check_parameter_is_used(
    typed: str, chosen: Sequence[Variant], available: Available, location: Location
) -> None:
    """Refuse a parameter that no chosen variant has, and name a variant or a parameter instead."""
    if any(variant.spelling(typed) for variant in chosen):
        return
    users = [variant.name for variant in available.variants.values() if variant.spelling(typed)]
    if users:
        names = ", ".join(variant.name for variant in chosen)
        closest = nearest(chosen[0].name, users, least=0)
        raise invalid(f"no chosen variant ({names}) uses {typed}; {closest} does", *location)
    known = [name for variant in chosen for name in variant.declared]
    advice = hint(typed, known) if known else f"; {chosen[0].name} has none"
    raise invalid(f"unknown parameter{advice}", *location)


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
    return [VariantGrid(variant, _checked_values(variant, given), location) for variant in variants]


def _given_parameters(grid: Grid, location: Location) -> Iterator[_GivenParameter]:
    """Yield those under `parameters`, and then the two that have fields of their own."""
    for name, values in grid.parameters.items():
        yield _GivenParameter(name, as_list(values), (*location, "parameters", name))
    for name, values in (("kappa_C", grid.kappa_C), ("kappa_a", grid.kappa_a)):
        if values is not None:
            yield _GivenParameter(name, as_list(values), (*location, name))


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
