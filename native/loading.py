"""Loads compiled kernels and runs them, on arrays that stay in place from call to call.

A `Step` is a kernel bound to its arguments, and a program is a list of steps that Python calls as
one function. To give a program new input, write into the arrays that its steps hold.
"""

import ctypes
from array import array
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import NDArray

from an2c.native.compiling import RUNNER, target_machine

Argument: TypeAlias = int | NDArray[np.number]  # a count, or a contiguous array
Program: TypeAlias = Callable[[], bool]  # its result means nothing

METH_NOARGS = 4  # CPython's flag for a built-in function that takes only its `self`

# Of CPython's stable interface: PyCFunction_NewEx(PyMethodDef *, self, module).
_new_built_in_function = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
)(("PyCFunction_NewEx", ctypes.pythonapi))


class _PyMethodDef(ctypes.Structure):
    """CPython's description of a built-in function."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


class Step(NamedTuple):
    """A kernel bound to its arguments."""

    address: int  # of the kernel's code
    words: "array[int]"  # what the kernel reads: each count, and the address of each array
    # The addresses are good only while these two live.
    library: "Library"
    arguments: tuple[Argument, ...]


class _StepTable(bytes):
    """The addresses that the runner reads. It is a program's `self`, and so lives as long."""

    library: "Library"  # that holds the runner
    steps: tuple[Step, ...]


class Library:
    """Object code, loaded into this process."""

    def __init__(self, code: bytes) -> None:
        empty = llvm.parse_assembly("")  # an engine cannot be made without a module
        self._engine = llvm.create_mcjit_compiler(empty, target_machine())
        self._engine.remove_module(empty)  # compiling even that would be most of a load's time
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self._addresses: dict[str, int] = {}

    def step(self, kernel: str, *arguments: Argument) -> Step:
        """Bind the kernel of this name to its arguments, less the tracer."""
        words = [a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments]
        return Step(self._address(kernel), array("q", words), self, arguments)

    def program(self, steps: Sequence[Step]) -> Program:
        """Return one callable that runs the steps in order.

        It is a built-in function, since a call through ctypes would take longer than a small
        problem's arithmetic: it would double the time of Rosenbrock's f.
        """
        words = array("q", [len(steps)])
        for step in steps:
            address_of_arguments, _ = step.words.buffer_info()
            words.extend((step.address, address_of_arguments))
        table = _StepTable(words.tobytes())
        table.library = self
        table.steps = tuple(steps)
        return _new_built_in_function(ctypes.addressof(self._runner), table, None)

    def _address(self, function: str) -> int:
        if function not in self._addresses:
            address = self._engine.get_function_address(function)
            if not address:  # calling it would crash the process
                raise LookupError(f"the library has no function {function}")
            self._addresses[function] = address
        return self._addresses[function]

    @cached_property
    def _runner(self) -> _PyMethodDef:
        """The runner, described for CPython."""
        method = _PyMethodDef(b"program", self._address(RUNNER), METH_NOARGS)
        # It is never freed, since CPython reads it even while it destroys a program.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(method))
        return method
