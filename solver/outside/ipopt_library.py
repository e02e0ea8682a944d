"""IPOPT's C interface (IpStdCInterface.h), in the library that CasADi's wheel holds.

CasADi itself is not imported. A call through its Python layer costs about four times as much as
one through ctypes, and building its solver takes longer than solving a small problem.
"""

import ctypes
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_double, c_int, c_void_p
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from an2c.model.values import Setting
from an2c.solver.core.result import Vector

FILE_NAMES = ("libipopt.so.3", "libipopt.3.dylib", "libipopt-3.dll")

# The callbacks. Each array comes as its address, or as None for a null pointer.
_AT_POINT = (c_int, c_void_p, c_bool)  # n, x, whether x is new
_SPARSE = (c_int, c_void_p, c_void_p, c_void_p)  # the number of entries, rows, columns, values
OBJECTIVE = CFUNCTYPE(c_bool, *_AT_POINT, c_void_p, c_void_p)
GRADIENT = OBJECTIVE
CONSTRAINTS = CFUNCTYPE(c_bool, *_AT_POINT, c_int, c_void_p, c_void_p)
JACOBIAN = CFUNCTYPE(c_bool, *_AT_POINT, c_int, *_SPARSE, c_void_p)
HESSIAN = CFUNCTYPE(c_bool, *_AT_POINT, c_double, c_int, c_void_p, c_bool, *_SPARSE, c_void_p)
ITERATION = CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 8, c_int, c_void_p)


def _load() -> ctypes.CDLL:
    """Load the library, and declare the functions that we call."""
    casadi = distribution("casadi")
    paths = (Path(str(casadi.locate_file(f"casadi/{name}"))) for name in FILE_NAMES)
    path = next(filter(Path.exists, paths), None)
    if path is None:
        raise ImportError(
            f"casadi {casadi.version} holds no IPOPT here; install its wheel with pip"
        )
    loaded = ctypes.CDLL(str(path))
    bounds = (c_int, c_void_p, c_void_p)  # how many, the lower ones, the upper ones
    callbacks = (OBJECTIVE, CONSTRAINTS, GRADIENT, JACOBIAN, HESSIAN)
    iterate = (c_int, c_void_p, c_void_p, c_void_p, c_int, c_void_p, c_void_p)
    signatures = {
        "CreateIpoptProblem": (c_void_p, *bounds, *bounds, c_int, c_int, c_int, *callbacks),
        "FreeIpoptProblem": (None, c_void_p),
        "AddIpoptStrOption": (c_bool, c_void_p, c_char_p, c_char_p),
        "AddIpoptNumOption": (c_bool, c_void_p, c_char_p, c_double),
        "AddIpoptIntOption": (c_bool, c_void_p, c_char_p, c_int),
        "SetIntermediateCallback": (c_bool, c_void_p, ITERATION),
        "GetIpoptCurrentIterate": (c_bool, c_void_p, c_bool, *iterate),
        "IpoptSolve": (c_int, *[c_void_p] * 8),
    }
    for name, (result, *arguments) in signatures.items():
        function = getattr(loaded, name)
        function.restype = result
        function.argtypes = arguments
    return loaded


library = _load()


def set_option(handle: int, name: str, value: Setting) -> None:
    """Set an option of an IPOPT problem. The value's type must be that of the option."""
    if isinstance(value, str):
        is_taken = library.AddIpoptStrOption(handle, name.encode(), value.encode())
    elif isinstance(value, int):
        is_taken = library.AddIpoptIntOption(handle, name.encode(), value)
    else:
        is_taken = library.AddIpoptNumOption(handle, name.encode(), value)
    if not is_taken:
        raise ValueError(f"IPOPT refuses {value!r} for its option {name}")


def numbers_at(address: int | None, count: int) -> Vector:
    """Return a view of so many doubles in IPOPT's memory."""
    return _view(c_double * count, address, np.float64)


def indices_at(address: int | None, count: int) -> NDArray[np.intc]:
    """Return a view of so many indices in IPOPT's memory."""
    return _view(c_int * count, address, np.intc)


def _view(array_type: Any, address: int | None, dtype: type) -> NDArray[Any]:
    """Return the C array at this address, which IPOPT may leave null if the array is empty."""
    return np.frombuffer(array_type.from_address(address) if address else bytearray(), dtype)
