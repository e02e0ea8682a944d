"""Turns a function, a class or an object into a solver, which receives by name what it declares."""

import dis
import inspect
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from functools import partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

from an2c.solver.outside.calling import FunctionCall, PlainSolver
from an2c.solver.outside.classes import ClassSolver
from an2c.solver.outside.constraint_arguments import constraints_taken
from an2c.solver.outside.declaring import (
    Solver,
    declared_parameters,
    parameters_inside,
    summary_of,
)
from an2c.solver.outside.limit_arguments import (
    LIMIT_OF,
    NO_LIMIT,
    SCIPY_OPTIONS,
    follows_the_sweep,
    limit_parameter,
    stands_for_a_limit,
)
from an2c.solver.outside.signatures import (
    arguments_of,
    calls_with_keywords,
    is_declared,
    parameter_of,
    unwrapped,
)
from an2c.solver.outside.supplying import (
    DERIVATIVE_OF,
    SUPPLIED,
    VARIADIC,
    Argument,
    is_scipy_method,
    supplied_arguments,
)
from an2c.solver.parameters import Parameter, ParameterError
from an2c.solver.spec import Needs, SolverSpec, how_to_declare
from an2c.solver.variant import Variant

__all__ = ["FunctionCall", "as_variant", "looks_like_a_solver", "name_of", "precedence"]

DICT_NAMES = ("options", "opts", "params", "parameters", "settings", "config")
"""What an argument that takes a dict of parameters is usually called."""


class _Callable(NamedTuple):
    """What a user gave, in a form that can be called."""

    function: PlainSolver
    arguments: Sequence[Argument]

    written: PlainSolver
    """The function or the method as the user wrote it."""


def as_variant(given: Any, name: str | None = None) -> Variant:
    """Return what a user gave as a solver that can run, or raise `ParameterError`.

    It gets this `name` or its own. A `Variant`, or a `Solver` that has a name, keeps that.
    """
    if isinstance(given, Variant):
        return _from_variant(given)
    if isinstance(given, Solver):
        return _from_declarations(given, given.name or name or name_of(given.solve))
    return _from_function(given, name or name_of(given))


def looks_like_a_solver(given: Any) -> bool:
    """Return whether it is declared to be one, or else takes an `x0` and f or its gradient."""
    if isinstance(given, Variant | Solver):
        return True
    try:
        if inspect.isclass(given):
            is_problem = not {"fun", "residuals"}.isdisjoint(dir(given))
            if is_problem or inspect.isabstract(given) or not ClassSolver.of(given):
                return False
        elif not callable(given) and hasattr(given, "x0"):
            return False
        return _takes_a_problem(_callable(given).arguments)
    except (TypeError, ValueError):
        return False


def precedence(given: object) -> int:
    """Return a key that sorts a file's members, of which the first of each name is offered.

    A `Solver` goes before the function that it declares, and a function before a class that it
    may wrap.
    """
    if isinstance(given, Solver):
        return 0
    is_plain = isinstance(given, Variant) or (callable(given) and not inspect.isclass(given))
    return 1 if is_plain or not looks_like_a_solver(given) else 2


def name_of(solver: object) -> str:
    """Return a solver's own name, that of what a `partial` wraps, or that of an object's class."""
    inner = unwrapped(solver) if callable(solver) else solver
    return re.sub(r"[<>]", "", getattr(inner, "__name__", type(inner).__name__))


def _takes_a_problem(arguments: Sequence[Argument]) -> bool:
    names = {argument.name for argument in arguments}
    return "x0" in names and bool(names & {"fun", "jac", "grad", "residuals"})


def _callable(given: Any) -> _Callable:
    """Return how to call a function, a class or an object, or raise `ParameterError`."""
    if by_class := ClassSolver.of(given):
        return _Callable(by_class, by_class.arguments, by_class.function)
    method = getattr(given, "solve", None)
    if callable(given):
        arguments = arguments_of(given)
        if _takes_a_problem(arguments) or not looks_like_a_solver(method):
            return _Callable(given, arguments, given)
    if callable(method):
        return _Callable(method, arguments_of(method), method)
    wanted = "a solver's name, a function, a class or an object with solve, or an an2c.Variant"
    raise ParameterError("variant", f"a variant is {wanted}, not {given!r:.60}")


def _from_variant(given: Variant) -> Variant:
    """Return a variant that has been declared in full, with its `solve` ready to call."""
    solve = resolve_name(given.solve) if isinstance(given.solve, str) else given.solve
    if solve is None or isinstance(solve, FunctionCall):
        return given
    if looks_like_a_solver(solve) and not _takes_parameters_whole(solve):
        takes = given.constrained or None
        variant = _from_function(solve, given.name, given.parameters, constrained=takes)
        return replace(variant, summary=given.summary)
    spec = given.declared_spec or _spec(solve, given.needs, records=True)
    if not given.iterates:
        spec = replace(spec, may_return_count=False)
    return replace(given, solve=solve, declared_spec=spec)


def _from_declarations(given: Solver, name: str) -> Variant:
    """Return the variant of a `Solver`, and refuse a parameter that it has no way to receive."""
    declared = list(declared_parameters(given.parameters))
    arguments = _callable(given.solve).arguments
    if not any(argument.kind is Argument.VAR_KEYWORD for argument in arguments):
        names = {argument.name for argument in arguments}
        for parameter in declared:
            if parameter.name.partition(".")[0] not in names:
                raise ParameterError("variant", _has_no_place(name, parameter, given, arguments))
    dicts = [key for key, value in given.parameters.items() if isinstance(value, Mapping)]
    return _from_function(given.solve, name, declared, dicts, given.constrained)


def _has_no_place(
    name: str, parameter: Parameter, given: Solver, arguments: Sequence[Argument]
) -> str:
    """Return the message for a declared parameter that fits none of a solver's arguments."""
    message = f"{name} has neither an argument {parameter.name} nor **options"
    if options := _open_options(arguments):
        return f"{message}; {how_to_declare(name, options, parameter.name)}"
    if not callable(given.solve):
        return f"{message}; to set an argument of its constructor, give the class and not an object"
    return message


def _takes_parameters_whole(solve: PlainSolver) -> bool:
    """Return whether it is `solve(objective, x0, parameters)`, though its first is named `fun`."""
    arguments = _callable(solve).arguments
    if len(arguments) != 3 or arguments[2].default is not Argument.empty:
        return False
    return arguments[2].name in ("parameters", "params", "options", "settings")


def _from_function(
    given: object,
    name: str,
    declared: Sequence[Parameter] = (),
    dicts: Collection[str] = (),
    constrained: bool | None = None,
) -> Variant:
    """Return the variant that a signature describes, with any `declared` parameters.

    `dicts` names the dicts of parameters that go among its `**options`. `constrained` is None
    unless the user has said whether it takes constraints.
    """
    function, arguments, written = _callable(given)
    fixed = given.keywords if isinstance(given, partial) else {}
    is_record_declared = any(parameter.name == "record" for parameter in declared)
    not_supplied = {*fixed, "record"} if is_record_declared else fixed
    roles, positional = supplied_arguments(arguments, not_supplied, _calls_record(function))
    set_by_user = {*fixed, *(parameter.name for parameter in declared)}
    taken = {*set_by_user, *(key for key, role in roles.items() if key != role)}
    taking = constraints_taken(name, arguments, taken, constrained)
    roles = {**roles, **{key: key for key in taking.always}}
    others = [
        argument
        for argument in arguments
        if argument.kind not in VARIADIC and argument.name not in roles
    ]
    limits = {
        argument.name: NO_LIMIT if argument.default is Argument.empty else argument.default
        for argument in others
        if stands_for_a_limit(argument)
        and not (argument.name in set_by_user or is_declared(argument))
    }
    limits |= {parameter.name: None for parameter in declared if follows_the_sweep(parameter)}
    if "x0" not in roles.values():
        raise ParameterError("variant", _takes_no_start(name, given))
    parameters = _parameters(name, others, [*declared, *map(limit_parameter, limits)])
    outer_names = {key.partition(".")[0] for key in parameters if "." in key}
    with_dicts = {each.name: each.default for each in others if each.name in outer_names}

    required = {argument.name for argument in arguments if argument.default is not None}
    members = {
        each.name: type(each.default) for each in arguments if isinstance(each.default, Enum)
    }
    supplied = [*roles, *taking.if_any]
    call = FunctionCall(
        function,
        supplied=roles,
        positional=[key for key in positional if key in {*supplied, *parameters, *with_dicts}],
        members=members,
        optional=[key for key in supplied if key in DERIVATIVE_OF and key not in required],
        limits=limits,
        options=_limit_options({*parameters, *fixed}) if is_scipy_method(arguments) else (),
        dicts=dict.fromkeys(dicts) | with_dicts,
        # The members of an Enum, or the values in a dict, would be those of the earlier copy.
        fits_copies=function is given and not (members or with_dicts),
        under_constraints=taking.if_any,
    )
    needs = _needs(arguments, roles)
    spec = _spec(written, needs, records="record" in roles)
    return Variant(
        name,
        summary=summary_of(given),
        parameters=tuple(parameters.values()),
        solve=call,
        needs=needs,
        iterates="callback" in roles,
        bounded=any(roles.get(argument.name) in ("bounds", "xl") for argument in arguments),
        random="seed" in roles,
        constrained=taking.is_constrained,
        declared_spec=replace(spec, open_options=_open_options(arguments)),
    )


def _calls_record(function: PlainSolver) -> bool:
    """Return whether it calls `record(name=value)`. A class may, in any of its methods."""
    return isinstance(function, ClassSolver) or calls_with_keywords(function, "record")


def _takes_no_start(name: str, given: object) -> str:
    """Return the message for a solver that has no argument for x₀."""
    message = f"{name} must take the start as an argument named x0"
    if inspect.isclass(given):
        return f"{message}, and as a class do its work in a method named solve or __call__"
    return message


def _spec(written: PlainSolver, needs: Needs, records: bool) -> SolverSpec:
    """Return what a function's code tells of it: its file, and whether it returns anything."""
    outer = unwrapped(written)
    if not inspect.isroutine(outer):
        outer = type(outer).__call__
    code = getattr(outer, "__code__", None)
    source = getattr(inspect.unwrap(outer), "__code__", None)
    return SolverSpec(
        needs=needs,
        records=records,
        may_return_count=code is None or dis.opmap["RETURN_VALUE"] in code.co_code[::2],
        file=os.path.abspath(source.co_filename) if source else None,
    )


def _open_options(arguments: Sequence[Argument]) -> str | None:
    """Return the argument that may take parameters which the signature does not show."""
    for argument in arguments:
        if argument.kind is Argument.VAR_KEYWORD:
            return f"**{argument.name}"
        if argument.name in DICT_NAMES or isinstance(argument.default, Mapping):
            return argument.name
    return None


def _limit_options(taken: Collection[str]) -> list[str]:
    """Return those of SciPy's options whose limit a method does not take by some name already."""
    covered = {LIMIT_OF.get(name) for name in taken}
    return [name for name in SCIPY_OPTIONS if LIMIT_OF[name] not in covered]


def _parameters(
    solver: str, arguments: Sequence[Argument], declared: Sequence[Parameter]
) -> dict[str, Parameter]:
    """Return the parameters of the arguments that we do not supply, and the declared ones."""
    stated = {parameter.name: parameter for parameter in declared}
    holding_stated = {name.partition(".")[0] for name in stated if "." in name}
    parameters = {}
    for argument in arguments:
        name = argument.name
        if name in stated:
            parameters[name] = stated[name]
        elif isinstance(argument.default, Mapping):
            parameters |= {
                inner.name: inner for inner in parameters_inside(argument.default, f"{name}.")
            }
        elif name in holding_stated:
            continue
        elif parameter := parameter_of(argument):
            parameters[name] = parameter
        elif argument.default is Argument.empty:
            raise ParameterError("variant", _needs_a_default(solver, name))
    return parameters | stated


def _needs_a_default(solver: str, argument: str) -> str:
    """Return the message for a required argument that we can neither supply nor set."""
    message = f"the argument {argument} of {solver} needs a default"
    if argument in DICT_NAMES:
        return f"{message}; {how_to_declare(solver, argument, 'step')}"
    return f"{message}, or one of the names {', '.join(SUPPLIED)}"


def _needs(arguments: Sequence[Argument], roles: Mapping[str, str]) -> Needs:
    """Return the most that a function asks of a problem. What defaults to None is optional."""
    required = {roles.get(argument.name) for argument in arguments if argument.default is not None}
    if required & {"residuals", "jacobian"}:
        return "residuals"
    if required & {"hess", "lagrangian_hess"}:
        return "hess"
    if required & {"hessp", "lagrangian_hessp"}:
        return "hessp"
    return "grad" if required & {"jac", "grad", "cons_jacobian"} else "fun"
