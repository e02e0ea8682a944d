"""Describes what Numba has compiled by what it computes, without what belongs to one process."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

COMPILED_SO_FAR = ("siglist", "typesigs")
"""The entries that grow with each new type of argument, unless the function is frozen."""

_rebuilt: dict[str, object] = {}
"""By version. Compiling is slow and freezes the globals, so it is done once for each version."""


class NumbaRecipe(NamedTuple):
    """A function of Numba's, and the keywords with which it makes an object again."""

    make: Callable[..., object]
    keywords: dict[str, object]


def is_numba_type(value: object) -> bool:
    """Return whether it is a type or a signature, which Numba numbers anew in each process."""
    return _module_of(value).startswith(("numba.core.types.", "numba.core.typing.templates"))


def numba_recipe(value: Any) -> NumbaRecipe | None:
    """Return how to make a compiled function or class again, or None for any other value."""
    if not _module_of(value).startswith("numba."):
        return None
    if type(value).__name__ == "CFunc":
        return NumbaRecipe(_c_function, {"function": value.__wrapped__, "signature": value._sig})
    if type(value).__name__ == "JitClassType":
        fields = list(value.class_type.struct.items())
        jitclass = import_module("numba.experimental").jitclass
        return NumbaRecipe(jitclass, {"cls_or_spec": value.__base__, "spec": fields})
    if not hasattr(value, "_reduce_states"):
        return None
    state = value._reduce_states()
    if "uuid" in state:
        state["uuid"] = ""
    if state.get("frozen") is False:
        state |= {name: [] for name in COMPILED_SO_FAR if name in state}
    return NumbaRecipe(value._reduce_class()._rebuild, state)


def rebuild(recipe: NumbaRecipe, version: str) -> object:
    """Return the object of this version, made by the recipe if this process does not have it."""
    if version not in _rebuilt:
        keywords = recipe.keywords
        if "uuid" in keywords:  # by which Numba would return an earlier function
            keywords = keywords | {"uuid": version}
        _rebuilt[version] = recipe.make(**keywords)
    return _rebuilt[version]


def _c_function(function: Callable[..., object], signature: object) -> object:
    return import_module("numba").cfunc(signature)(function)


def _module_of(value: object) -> str:
    return str(type(value).__module__)
