"""A plain function's parameters, read from its signature."""

import inspect
import types
import typing
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from typing import Annotated, Any, Literal

import numpy as np

from an2c.solver.parameters import BOOLEAN, REAL, Parameter

Argument = inspect.Parameter
SETTABLE = bool, int, float, str, type(None), np.number, np.bool_


def arguments(function: Callable[..., Any]) -> list[Argument]:
    """With annotations evaluated where that can be done."""
    with suppress(Exception):
        return list(inspect.signature(function, eval_str=True).parameters.values())
    return list(inspect.signature(function).parameters.values())


def _hints(annotation: Any) -> list[Any]:
    """The parts of a union or an `Annotated`."""
    if typing.get_origin(annotation) in (typing.Union, types.UnionType, Annotated):
        return [hint for part in typing.get_args(annotation) for hint in _hints(part)]
    return [annotation]


def parameter_of(argument: Argument) -> Parameter | None:
    """None if its default is of a kind that a sweep cannot set, such as a tuple or a function."""
    name, default, hints = argument.name, argument.default, _hints(argument.annotation)
    if isinstance(default, Parameter):
        return replace(default, name=name)
    if isinstance(default, Enum):
        return Parameter(name, default.name, tuple(type(default).__members__))
    for hint in hints:
        if isinstance(hint, Parameter):
            default = hint.default if default is Argument.empty else default
            return replace(hint, name=name, default=default, whole=hint.whole or hints[0] is int)
    if not isinstance(default, SETTABLE):
        return None
    for hint in hints:
        if typing.get_origin(hint) is Literal:
            return Parameter(name, default, typing.get_args(hint))  # type: ignore[arg-type]
    kinds = {hint for hint in hints if hint in (bool, int, float, str)}
    if kinds == {bool}:
        return Parameter(name, default, BOOLEAN)  # type: ignore[arg-type]
    if kinds and kinds <= {int, float} and not isinstance(default, str):
        is_whole = float not in kinds
        value: Any = default if is_whole or default is None else float(default)
        return Parameter(name, value, REAL, whole=is_whole)
    return Parameter(name, default)  # type: ignore[arg-type]
