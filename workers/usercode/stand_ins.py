"""Says how objects that belong to one process, such as locks, are made anew in another."""

import os
import sys
import threading
from collections.abc import Callable
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any, TypeAlias

Recipe: TypeAlias = tuple[Callable[..., object], tuple[object, ...]]
"""A function and the arguments with which it makes an object, as `__reduce__` returns them."""

LOCKS = {type(threading.Lock()): "threading:Lock", type(threading.RLock()): "threading:RLock"}
CACHED_FUNCTION = type(lru_cache(len))


def stand_in(value: object) -> Recipe | None:
    """Return how another process makes its own such object, or None for an ordinary value."""
    process_wide = {
        "os:environ": os.environ,  # so that no secret in it travels
        "sys:stdout": sys.stdout,
        "sys:stderr": sys.stderr,
    }
    for name, ours in process_wide.items():
        if value is ours:
            return resolve_name, (name,)
    if type(value) in LOCKS:
        return _new, (LOCKS[type(value)],)
    if isinstance(value, CACHED_FUNCTION):
        return _cached, (value.__wrapped__, value.cache_parameters())
    return None


def _new(name: str) -> object:
    return resolve_name(name)()


def _cached(function: Callable[..., object], options: dict[str, Any]) -> object:
    return lru_cache(**options)(function)
