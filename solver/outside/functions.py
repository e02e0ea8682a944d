"""Turns a plain function into a solver, which receives by name what it declares."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from pkgutil import resolve_name
from typing import Any, TypeAlias

from an2c.model.signatures import signature_of
from an2c.model.values import Parameters
from an2c.solver.core.result import Vector
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.limit_arguments import (
    LIMIT_OF,
    NO_LIMIT,
    SCIPY_OPTIONS,
    limit_parameter,
    stands_for_a_limit,
    sweeps_value,
)
from an2c.solver.outside.reported import ReportedPoint
from an2c.solver.outside.signatures import arguments_of, is_declared, parameter_of, unwrapped
from an2c.solver.outside.supplying import (
    DERIVATIVE_OF,
    SUPPLIED,
    SUPPLIERS,
    VARIADIC,
    Argument,
    is_scipy_method,
    supplied_arguments,
)
from an2c.solver.parameters import Parameter, ParameterError
from an2c.solver.spec import Needs
from an2c.solver.variant import Variant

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

    def __call__(
        self, objective: CountedObjective, x0: Vector, parameters: Parameters
    ) -> "ReportedPoint | None":
        keywords = self._keywords(objective, parameters)
        positional = [keywords.pop(name) for name in self.positional]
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
        for name in self.optional:
            if objective.lacks(DERIVATIVE_OF[name]):
                keywords[name] = None
        for name, value in parameters.items():
            keywords[name] = self.members[name][str(value)] if name in self.members else value
        for name, default in self.limits.items():
            if keywords.get(name) is None:
                keywords[name] = sweeps_value(name, objective, default)
        return keywords


def as_variant(given: Any, name: str | None = None) -> Variant:
    """Return what a user gave as a solver that can run, or raise `ParameterError`.

    A function gets this `name` or its own. A `Variant` keeps its name.
    """
    if isinstance(given, Variant):
        solve = resolve_name(given.solve) if isinstance(given.solve, str) else given.solve
        if solve is None or not looks_like_a_solver(solve) or _takes_parameters_whole(solve):
            return replace(given, solve=solve)
        return replace(_from_function(solve, given.name, given.parameters), summary=given.summary)
    if not callable(given):
        wanted = "a solver's name, a function or an an2c.Variant"
        raise ParameterError("variant", f"a variant is {wanted}, not {given!r:.60}")
    return _from_function(given, name or name_of(given))


def looks_like_a_solver(given: Any) -> bool:
    """Return whether it is a `Variant`, or a function with an `x0` and f or its gradient."""
    if isinstance(given, Variant):
        return True
    if inspect.isclass(given):
        return False
    try:
        names = set(signature_of(given).parameters)
    except (TypeError, ValueError):
        return False
    return "x0" in names and bool(names & {"fun", "jac", "grad", "residuals"})


def name_of(function: PlainSolver) -> str:
    """Return the name of a function, of what a `partial` wraps, or of a callable's class."""
    inner = unwrapped(function)
    return re.sub(r"[<>]", "", getattr(inner, "__name__", type(inner).__name__))


def _takes_parameters_whole(solve: PlainSolver) -> bool:
    """Return whether it is `solve(objective, x0, parameters)`, though its first is named `fun`."""
    arguments = arguments_of(solve)
    if len(arguments) != 3 or arguments[2].default is not Argument.empty:
        return False
    return arguments[2].name in ("parameters", "params", "options", "settings")


def _from_function(function: PlainSolver, name: str, declared: Sequence[Parameter] = ()) -> Variant:
    """Return the variant that a function's signature describes, with any `declared` parameters."""
    arguments = arguments_of(function)
    fixed = function.keywords if isinstance(function, partial) else {}
    roles, positional = supplied_arguments(arguments, fixed)
    others = [
        argument
        for argument in arguments
        if argument.kind not in VARIADIC and argument.name not in roles
    ]
    set_by_user = {*fixed, *(parameter.name for parameter in declared)}
    limits = {
        argument.name: NO_LIMIT if argument.default is Argument.empty else argument.default
        for argument in others
        if stands_for_a_limit(argument)
        and not (argument.name in set_by_user or is_declared(argument))
    }
    parameters = _parameters(name, others, [*declared, *map(limit_parameter, limits)])
    if "x0" not in roles.values():
        raise ParameterError("variant", f"{name} must take the start as an argument named x0")

    required = {argument.name for argument in arguments if argument.default is not None}
    call = FunctionCall(
        function,
        supplied=roles,
        positional=[key for key in positional if key in roles or key in parameters],
        members={
            argument.name: type(argument.default)
            for argument in arguments
            if isinstance(argument.default, Enum)
        },
        optional=[key for key in roles if key in DERIVATIVE_OF and key not in required],
        limits=limits,
        options=_limit_options({*parameters, *fixed}) if is_scipy_method(arguments) else (),
    )
    return Variant(
        name,
        summary=(inspect.getdoc(unwrapped(function)) or "").partition("\n")[0],
        parameters=tuple(parameters.values()),
        solve=call,
        needs=_needs(arguments, roles),
        iterates="callback" in roles,
        bounded=any(roles.get(argument.name) in ("bounds", "xl") for argument in arguments),
        random="seed" in roles,
    )


def _limit_options(taken: Collection[str]) -> list[str]:
    """Return those of SciPy's options whose limit a method does not take by some name already."""
    covered = {LIMIT_OF.get(name) for name in taken}
    return [name for name in SCIPY_OPTIONS if LIMIT_OF[name] not in covered]


def _parameters(
    solver: str, arguments: Sequence[Argument], declared: Sequence[Parameter]
) -> dict[str, Parameter]:
    """Return the parameters of the arguments that we do not supply, and the declared ones."""
    stated = {parameter.name: parameter for parameter in declared}
    parameters = {}
    for argument in arguments:
        if parameter := stated.get(argument.name) or parameter_of(argument):
            parameters[argument.name] = parameter
        elif argument.default is Argument.empty:
            raise ParameterError(
                "variant",
                f"the argument {argument.name} of {solver} needs a default, "
                f"or one of the names {', '.join(SUPPLIED)}",
            )
    return parameters | stated


def _needs(arguments: Sequence[Argument], roles: Mapping[str, str]) -> Needs:
    """Return the most that a function asks of a problem. What defaults to None is optional."""
    required = {roles.get(argument.name) for argument in arguments if argument.default is not None}
    if required & {"residuals", "jacobian"}:
        return "residuals"
    if "hess" in required:
        return "hess"
    if "hessp" in required:
        return "hessp"
    return "grad" if required & {"jac", "grad"} else "fun"
