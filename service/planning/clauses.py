"""Checks the conditions in a request, `when` and `forbidden`, against the solvers they are for."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError

from an2c.model.rules import Clause, Rules
from an2c.model.values import JsonObject
from an2c.service.errors import Location, blaming, invalid
from an2c.service.schemas.fields import as_list
from an2c.solver.variant import Variant


def checked_clause(given: JsonObject, variant: Variant, location: Location) -> Clause:
    """Return a clause with proper names and checked values, or refuse it."""
    clause = {name: as_list(values) for name, values in given.items()}
    if not clause or not all(clause.values()):
        raise invalid('name parameters with their values, as in {"method": ["cg"]}', *location)
    with blaming("body", *location):
        return variant.clause(clause)


def forbidden_by_variant(
    given: Sequence[JsonObject], variants: Sequence[Variant], location: Location
) -> dict[str, list[Clause]]:
    """Return each variant's forbidden clauses: those of whose parameters it has all."""
    forbidden: dict[str, list[Clause]] = {variant.name: [] for variant in variants}
    for index, clause in enumerate(given):
        concerned = [variant for variant in variants if all(map(variant.spelling, clause))]
        for variant in concerned or variants[:1]:  # which then says what it lacks
            forbidden[variant.name].append(checked_clause(clause, variant, (*location, index)))
    return forbidden


def with_declared(
    when: Mapping[str, Clause], forbidden: Sequence[Clause], variant: Variant, location: Location
) -> Rules:
    """Return a request's rules together with those that the variant declares."""
    with blaming("body", *location):
        rules = variant.rules.joined(Rules(when, forbidden))
    try:
        rules.conditional  # noqa: B018
    except CycleError as error:
        circle = " on ".join(reversed(error.args[1]))
        raise invalid(f"parameters cannot depend on each other: {circle}", *location) from None
    return rules
