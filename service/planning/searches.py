"""Checks the search in a request against its variant, and settles what it leaves open."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict

from an2c.model.metrics import WEIGHTED
from an2c.model.plans import Choices, Interval, PlannedProblem, SuccessTest
from an2c.model.values import JsonObject, to_json
from an2c.problems.catalogue import family
from an2c.service.errors import Location, blaming, invalid
from an2c.service.planning.grids import VariantGrid, check_parameter_is_used
from an2c.service.schemas.request import Range, Search
from an2c.solver.parameters import WORD, Parameter
from an2c.solver.variant import Variant
from an2c.workers.usercode.registry import Available


def hold_out(search: Search, problems: Sequence[PlannedProblem]) -> list[str]:
    """Return the instances that the search must not see until its last check.

    Whole families are taken, in an order that follows from the seed, until they make up the share.
    """
    families: dict[str, list[str]] = {}
    for planned in problems:
        families.setdefault(family(planned.problem), []).append(planned.instance)
    if search.holdout and len(families) < 2:
        raise invalid("it needs problems from two families or more", "search", "holdout")

    def place(name: str) -> bytes:
        return hashlib.sha256(f"{search.seed} {name}".encode()).digest()

    held_out: list[str] = []
    for name in sorted(families, key=place)[:-1]:  # the last one is always left for the search
        if len(held_out) < search.holdout * len(problems):
            held_out += families[name]
    return held_out


def resolve_search(
    search: Search, grids: Sequence[VariantGrid], available: Available, runs_of_one: int
) -> JsonObject:
    """Return the search as a plan stores it: with checked ranges, its metric and its test.

    `runs_of_one` is how many runs one configuration takes on all the problems.
    """
    if len(grids) > 1 or grids[0].size > 1:
        message = "a search takes one variant, and one value for each other parameter"
        raise invalid(message, "search")
    if search.budget < 2 * runs_of_one:
        message = f"it counts runs, and two configurations on these problems need {2 * runs_of_one}"
        raise invalid(message, "search", "budget")
    variant = grids[0].variant
    ranges = _checked_ranges(search, variant, available)
    next(grids[0].expand())  # which refuses fixed values that do not go together
    test = search.test or _usual_test(variant)
    stored = search.model_dump()
    if search.reference is None:
        del stored["reference"]  # so that it matches the same request of an earlier release
    elif test != "objective":
        raise invalid('only the objective test has one; set "test" to it', "search", "reference")
    return stored | {
        "ranges": {name: asdict(checked) for name, checked in ranges.items()},
        "metric": _metric(search, variant, test),
        "test": test,
    }


def _usual_test(variant: Variant) -> SuccessTest:
    return "objective" if variant.needs == "fun" else "gradient"


def _metric(search: Search, variant: Variant, test: SuccessTest) -> str:
    """Return the metric that the search lowers, and refuse one that cannot be measured."""
    is_given = "metric" in search.model_fields_set
    if is_given and search.metric == "iterations" and not variant.iterates:
        message = f"{variant.name} takes no callback, so it has no iterations; use evaluations"
        raise invalid(message, "search", "metric")
    if search.weights:
        return WEIGHTED.name
    if not is_given and (test == "objective" or not variant.iterates):
        return "evaluations"
    if search.metric == WEIGHTED.name:
        raise invalid("the weighted metric needs them", "search", "weights")
    if search.metric == "factorisations" and not variant.method:
        raise invalid(f"the factorisations of {variant.name} are not known", "search", "metric")
    return search.metric


def _checked_ranges(
    search: Search, variant: Variant, available: Available
) -> dict[str, Interval | Choices]:
    """Return the range of each parameter that is searched, under its proper name."""
    ranges: dict[str, Interval | Choices] = {}
    for typed, given in search.ranges.items():
        location = ("search", "ranges", typed)
        check_parameter_is_used(typed, [variant], available, location)
        name = variant.spelling(typed) or typed
        if name in ranges:
            raise invalid("it is given twice, in two spellings", *location)
        parameter = variant.declared[name]
        takes_no_interval = isinstance(parameter.domain, tuple) or parameter.domain == WORD
        if given.choices is not None or takes_no_interval:
            ranges[name] = _checked_choices(given, parameter, location)
        else:
            ranges[name] = _checked_interval(given, parameter, location)
    return ranges


def _checked_choices(given: Range, parameter: Parameter, location: Location) -> Choices:
    """Return the distinct choices that are given, or else all that the parameter declares."""
    declared = parameter.domain if isinstance(parameter.domain, tuple) else ()
    with blaming("body", *location):
        choices = dict.fromkeys(parameter.check(choice) for choice in given.choices or declared)
    if given.low is not None or given.high is not None or len(choices) < 2:
        raise invalid('give two or more "choices", and no "low" or "high"', *location)
    return Choices([to_json(choice) for choice in choices])


def _checked_interval(given: Range, parameter: Parameter, location: Location) -> Interval:
    """Return an interval that lies within the parameter's domain and suits its scale."""
    if given.low is None or given.high is None:
        raise invalid('give "low" and "high", or "choices"', *location)
    with blaming("body", *location):
        parameter.check(given.low)
        parameter.check(given.high)
    if not given.low < given.high or given.high - given.low > 1e300:
        raise invalid("low must be below high, and within 1e300 of it", *location)
    if given.scale == "log" and given.low <= 0:
        raise invalid('a log range must be positive; use "scale": "linear"', *location)
    return Interval(given.low, given.high, given.scale)
