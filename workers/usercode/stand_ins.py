"""Objects that belong to one process, and are made anew in another. The answers are pickle's."""

import os
import sys
import threading
from collections.abc import Callable
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any

LOCKS = {type(threading.Lock()): "threading:Lock", type(threading.RLock()): "threading:RLock"}
CACHED = type(lru_cache(len))


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def _new(name: str) -> Any:
    return resolve_name(name)()


def stand_in(value: Any) -> tuple[Any, ...] | None:
    """The environment is among them, so that no secret in it travels."""
    for name, ours in (
        ("os:environ", os.environ),
        ("sys:stdout", sys.stdout),
        ("sys:stderr", sys.stderr),
    ):
        if value is ours:
            return resolve_name, (name,)
    if type(value) in LOCKS:
        return _new, (LOCKS[type(value)],)
    if type(value) is CACHED:
        return _cached, (value.__wrapped__, value.cache_parameters())
    return None
