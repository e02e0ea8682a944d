"""Runs compiled kernels, as a list of native calls on arrays that stay in place."""

import ctypes
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from an2c.native.tracing import target_machine

FOREIGN = ctypes.CFUNCTYPE(None)  # with no types of arguments, which each call would check


class Step:
    """A kernel with its arguments, which it keeps alive."""

    def __init__(self, library: "Library", name: str, *arguments: Any) -> None:
        self.library, self.arguments = library, arguments
        self.address: int = library.engine.get_function_address(name)
        words = [a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments]
        self.block = np.array(words, dtype=np.int64)


class Library:
    """Loaded object code; `library.matvec(...)` binds that kernel's arguments into a `Step`."""

    def __init__(self, code: bytes) -> None:
        self.engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        self.engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self.engine.finalize_object()

    def __getattr__(self, name: str) -> Callable[..., Step]:
        return partial(Step, self, name)

    def program(self, steps: Sequence[Step]) -> Callable[[], None]:
        """One callable that runs the steps in order, for the price of one foreign call."""
        pairs = [word for step in steps for word in (step.address, step.block.ctypes.data)]
        runner = self.run_steps(len(steps), *pairs)
        function: Any = FOREIGN(runner.address)
        function.keeps_alive = (runner, steps)
        return partial(function, ctypes.byref(ctypes.c_int64.from_buffer(runner.block.data)))
