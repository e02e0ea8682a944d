"""Which of a solver's parameters matter, and which of their values may not go together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import TopologicalSorter
from typing import TypeAlias

from an2c.model.values import JsonObject, Parameters, Setting, shortest_spelling, to_json

Clause: TypeAlias = Mapping[str, Sequence[Setting]]
"""It holds where each parameter that it names is active and has one of the listed values."""


def holds(clause: Clause, active: Parameters) -> bool:
    """Return whether a clause holds, given the values of the active parameters."""
    return all(name in active and active[name] in values for name, values in clause.items())


def both(first: Clause, second: Clause) -> Clause:
    """Return the clause that holds where these two do."""
    shared = {
        name: [value for value in first[name] if value in second[name]]
        for name in first
        if name in second
    }
    return {**first, **second, **shared}


def clause_to_json(clause: Clause) -> JsonObject:
    """Return a clause as a request has it."""
    return {name: [to_json(value) for value in values] for name, values in clause.items()}


def clause_in_words(clause: Clause) -> str:
    """Return words such as "method is cg or lbfgs and rule is wolfe"."""
    return " and ".join(
        f"{name} is {' or '.join(map(shortest_spelling, values))}"
        for name, values in clause.items()
    )


@dataclass(frozen=True)
class Rules:
    """The conditions on one solver's parameters."""

    when: Mapping[str, Clause] = field(default_factory=dict)
    """A parameter that is named here is active only where its clause holds."""

    forbidden: Sequence[Clause] = ()
    """No configuration is run in which one of these holds."""

    @cached_property
    def conditional(self) -> list[str]:
        """The parameters that have a clause, each after those that its clause names.

        Raises `graphlib.CycleError` if some depend on each other.
        """
        return [name for name in TopologicalSorter(self.when).static_order() if name in self.when]

    def joined(self, other: "Rules") -> "Rules":
        """Return the rules under which these and the `other` both apply."""
        names = {**self.when, **other.when}
        when = {name: both(self.when.get(name, {}), other.when.get(name, {})) for name in names}
        return Rules(when, [*self.forbidden, *other.forbidden])

    def active(self, values: Parameters) -> dict[str, Setting]:
        """Return the values of the active parameters, given those of all."""
        active = dict(values)
        for name in self.conditional:
            if not holds(self.when[name], active):
                active.pop(name, None)
        return active

    def forbids(self, active: Parameters) -> bool:
        """Return whether these values of the active parameters are forbidden."""
        return any(holds(clause, active) for clause in self.forbidden)
