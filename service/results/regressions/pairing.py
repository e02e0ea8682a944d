"""Finds each configuration of an old sweep in a new one, whose solvers may have been edited."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

from an2c.model.configurations import Configuration, Repeats
from an2c.model.values import Parameters
from an2c.service.words import value_in_words


class Pair(NamedTuple):
    """One configuration in both sweeps."""

    old: Repeats
    new: Repeats

    def differences(self) -> Iterator[str]:
        """Yield a phrase for each way in which the two differ, their code aside."""
        old = self.old.first
        new = self.new.first
        if old.variant != new.variant:
            yield f"{old.label} is compared with {new.label}"
            return
        for name in sorted(old.parameters.keys() | new.parameters.keys()):
            before = _value(old.parameters, name)
            after = _value(new.parameters, name)
            if before != after:
                yield f"{name} of {new.variant} was {before}, and is {after}"


class Pairing(NamedTuple):
    """The configurations that both sweeps have, and the labels of the others."""

    pairs: list[Pair]
    only_old: list[str]
    only_new: list[str]


def pair_up(old: Sequence[Repeats], new: Sequence[Repeats]) -> Pairing:
    """Pair configurations by their labels, and the rest by the parameters that both versions have.

    Labels come first since a changed default is a change of the solver, and labels leave defaults
    out. Two sweeps of one configuration each are paired whatever those are called.
    """
    if len(old) == len(new) == 1:
        return Pairing([Pair(old[0], new[0])], [], [])
    shared = _parameter_names(old) & _parameter_names(new)

    def values(configuration: Configuration) -> Hashable:
        given = configuration.parameters.items()
        variant = configuration.variant
        return variant, frozenset(item for item in given if (variant, item[0]) in shared)

    pairs: list[Pair] = []
    for key in (_label, values):
        old_by_key = _with_own_keys(old, key)
        new_by_key = _with_own_keys(new, key)
        pairs += [Pair(old_by_key[k], found) for k, found in new_by_key.items() if k in old_by_key]
        paired = {found.first.id for pair in pairs for found in pair}
        old = [found for found in old if found.first.id not in paired]
        new = [found for found in new if found.first.id not in paired]
    return Pairing(
        pairs, [found.first.label for found in old], [found.first.label for found in new]
    )


def _label(configuration: Configuration) -> Hashable:
    """Return a label's words, since a request may list its parameters in any order."""
    return configuration.variant, frozenset(configuration.label.split())


def _parameter_names(configurations: Sequence[Repeats]) -> set[tuple[str, str]]:
    firsts = (found.first for found in configurations)
    return {(first.variant, name) for first in firsts for name in first.parameters}


def _with_own_keys(
    configurations: Sequence[Repeats], key: Callable[[Configuration], Hashable]
) -> dict[Hashable, Repeats]:
    """Return by their keys those that share theirs with no other, so that no pair is a guess."""
    groups: dict[Hashable, list[Repeats]] = defaultdict(list)
    for found in configurations:
        groups[key(found.first)].append(found)
    return {shared: group[0] for shared, group in groups.items() if len(group) == 1}


def _value(parameters: Parameters, name: str) -> str:
    return value_in_words(parameters[name]) if name in parameters else "absent"
