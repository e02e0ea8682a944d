"""A plain function as a solver. It receives, by name, what it declares."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from operator import attrgetter
from pkgutil import resolve_name
from typing import Any

import numpy as np

from an2c.solver.core.result import Vector
from an2c.solver.outside.signatures import Argument, arguments, parameter_of
from an2c.solver.parameters import Parameter, ParameterError
from an2c.solver.variant import Variant

# What each name receives, given the watched objective.
SUPPLIED: dict[str, Callable[[Any], Any]] = {
    **{
        name: attrgetter(name)
        for name in ("fun", "grad", "hess", "hessp", "callback", "residuals", "jacobian")
    },
    **{name: attrgetter(name) for name in ("tolerance", "max_iterations", "bounds", "seed")},
    "jac": attrgetter("grad"),
    "x0": lambda watched: watched.x.copy(),
}
# Of SciPy's custom methods and OptiProfiler's solvers, for a function that requires them.
CONVENTIONAL: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("args", "constraints"), lambda watched: ()),
    "xl": lambda watched: (
        watched.box.lower.copy() if watched.box else np.full(len(watched.x), -np.inf)
    ),
    "xu": lambda watched: (
        watched.box.upper.copy() if watched.box else np.full(len(watched.x), np.inf)
    ),
}
ALL_SUPPLIED = SUPPLIED | CONVENTIONAL
SCIPY_KEYWORDS = ("jac", "hess", "hessp", "bounds", "constraints", "callback")
VARIADIC = Argument.VAR_POSITIONAL, Argument.VAR_KEYWORD


@dataclass(frozen=True)
class FunctionCall:
    """A `solve` that calls a plain function."""

    function: Callable[..., Any]
    supplied: Mapping[str, str]  # for each such argument, its key in ALL_SUPPLIED
    positional: Sequence[str]  # the arguments that cannot go by name
    members: Mapping[str, Any]  # the Enum of each parameter that is one

    def __call__(self, watched: Any, x0: Vector, parameters: Mapping[str, Any]) -> Any:
        given = {name: ALL_SUPPLIED[key](watched) for name, key in self.supplied.items()}
        given |= {k: self.members[k][v] if k in self.members else v for k, v in parameters.items()}
        return self.function(*[given.pop(name) for name in self.positional], **given)


def _bare(function: Any) -> Any:
    return _bare(function.func) if isinstance(function, partial) else function


def name_of(function: Any) -> str:
    inner = _bare(function)
    return re.sub(r"[<>]", "", getattr(inner, "__name__", type(inner).__name__))


def _supplied(function: Any, found: list[Argument]) -> tuple[dict[str, str], list[str]]:
    """Whatever their names, the first two arguments are `fun` and `x0` if no others are."""
    bound = function.keywords if isinstance(function, partial) else {}
    named = {a.name: a for a in found if a.kind not in VARIADIC and a.name not in bound}
    supplied = {name: name for name in named if name in SUPPLIED}
    required = [name for name, a in named.items() if a.default is Argument.empty]
    supplied |= {name: name for name in required if name in CONVENTIONAL}
    for name, role in zip(named, ("fun", "x0"), strict=False):
        if name in required and name not in supplied and role not in supplied:
            supplied[name] = role
    positional = [name for name, a in named.items() if a.kind is Argument.POSITIONAL_ONLY]
    if found and found[0].kind is Argument.VAR_POSITIONAL:  # a decorator's wrapper
        supplied, positional = supplied | {"fun": "fun", "x0": "x0"}, ["fun", "x0"]
    elif "args" in named and found[-1].kind is Argument.VAR_KEYWORD:  # as SciPy would call it
        supplied |= {name: name for name in SCIPY_KEYWORDS if name not in bound}
    return supplied, positional


def _plain(function: Any, name: str, declared: Sequence[Parameter] = ()) -> Variant:
    found, stated = arguments(function), {parameter.name: parameter for parameter in declared}
    supplied, positional = _supplied(function, found)
    parameters = {}
    for argument in (a for a in found if a.kind not in VARIADIC and a.name not in supplied):
        if parameter := stated.get(argument.name) or parameter_of(argument):
            parameters[argument.name] = parameter
        elif argument.default is Argument.empty:
            raise ParameterError(
                "variant",
                f"the argument {argument.name} of {name} needs a default, "
                f"or one of the names {', '.join(SUPPLIED)}",
            )
    if "x0" not in supplied.values():
        raise ParameterError("variant", f"{name} must take the start as an argument named x0")
    members = {a.name: type(a.default) for a in found if isinstance(a.default, Enum)}
    insisted = {supplied.get(a.name) for a in found if a.default is not None}
    needs: Any = next((key for key in ("hess", "hessp") if key in insisted), "fun")
    needs = "residuals" if insisted & {"residuals", "jacobian"} else needs
    declared_names = {supplied.get(a.name) for a in found}
    given = parameters | stated
    return Variant(
        name,
        (inspect.getdoc(_bare(function)) or "").partition("\n")[0],
        tuple(given.values()),
        FunctionCall(
            function, supplied, [k for k in positional if k in supplied or k in given], members
        ),
        "grad" if needs == "fun" and insisted & {"jac", "grad"} else needs,
        iterates="callback" in supplied,
        bounded=bool(declared_names & {"bounds", "xl"}),
        random="seed" in supplied,
    )


def looks_like_a_solver(given: Any) -> bool:
    """Whether it is a `Variant`, or a function with an `x0` and the objective or its gradient."""
    if isinstance(given, Variant):
        return True
    try:
        names = set() if inspect.isclass(given) else set(inspect.signature(given).parameters)
    except (TypeError, ValueError):
        return False
    return "x0" in names and bool(names & {"fun", "jac", "grad", "residuals"})


def as_variant(given: Any, name: str | None = None) -> Variant:
    """A function, which gets this `name` or its own, or a `Variant`, which keeps its name."""
    if isinstance(given, Variant):
        solve = resolve_name(given.solve) if isinstance(given.solve, str) else given.solve
        if not looks_like_a_solver(solve) or _takes_parameters_whole(solve):
            return replace(given, solve=solve)
        plain = _plain(solve, given.name, given.parameters)
        return replace(plain, summary=given.summary)
    if not callable(given):
        wanted = "a solver's name, a function or an an2c.Variant"
        raise ParameterError("variant", f"a variant is {wanted}, not {given!r:.60}")
    return _plain(given, name or name_of(given))


def _takes_parameters_whole(solve: Any) -> bool:
    """Whether it is `solve(objective, x0, parameters)`, though its first argument is `fun`."""
    found = arguments(solve)
    is_whole = len(found) == 3 and found[2].default is Argument.empty
    return is_whole and found[2].name in ("parameters", "params", "options", "settings")


Call = FunctionCall  # OLD NAME
