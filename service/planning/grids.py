"""Grids of parameter values: checked, counted and only then expanded into configurations."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from an2c.model.spelling import hint, nearest
from an2c.service.errors import blaming, invalid
from an2c.service.schemas.fields import as_list, json_safe
from an2c.service.schemas.request import Grid
from an2c.solver import Setting, Variant, find_variant
from an2c.workers.usercode.registry import Listing

Location = tuple[str | int, ...]


class Config(NamedTuple):
    label: str
    variant: Variant
    parameters: dict[str, Setting]


def shown(value: Any) -> str:
    """The shortest spelling that still tells any two values apart."""
    if not isinstance(value, float):
        return str(value)
    short = f"{value:g}" if not 1e5 <= value < 1e6 else f"{value:.0e}"
    text = short if float(short) == value else repr(value).removesuffix(".0")
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def configure(variant: Variant, given: Mapping[str, Setting], varied: Sequence[str] = ()) -> Config:
    """Its label shows the parameters that vary, and those that are not at their defaults."""
    parameters = variant.settings(given)
    usual = {
        **variant.defaults,
        **({"gamma_3": parameters.get("gamma_2")} if variant.method else {}),
    }
    named = [name for name in given if name in varied or parameters[name] != usual[name]]
    label = " ".join([variant.name, *(f"{name}={shown(parameters[name])}" for name in named)])
    return Config(label, variant, parameters)


@dataclass(frozen=True)
class Axes:
    """One variant's share of a grid."""

    variant: Variant
    values: dict[str, list[Setting]]
    location: Location

    def size(self) -> int:
        return math.prod(len(values) for values in self.values.values())

    def expand(self) -> Iterator[Config]:
        varied = [name for name, values in self.values.items() if len(values) > 1]
        with blaming("body", *self.location, "parameters"):
            for combination in itertools.product(*self.values.values()):
                yield configure(
                    self.variant, dict(zip(self.values, combination, strict=True)), varied
                )

    def resolved(self) -> dict[str, Any]:
        """With the defaults spelt out, so that it means the same to a later release."""
        defaults = {name: [v] for name, v in self.variant.defaults.items() if v is not None}
        spelt = {name: [json_safe(v) for v in vs] for name, vs in (defaults | self.values).items()}
        parameters = {name: values if values[1:] else values[0] for name, values in spelt.items()}
        return {"variant": self.variant.name, "parameters": parameters}


def _given(grid: Grid, location: Location) -> Iterator[tuple[str, Location, list[Any]]]:
    """Each parameter as it was typed, where it stands, and its values."""
    for name, values in grid.parameters.items():
        yield name, (*location, "parameters", name), as_list(values)
    for name in ("kappa_C", "kappa_a"):
        if (values := getattr(grid, name)) is not None:
            yield name, (*location, name), as_list(values)


def check_used(
    typed: str, chosen: Sequence[Variant], listing: Listing, *location: str | int
) -> None:
    if any(variant.spelling(typed) for variant in chosen):
        return
    offered = listing.variants.values()
    if users := [variant.name for variant in offered if variant.spelling(typed)]:
        names = ", ".join(variant.name for variant in chosen)
        closest = nearest(chosen[0].name, users, least=0)
        raise invalid(f"no chosen variant ({names}) uses {typed}; {closest} does", *location)
    known = [name for variant in chosen for name in variant.declared]
    advice = hint(typed, known) if known else f"; {chosen[0].name} has none"
    raise invalid(f"unknown parameter{advice}", *location)


def axes_of(grid: Grid, listing: Listing, *location: str | int) -> list[Axes]:
    """Each variant reads a parameter's name and values by its own declaration."""
    with blaming("body", *location, "variant"), listing.explaining():
        named = [find_variant(name, listing.variants) for name in grid.variant]
    chosen, given, found = (
        list({v.name: v for v in named}.values()),
        list(_given(grid, location)),
        [],
    )
    for typed, field, values in given:
        check_used(typed, chosen, listing, *field)
        if not values:
            raise invalid("the list is empty; give at least one value", *field)
    for variant in chosen:
        checked = {}
        for typed, field, values in given:
            if (name := variant.spelling(typed)) in checked:
                raise invalid("it is given twice", *field)
            if name:
                with blaming("body", *field):
                    checked[name] = list(dict.fromkeys(map(variant.declared[name].check, values)))
        found.append(
            Axes(variant, {k: checked[k] for k in variant.declared if k in checked}, location)
        )
    return found
