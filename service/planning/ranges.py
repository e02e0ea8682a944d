"""Checks a search's ranges and conditions against its variants, and fills in declared ranges."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

from an2c.model.ranges import Choices, Interval
from an2c.model.rules import Clause, Rules, clause_in_words, clause_to_json
from an2c.model.values import JsonObject, Setting, from_json, to_json
from an2c.service.errors import Location, blaming, invalid
from an2c.service.planning.clauses import checked_clause, forbidden_by_variant, with_declared
from an2c.service.planning.grids import VariantGrid, check_parameter_is_used
from an2c.service.schemas.request import Range, Search
from an2c.solver.parameters import WORD, Parameter
from an2c.solver.variant import Variant
from an2c.workers.usercode.registry import Available

WIDEST = 1e300
"""The greatest difference between the ends of an interval."""


class _GivenRange(NamedTuple):
    """A range as it was typed."""

    range: Range
    location: Location


@dataclass(frozen=True)
class _Searched:
    """One variant's share of a search. The grid has its fixed values and all its rules."""

    grid: VariantGrid
    ranges: Mapping[str, Interval | Choices]

    def can_be_active(self, name: str) -> bool:
        clause = self.grid.rules.when.get(name, {})
        return all(
            self.can_be_active(other) and any(self._can_take(other, value) for value in values)
            for other, values in clause.items()
        )

    def is_continuous(self, name: str) -> bool:
        is_whole = self.grid.variant.declared[name].whole
        return isinstance(self.ranges.get(name), Interval) and not is_whole

    def _can_take(self, name: str, value: Setting) -> bool:
        searched = self.ranges.get(name)
        if isinstance(searched, Choices):
            return value in map(from_json, searched.choices)
        if isinstance(searched, Interval):
            return isinstance(value, int | float) and searched.low <= value <= searched.high
        return value in self.grid.values.get(name, [self.grid.variant.defaults[name]])


class CheckedRanges(NamedTuple):
    """What a search varies, as its plan stores it."""

    grids: list[VariantGrid]
    """They now hold the search's conditions too, but for those of the ranges."""

    ranges: JsonObject


def check_ranges(
    search: Search, grids: Sequence[VariantGrid], available: Available
) -> CheckedRanges:
    """Return the ranges of each variant: those that are given, or else those that it declares."""
    variants = [grid.variant for grid in grids]
    has_lists = any(len(values) > 1 for grid in grids for values in grid.values.values())
    if has_lists or len({variant.name for variant in variants}) < len(variants):
        message = "a search takes each variant once, and one value for each other parameter"
        raise invalid(message, "search")
    given = _given_by_variant(search, variants, available)
    forbidden = forbidden_by_variant(search.forbidden, variants, ("search", "forbidden"))

    checked = CheckedRanges([], {})
    for grid in grids:
        name = grid.variant.name
        searched = _searched(grid, given[name] if search.ranges else None, forbidden[name])
        when = dict(searched.grid.rules.when)
        prefix = f"{name}." if len(grids) > 1 else ""
        for parameter, values in searched.ranges.items():
            stored = checked.ranges[prefix + parameter] = asdict(values)
            if parameter in when:
                stored["when"] = clause_to_json(when.pop(parameter))
        rules = Rules(when, searched.grid.rules.forbidden)
        checked.grids.append(replace(grid, rules=rules))
    if not checked.ranges:
        names = " or ".join(variant.name for variant in variants)
        raise invalid(f"give some, since {names} declares none that is free", "search", "ranges")
    return checked


def _given_by_variant(
    search: Search, variants: Sequence[Variant], available: Available
) -> dict[str, dict[str, _GivenRange]]:
    """Return each variant's ranges by proper name. One such as `AN2CX.kappa_a` has precedence."""
    by_variant: dict[str, dict[str, _GivenRange]] = {variant.name: {} for variant in variants}
    seen = set()
    targets = {key: _target(key, variants) for key in search.ranges}
    for key in sorted(targets, key=lambda key: targets[key][0] is not None):
        location = ("search", "ranges", key)
        owner, typed = targets[key]
        meant = [owner] if owner else variants
        check_parameter_is_used(typed, meant, available, location)
        for variant in meant:
            if name := variant.spelling(typed):
                if (variant.name, name, bool(owner)) in seen:
                    raise invalid("it is given twice, in two spellings", *location)
                seen.add((variant.name, name, bool(owner)))
                by_variant[variant.name][name] = _GivenRange(search.ranges[key], location)
    return by_variant


def _target(key: str, variants: Sequence[Variant]) -> tuple[Variant | None, str]:
    """Return the variant after which a range is named, if any, and the parameter as typed."""
    if not any(variant.spelling(key) for variant in variants):  # which may hold a dot itself
        for variant in variants:
            if key.lower().startswith(f"{variant.name.lower()}."):
                return variant, key[len(variant.name) + 1 :]
    return None, key


def _searched(
    grid: VariantGrid, given: Mapping[str, _GivenRange] | None, forbidden: Sequence[Clause]
) -> _Searched:
    """Check one variant's share of a search. With no ranges `given`, it takes those declared."""
    variant = grid.variant
    wanted = _declared_ranges(grid) if given is None else given
    when = {
        name: checked_clause(one.range.when, variant, (*one.location, "when"))
        for name, one in wanted.items()
        if one.range.when is not None
    }
    requested = grid.rules.joined(Rules(when, forbidden))
    rules = with_declared(requested.when, requested.forbidden, variant, ("search", "ranges"))
    ranges = {name: _checked(one, variant.declared[name]) for name, one in wanted.items()}
    searched = _Searched(replace(grid, rules=rules), ranges)

    for clause in [*when.values(), *rules.forbidden]:
        for name in filter(searched.is_continuous, clause):
            message = 'a condition names single values of it, so give it "choices"'
            raise invalid(message, *wanted[name].location)
    for name, one in (given or {}).items():
        if not searched.can_be_active(name):
            message = f"it is never active, since that needs {clause_in_words(rules.when[name])}"
            raise invalid(message, *one.location)
    for name in grid.changed:
        if not searched.can_be_active(name):
            raise grid.never_active(name)
    if next(searched.grid.expand(), None) is None:  # which also refuses values that clash
        message = (
            f"it starts from the defaults of {variant.name}, which are forbidden; "
            'give it other values to start from under "parameters"'
        )
        raise invalid(message, "search")
    active = {name: values for name, values in ranges.items() if searched.can_be_active(name)}
    return replace(searched, ranges=active)


def _declared_ranges(grid: VariantGrid) -> dict[str, _GivenRange]:
    """Return an empty range for each parameter that declares what to try, and is not fixed."""
    return {
        name: _GivenRange(Range(), ("search", "ranges", name))
        for name, parameter in grid.variant.declared.items()
        if parameter.is_searched and name not in grid.values
    }


def _checked(given: _GivenRange, parameter: Parameter) -> Interval | Choices:
    takes_no_interval = isinstance(parameter.domain, tuple) or parameter.domain == WORD
    if given.range.choices is not None or takes_no_interval:
        return _checked_choices(given.range, parameter, given.location)
    return _checked_interval(given.range, parameter, given.location)


def _checked_choices(given: Range, parameter: Parameter, location: Location) -> Choices:
    """Return the distinct choices that are given, or else all that the parameter declares."""
    declared = parameter.domain if isinstance(parameter.domain, tuple) else ()
    with blaming("body", *location):
        choices = dict.fromkeys(parameter.check(choice) for choice in given.choices or declared)
    if given.low is not None or given.high is not None or len(choices) < 2:
        raise invalid('give two or more "choices", and no "low" or "high"', *location)
    return Choices([to_json(choice) for choice in choices])


def _checked_interval(given: Range, parameter: Parameter, location: Location) -> Interval:
    """Return an interval within the parameter's domain: the declared one, if no end is given."""
    low, high, scale = given.low, given.high, given.scale
    if low is None and high is None and (declared := parameter.interval):
        low = declared.low
        high = declared.high
        scale = scale if "scale" in given.model_fields_set else declared.scale
    if low is None or high is None:
        raise invalid('give "low" and "high", or "choices"', *location)
    with blaming("body", *location):
        parameter.check(low)
        parameter.check(high)
    if not low < high or high - low > WIDEST:
        raise invalid("low must be below high, and within 1e300 of it", *location)
    if scale == "log" and low <= 0:
        raise invalid('a log range must be positive; use "scale": "linear"', *location)
    return Interval(low, high, scale)
