"""Runs compiled kernels, as a list of native calls on arrays that stay in place."""

import ctypes
from array import array
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from an2c.native.tracing import target_machine

NO_ARGUMENTS = 4  # CPython's METH_NOARGS
_built_in = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)


class _Method(ctypes.Structure):
    """CPython's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


class _Listing(bytes):
    """What `run_steps` reads."""

    keeps_alive: Any


def _place(numbers: Any) -> int:
    """The address of an array's data, in a quarter of NumPy's time where that can be."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(numbers))
    except (TypeError, ValueError):  # it is read only, or empty
        return int(numbers.ctypes.data)


class Step:
    """A kernel with its arguments, which it keeps alive."""

    def __init__(self, library: "Library", name: str, *arguments: Any) -> None:
        self.library, self.arguments = library, arguments
        self.address = library.address(name)
        self.block = array("q", [_place(a) if isinstance(a, np.ndarray) else a for a in arguments])


class Library:
    """Loaded object code; `library.matvec(...)` binds that kernel's arguments into a `Step`."""

    def __init__(self, code: bytes) -> None:
        self.engine = llvm.create_mcjit_compiler(empty := llvm.parse_assembly(""), target_machine())
        self.engine.remove_module(empty)  # compiling even that would be most of a load's time
        self.engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self.engine.finalize_object()
        self.address: Callable[[str], int] = cache(self.engine.get_function_address)

    @cached_property
    def _runner(self) -> _Method:
        """Never freed, since CPython reads it even while it destroys a program."""
        method = _Method(b"program", self.address("run_steps"), NO_ARGUMENTS)
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(method))
        return method

    def __getattr__(self, name: str) -> Callable[..., Step]:
        return partial(Step, self, name)

    def program(self, steps: Sequence[Step]) -> Callable[[], Any]:
        """One callable that runs the steps in order. It is a built-in function, since a call
        through ctypes would take longer than a small problem's arithmetic."""
        pairs = [word for step in steps for word in (step.address, step.block.buffer_info()[0])]
        listing = _Listing(array("q", [len(steps), *pairs]).tobytes())
        listing.keeps_alive = self, tuple(steps)
        program: Callable[[], Any] = _built_in(ctypes.addressof(self._runner), listing, None)
        return program
