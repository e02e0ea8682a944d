"""Says how objects that belong to one process, such as locks, are made anew in another."""

import ctypes
import gc
import operator
import os
import random
import sys
import threading
from collections.abc import Callable
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any, ForwardRef, TypeAlias

from numpy.random import mtrand

Recipe: TypeAlias = tuple[Callable[..., object], tuple[object, ...]]
"""A function and the arguments with which it makes an object, as `__reduce__` returns them."""

LOCKS = {type(threading.Lock()): "threading:Lock", type(threading.RLock()): "threading:RLock"}
CACHED_FUNCTION = type(lru_cache(len))
C_FUNCTION = ctypes.CFUNCTYPE(None).__mro__[1]


def stand_in(value: object) -> Recipe | None:
    """Return how another process makes its own such object, or None for an ordinary value."""
    process_wide = {
        "os:environ": os.environ,  # so that no secret in it travels
        "sys:stdout": sys.stdout,
        "sys:stderr": sys.stderr,
        # The global generators, to which functions such as `numpy.random.rand` are bound.
        "random:_inst": random._inst,
        "numpy.random.mtrand:_rand": mtrand._rand,
    }
    for name, ours in process_wide.items():
        if value is ours:
            return resolve_name, (name,)
    if type(value) in LOCKS:
        return _new, (LOCKS[type(value)],)
    if isinstance(value, CACHED_FUNCTION):
        return _cached, (value.__wrapped__, value.cache_parameters())
    if isinstance(value, ForwardRef):  # which holds all the globals of its module
        return ForwardRef, (value.__forward_arg__,)
    if isinstance(value, type):
        return _for_c_type(value)
    if isinstance(value, C_FUNCTION):
        return _for_c_callback(value)
    return None


def has_cached(value: object) -> bool:
    """Return whether it is a function with results in its cache, which its stand-in would lack."""
    return isinstance(value, CACHED_FUNCTION) and value.cache_info().currsize > 0


def _for_c_type(kind: Any) -> Recipe | None:
    """Return the recipe of a type that `ctypes` makes on demand, and so has no name to go by."""
    base = kind.__base__
    if base is C_FUNCTION and hasattr(kind, "_argtypes_"):
        return _c_function_type, (kind._flags_, kind._restype_, kind._argtypes_)
    if base is ctypes.Array and "_Array_" in kind.__name__:
        return operator.mul, (kind._type_, kind._length_)
    if base is ctypes._Pointer and hasattr(kind, "_type_"):
        return ctypes.POINTER, (kind._type_,)
    return None


def _for_c_callback(callback: Any) -> Recipe | None:
    """Return the recipe of a Python function that is wrapped for C, or None for C's own."""
    held = callback._objects if isinstance(callback._objects, dict) else {}
    for thunk in held.values():
        if type(thunk).__name__ != "CThunkObject":
            continue
        for function in gc.get_referents(thunk):  # the thunk has no attribute for it
            if callable(function) and not isinstance(function, type):
                return type(callback), (function,)
    return None


def _c_function_type(flags: int, result: type | None, arguments: tuple[type, ...]) -> type:
    if flags & ctypes.PyDLL._func_flags_ == ctypes.PyDLL._func_flags_:
        return ctypes.PYFUNCTYPE(result, *arguments)
    uses_errno = flags != ctypes.CDLL._func_flags_
    return ctypes.CFUNCTYPE(result, *arguments, use_errno=uses_errno)


def _new(name: str) -> object:
    return resolve_name(name)()


def _cached(function: Callable[..., object], options: dict[str, Any]) -> object:
    return lru_cache(**options)(function)
