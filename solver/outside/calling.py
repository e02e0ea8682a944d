"""Calls a user's function with what its signature asks for."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, TypeAlias

from an2c.model.values import Parameters, Setting
from an2c.solver.core.result import Vector
from an2c.solver.outside.classes import ClassSolver
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.declaring import copy_of, has_entry, with_entry
from an2c.solver.outside.limit_arguments import sweeps_value
from an2c.solver.outside.reported import ReportedPoint
from an2c.solver.outside.supplying import DERIVATIVE_OF, SUPPLIERS

PlainSolver: TypeAlias = Callable[..., "ReportedPoint | None"]
"""A user's function, whose signature says what it receives."""


@dataclass(frozen=True)
class FunctionCall:
    """A `solve(objective, x0, parameters)` that calls a plain function."""

    function: PlainSolver

    supplied: Mapping[str, str]
    """For each argument that we supply, its key in `SUPPLIERS`."""

    positional: Sequence[str]
    """The arguments that cannot go by name."""

    members: Mapping[str, type[Enum]]
    """The Enum of each parameter that is one. A sweep holds only a member's name."""

    optional: Collection[str]
    """The derivatives that it can do without. It gets None for one that the problem lacks."""

    limits: Mapping[str, float | None]
    """Each parameter that follows a limit of the sweep, with its value if the sweep has none."""

    options: Sequence[str]
    """The limits that it gets among its `**options`."""

    dicts: Mapping[str, object]
    """The default of each argument that is a dict with parameters in it."""

    fits_copies: bool
    """Whether another copy of what the user gave can simply take the place of `function`."""

    under_constraints: Sequence[str] = ()
    """The arguments that we supply only on a problem with constraints, and while they are unset."""

    def __call__(
        self, objective: CountedObjective, x0: Vector, parameters: Parameters
    ) -> "ReportedPoint | None":
        keywords = self._keywords(objective, parameters)
        positional = [keywords.pop(name, ()) for name in self.positional]  # as in `constraints=()`
        options = {name: sweeps_value(name, objective, None) for name in self.options}
        try:
            return self.function(*positional, **keywords, **options)
        except TypeError as error:
            # It may hand its `**options` on to a function that has no place for these.
            counts = objective.counts
            has_begun = counts.function_evaluations or counts.gradient_evaluations
            if has_begun or not any(f"argument '{name}'" in str(error) for name in options):
                raise
        return replace(self, options=())(objective, x0, parameters)

    def _keywords(self, objective: CountedObjective, parameters: Parameters) -> dict[str, Any]:
        """Return the value of each argument that we supply, and of each parameter."""
        keywords = {name: SUPPLIERS[role](objective) for name, role in self.supplied.items()}
        for name, value in parameters.items():
            keywords[name] = self.members[name][str(value)] if name in self.members else value
        for name in self.under_constraints if objective.m else ():
            if keywords.get(name) is None:
                keywords[name] = SUPPLIERS[name](objective)
        for name in self.optional:
            if objective.lacks(DERIVATIVE_OF[name]) and parameters.get(name) is None:
                keywords[name] = None
        for name, default in self.limits.items():
            if keywords.get(name) is None:
                keywords[name] = sweeps_value(name, objective, default)
            if keywords[name] is None and name not in self.positional:
                del keywords[name]  # so that its own default holds
        return self._with_dicts(keywords) if self.dicts else keywords

    def _with_dicts(self, keywords: Mapping[str, Any]) -> dict[str, Any]:
        """Gather the parameters with names such as `options.step` in their dicts."""
        entries: dict[str, dict[str, Setting]] = {name: {} for name in self.dicts}
        others = {}
        for name, value in keywords.items():
            outer, _, path = name.partition(".")
            if outer in entries:
                entries[outer][path] = value
            else:
                others[name] = value
        return others | {name: self._dict_with(name, entries[name]) for name in entries}

    def _dict_with(self, name: str, entries: Mapping[str, Setting]) -> object:
        """Return a copy of an argument's default with these entries, by their paths.

        A function gets the default itself if that has them all, as it would in a plain call.
        """
        default = self.dicts[name]
        is_shared = isinstance(default, Mapping) and not isinstance(self.function, ClassSolver)
        if is_shared and all(has_entry(default, path, value) for path, value in entries.items()):
            return default
        options = copy_of(default)
        for path, value in entries.items():
            options = with_entry(options, path, value)
        return options
