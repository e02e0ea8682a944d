"""Describes a Numba function by what it computes, without what belongs to one process."""

from collections.abc import Callable
from typing import Any

COMPILED_SO_FAR = ("siglist", "typesigs")
"""The entries that grow with each new type of argument, unless the function is frozen."""


def is_numba_type(value: object) -> bool:
    """Return whether it is a type or a signature, which Numba numbers anew in each process."""
    return type(value).__module__.startswith(("numba.core.types.", "numba.core.typing.templates"))


def numba_state(value: Any) -> dict[str, object] | None:
    """Return the state from which Numba makes this function again, or None for any other value."""
    if not type(value).__module__.startswith("numba.") or not hasattr(value, "_reduce_states"):
        return None
    state = value._reduce_states()
    if "uuid" in state:
        state["uuid"] = ""
    if state.get("frozen") is False:
        state |= {name: [] for name in COMPILED_SO_FAR if name in state}
    return state


def numba_recipe(
    value: Any, state: dict[str, object], version: str
) -> tuple[Callable[..., object], tuple[object, ...]]:
    """Return how another process makes the function.

    A process compiles once for each `uuid`, and freezes the globals as they then are. With the
    version in its place, equal functions are compiled once and an edited one anew.
    """
    if "uuid" in state:
        state = state | {"uuid": version}
    return _rebuild, (value._reduce_class(), state)


def _rebuild(kind: Any, state: dict[str, object]) -> object:
    return kind._rebuild(**state)
