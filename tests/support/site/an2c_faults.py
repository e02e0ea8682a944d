"""An installed package, as far as entry points can tell, whose solver and problems misbehave."""

import ctypes
import os
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from an2c import Parameter, Variant


def _solve(objective, x, parameters):
    fault = parameters["fault"]
    if fault == "segfault":
        ctypes.string_at(0)
    elif fault == "hang":
        if folder := os.environ.get("HUNG_FOLDER"):
            Path(folder, f"hung-{os.getpid()}").touch()
        ctypes.PyDLL(None).sleep(3600)  # native code that holds the GIL
    elif fault == "swell":
        hoard = [np.ones(1_000_000) for _ in range(120)]
        time.sleep(len(hoard))
    elif fault == "raise":
        raise RuntimeError("=1+1 <b>boom</b>")
    elif fault == "lie":
        return x
    while True:
        x = x - np.linalg.solve(objective.hess(x), objective.grad(x))
        objective.iterate(x)


FAULTS = ("none", "segfault", "hang", "swell", "raise", "lie")
FAULTY = Variant("faulty", "Newton's method", [Parameter("fault", "none", FAULTS)], _solve)


def _pass_gate():
    """See `tests.support.gate`."""
    with suppress(KeyError, FileNotFoundError):
        path = os.environ["GATE"]
        with open(os.open(path, os.O_RDWR | os.O_APPEND), "r+b", buffering=0) as gate:
            allowed = int(gate.read(8))
            gate.write(b".")
            is_held = gate.tell() - 8 > allowed
            while is_held and os.fstat(gate.fileno()).st_nlink:
                time.sleep(0.02)


class Slow:
    """Σx⁴, taking its time over each value."""

    def __init__(self, n=2, milliseconds=1.0):
        self.x0, self.pause = np.arange(1.0, n + 1), milliseconds / 1000

    def fun(self, x):
        if np.array_equal(x, self.x0):
            _pass_gate()
        time.sleep(self.pause)
        return np.sum(x**4)

    def grad(self, x):
        return 4 * x**3

    def hess(self, x):
        return np.diag(12 * x**2)


class Constant(Slow):
    def __init__(self, kind=0):
        super().__init__()
        self.value = (np.nan, np.inf, -np.inf)[kind]

    def fun(self, x):
        return self.value


def unbuildable():
    raise OSError("its data file is missing")
