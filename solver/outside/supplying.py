"""What a plain function receives from us: the objective, the start and the limits, by name."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from an2c.solver.core.result import Vector
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.signatures import is_declared

Argument = inspect.Parameter
VARIADIC = (Argument.VAR_POSITIONAL, Argument.VAR_KEYWORD)

Supplier: TypeAlias = Callable[[CountedObjective], Any]
"""Gives the value of one argument."""


def _lower_bounds(objective: CountedObjective) -> Vector:
    return objective.box.lower.copy() if objective.box else np.full(len(objective.x), -np.inf)


def _upper_bounds(objective: CountedObjective) -> Vector:
    return objective.box.upper.copy() if objective.box else np.full(len(objective.x), np.inf)


def _scipy_constraints(objective: CountedObjective) -> Sequence[object]:
    return objective.constraints if objective.m else ()


SUPPLIED: Mapping[str, Supplier] = {
    "fun": attrgetter("fun"),
    "grad": attrgetter("grad"),
    "hess": attrgetter("hess"),
    "hessp": attrgetter("hessp"),
    "callback": attrgetter("callback"),
    "residuals": attrgetter("residuals"),
    "jacobian": attrgetter("jacobian"),
    "tolerance": attrgetter("tolerance"),
    "max_iterations": attrgetter("max_iterations"),
    "bounds": attrgetter("bounds"),
    "seed": attrgetter("seed"),
    "record": attrgetter("record"),
    "jac": attrgetter("grad"),
    "x0": lambda objective: objective.x.copy(),
}
"""What an argument of each of these names receives."""

CONVENTIONAL: Mapping[str, Supplier] = {
    "args": lambda objective: (),
    "constraints": _scipy_constraints,
    "xl": _lower_bounds,
    "xu": _upper_bounds,
}
"""The names of SciPy's custom methods and OptiProfiler's solvers, for a function that requires
them."""

OF_CONSTRAINTS: Mapping[str, Supplier] = {
    "m": attrgetter("m"),
    "constraint_lower": attrgetter("constraint_lower"),
    "constraint_upper": attrgetter("constraint_upper"),
    "constraint_is_linear": attrgetter("constraint_is_linear"),
    "cons": attrgetter("cons"),
    "cons_jacobian": attrgetter("cons_jacobian"),
    "lagrangian_hess": attrgetter("lagrangian_hess"),
    "lagrangian_hessp": attrgetter("lagrangian_hessp"),
    "constraints": _scipy_constraints,
}
"""The names by which a function takes general constraints. With a default, such as `m=10`, they
may well mean something else, so `constraint_arguments.py` decides."""

DERIVATIVE_OF = {
    "jac": "grad",
    "grad": "grad",
    "hess": "hess",
    "hessp": "hessp",
    "residuals": "residuals",
    "jacobian": "residuals",
    "cons_jacobian": "grad",
    "lagrangian_hess": "hess",
    "lagrangian_hessp": "hessp",
}
"""What a problem must offer for each of these."""

SUPPLIERS = {**SUPPLIED, **CONVENTIONAL, **OF_CONSTRAINTS}
SCIPY_KEYWORDS = ("jac", "hess", "hessp", "bounds", "constraints", "callback")


class SuppliedArguments(NamedTuple):
    """Which of a function's arguments we supply, and how."""

    roles: Mapping[str, str]
    """For each of them, its key in `SUPPLIERS`."""

    positional: Sequence[str]
    """All the arguments that cannot go by name, supplied or not."""


def is_scipy_method(arguments: Sequence[Argument]) -> bool:
    """Return whether a function takes `args` and `**options`, as SciPy's custom methods do."""
    has_args = any(each.name == "args" and each.kind not in VARIADIC for each in arguments)
    return has_args and arguments[-1].kind is Argument.VAR_KEYWORD


def _wants_our_record(argument: Argument, calls_record: bool) -> bool:
    """Return whether an argument named `record` is for our function, and no flag, list or log."""
    if is_declared(argument):
        return False
    if argument.default is Argument.empty:
        return True
    return calls_record and (argument.default is None or callable(argument.default))


def supplied_arguments(
    arguments: Sequence[Argument], fixed: Collection[str], calls_record: bool
) -> SuppliedArguments:
    """Return what to supply to a function, but for the arguments that a `partial` has fixed.

    `calls_record` tells whether the function is taken to call `record(name=value)`.
    """
    named = {
        argument.name: argument
        for argument in arguments
        if argument.kind not in VARIADIC and argument.name not in fixed
    }
    required = [name for name, argument in named.items() if argument.default is Argument.empty]
    roles = {name: name for name in named if name in SUPPLIED}
    if "record" in roles and not _wants_our_record(named["record"], calls_record):
        del roles["record"]
    roles |= {name: name for name in required if name in CONVENTIONAL}

    # Whatever their names, the first two arguments are `fun` and `x0` if no others are.
    for name, role in zip(named, ("fun", "x0"), strict=False):
        if name in required and name not in roles and role not in roles:
            roles[name] = role

    if arguments and arguments[0].kind is Argument.VAR_POSITIONAL:  # a decorator's wrapper
        return SuppliedArguments(roles | {"fun": "fun", "x0": "x0"}, ["fun", "x0"])
    if "args" in named and is_scipy_method(arguments):
        roles |= {name: name for name in SCIPY_KEYWORDS if name not in fixed}
    positional = [name for name in named if named[name].kind is Argument.POSITIONAL_ONLY]
    return SuppliedArguments(roles, positional)
