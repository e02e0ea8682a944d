"""Adds the descriptions in `an2c.keywords` to the docstrings of the functions that take them."""

import inspect
import textwrap
from collections.abc import Callable
from typing import TypeVar, Unpack, get_args, get_origin

Function = TypeVar("Function", bound=Callable[..., object])

LINE_WIDTH = 88
NEXT_SECTION = "\n\nReturns:"


def explain_keywords(function: Function) -> Function:
    """List the fields of a function's `**keywords: Unpack[...]` before its docstring's result.

    `help()` would otherwise show only the name of their type.
    """
    if function.__doc__ is None:  # `python -OO` strips docstrings
        return function
    annotations = function.__annotations__.values()
    unpacked = next(found for found in annotations if get_origin(found) is Unpack)
    (keywords,) = get_args(unpacked)
    entries = [
        _entry(name, description=get_args(annotated)[1])
        for name, annotated in sorted(keywords.__annotations__.items())
    ]
    section = "\n".join(["Keyword Args:", *entries])
    before, heading, after = inspect.cleandoc(function.__doc__).partition(NEXT_SECTION)
    function.__doc__ = f"{before}\n\n{section}{heading}{after}"
    return function


def _entry(name: str, description: str) -> str:
    """Return the lines that describe one keyword."""
    return textwrap.fill(
        f"{name}: {description}",
        LINE_WIDTH,
        initial_indent=" " * 4,
        subsequent_indent=" " * 8,
        break_on_hyphens=False,
    )
