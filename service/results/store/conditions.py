"""Parts the store's runs by the conditions under which they were made, and picks one set."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias

from an2c.model.conditions import CONDITIONS, ConditionValue, Role, StatedConditions
from an2c.model.spelling import folded, hint
from an2c.model.sweeps import SweepRecord
from an2c.model.values import shortest_spelling
from an2c.service.errors import Invalid
from an2c.service.exports.prose import counted
from an2c.service.results.comparability import MOST_NAMED
from an2c.service.results.store.holdings import Holding
from an2c.service.schemas.store import ConditionSet

Comparable: TypeAlias = tuple[ConditionValue, ...]
"""The value of each condition in turn, which is equal for sweeps whose runs may be compared."""

UNSET = "unset"

ALWAYS_NAMED = "tolerance"
"""Every key has this condition, so that none is empty."""


def comparable(conditions: StatedConditions) -> Comparable:
    """Return a sweep's conditions, without its seed if that moves no start and adds no noise."""
    is_random = conditions.is_random
    return tuple(
        None if condition.about.role is Role.SEED and not is_random else conditions[name]
        for name, condition in CONDITIONS.items()
    )


def parted(
    holdings: Iterable[Holding], sweeps: Mapping[int, SweepRecord]
) -> dict[Comparable, list[Holding]]:
    """Return the holdings under each set of conditions."""
    of_sweep = {sweep_id: comparable(sweep.conditions) for sweep_id, sweep in sweeps.items()}
    found = defaultdict(list)
    for holding in holdings:
        found[of_sweep[holding.configuration.sweep_id]].append(holding)
    return found


def _distinct_runs(holdings: Iterable[Holding]) -> int:
    """Count runs that could stand in for each other as one. That needs no parameter to be read."""
    united: dict[Hashable, frozenset[str]] = {}
    for found, version, instances, *_ in holdings:
        computes = found.reuse_key or found.id  # an import has no key
        key = (found.variant, computes, found.kappa_C, found.repeat, version)
        if united.setdefault(key, instances) is not instances:
            united[key] |= instances
    return sum(map(len, united.values()))


def described(holdings: Mapping[Comparable, Sequence[Holding]]) -> dict[Comparable, ConditionSet]:
    """Describe each set of conditions, the one with the most runs first, and then the newest.

    A key names just the conditions in which the sets differ.
    """
    runs = {own: _distinct_runs(held) for own, held in holdings.items()}
    sweeps = {own: {one.configuration.sweep_id for one in held} for own, held in holdings.items()}
    values = {own: dict(zip(CONDITIONS, own, strict=True)) for own in runs}
    named = [
        name
        for name in CONDITIONS
        if name == ALWAYS_NAMED or len({own[name] for own in values.values()}) > 1
    ]
    return {
        own: ConditionSet(
            key=",".join(f"{name}:{_spelt(values[own][name])}" for name in named),
            runs=runs[own],
            sweeps=sorted(sweeps[own]),
            values=values[own],
        )
        for own in sorted(runs, key=lambda own: (-runs[own], -max(sweeps[own])))
    }


def _spelt(value: ConditionValue) -> str:
    return UNSET if value is None else shortest_spelling(value)


def choose(sets: Mapping[Comparable, ConditionSet], asked: str | None) -> Comparable | None:
    """Return the first of the sets that has the values asked for; None if there are no sets."""
    wanted = _read(asked) if asked else {}
    for own, found in sets.items():
        if all(found.values[name] == value for name, value in wanted.items()):
            return own
    if not sets:
        return None
    message = f"no run that passes the filters has these; choose from {listed(list(sets.values()))}"
    raise Invalid(message, "query", "conditions")


def listed(sets: Sequence[ConditionSet]) -> str:
    """Return the keys of the first few sets, each with its number of runs."""
    keys = [f"{found.key} ({counted(found.runs, 'run')})" for found in sets[:MOST_NAMED]]
    more = [f"{len(sets) - MOST_NAMED:,} more"] if len(sets) > MOST_NAMED else []
    return "; ".join([*keys, *more])


def _read(text: str) -> dict[str, ConditionValue]:
    """Return the values in text such as `tolerance:1e-8,max_iterations:100`."""
    names = {folded(name): name for name in CONDITIONS}
    values: dict[str, ConditionValue] = {}
    for term in text.replace("=", ":").split(","):
        typed, colon, value = (part.strip() for part in term.partition(":"))
        name = names.get(folded(typed))
        if name is None:
            message = f"unknown condition {typed!r:.40}{hint(typed, CONDITIONS)}"
            raise Invalid(message, "query", "conditions")
        if not colon or name in values:
            raise Invalid(f"give {name} one value, as {name}:VALUE", "query", "conditions")
        values[name] = _value(value.lower())
    return values


def _value(text: str) -> ConditionValue:
    with suppress(ValueError):
        return float(text)
    return None if text == UNSET else text
