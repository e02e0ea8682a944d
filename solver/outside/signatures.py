"""Reads a plain function's parameters from the defaults and annotations of its signature."""

import dis
import inspect
import types
import typing
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np

from an2c.model.signatures import signature_of
from an2c.solver.parameters import BOOLEAN, REAL, Parameter

SETTABLE = (bool, int, float, str, type(None), np.number, np.bool_)
"""The kinds of default that make an argument a parameter."""

_KEYWORD_CALLS = {"KW_NAMES", "CALL_KW", "CALL_FUNCTION_EX"}  # the instructions, in any Python
_MEMBER_LOADS = {"LOAD_ATTR", "LOAD_METHOD"}


def arguments_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Return the function's arguments, with annotations evaluated where that can be done."""
    with suppress(Exception):
        return list(inspect.signature(function, eval_str=True).parameters.values())
    inner = inspect.unwrap(unwrapped(function))
    scope = getattr(inner if inspect.isroutine(inner) else type(inner).__call__, "__globals__", {})
    return [_evaluated(argument, scope) for argument in signature_of(function).parameters.values()]


def unwrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return what a `partial` wraps, or any other function as it is."""
    return unwrapped(function.func) if isinstance(function, partial) else function


def calls_with_keywords(function: Callable[..., Any], name: str) -> bool:
    """Return whether a function's own code has a call such as `name(key=value)`."""
    inner = inspect.unwrap(unwrapped(function))
    code = getattr(inner if inspect.isroutine(inner) else type(inner).__call__, "__code__", None)
    return code is not None and _has_keyword_call(code, name)


def _has_keyword_call(code: types.CodeType, name: str) -> bool:
    """Look for a call that starts where the variable does, and is not of one of its methods."""
    starting_at = defaultdict(set)
    places = set()
    for instruction in dis.get_instructions(code):
        if positions := instruction.positions:
            place = positions.lineno, positions.col_offset
            starting_at[place].add(instruction.opname)
            if instruction.argval == name:
                places.add(place)
    for place in places:
        if starting_at[place] & _KEYWORD_CALLS and not starting_at[place] & _MEMBER_LOADS:
            return True
    nested = (constant for constant in code.co_consts if isinstance(constant, types.CodeType))
    return any(_has_keyword_call(inner, name) for inner in nested)


def _evaluated(argument: inspect.Parameter, scope: dict[str, Any]) -> inspect.Parameter:
    """Evaluate one annotation that is text, so that another's missing name does not cost it."""
    if isinstance(argument.annotation, str):
        with suppress(Exception):
            return argument.replace(annotation=eval(argument.annotation, scope))
    return argument


def parameter_of(argument: inspect.Parameter) -> Parameter | None:
    """Return the parameter that an argument declares.

    That is None if its default is of a kind that a sweep cannot set, such as a tuple or a function.
    """
    name = argument.name
    default = argument.default
    if isinstance(default, Parameter):
        return replace(default, name=name)
    if isinstance(default, Enum):
        return Parameter(name, default.name, tuple(type(default).__members__))
    hints = _parts(argument.annotation)
    for hint in hints:
        if isinstance(hint, Parameter):
            default = hint.default if default is argument.empty else default
            return replace(hint, name=name, default=default, whole=hint.whole or hints[0] is int)
    return _inferred(argument) if isinstance(default, SETTABLE) else None


def is_declared(argument: inspect.Parameter) -> bool:
    """Return whether the argument has an `an2c.Parameter`, or choices, of the user's."""
    parts = [argument.default, *_parts(argument.annotation)]
    return any(isinstance(part, Parameter) or typing.get_origin(part) is Literal for part in parts)


def _inferred(argument: inspect.Parameter) -> Parameter:
    """Return the parameter whose domain follows from the argument's type, or else its default."""
    name = argument.name
    default = argument.default
    hints = _parts(argument.annotation)
    for hint in hints:
        if typing.get_origin(hint) is Literal:
            return Parameter(name, default, typing.get_args(hint))
    kinds = {hint for hint in hints if hint in (bool, int, float, str)}
    if kinds == {bool}:
        return Parameter(name, default, BOOLEAN)
    if not kinds or not kinds <= {int, float} or isinstance(default, str):
        return Parameter(name, default)
    if float not in kinds:
        return Parameter(name, default, REAL, whole=True)
    return Parameter(name, None if default is None else float(default), REAL)


def _parts(annotation: Any) -> list[Any]:
    """Return the parts of a union or an `Annotated`, or else the annotation alone."""
    if typing.get_origin(annotation) in (typing.Union, types.UnionType, Annotated):
        return [hint for part in typing.get_args(annotation) for hint in _parts(part)]
    return [annotation]
