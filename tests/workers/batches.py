"""Small batches, solvers and problems for the tests of workers."""

import ctypes
import os
import time
from pathlib import Path

import numpy as np

from an2c.model.conditions import Conditions
from an2c.model.configurations import Configuration
from an2c.workers.messages import Batch
from an2c.workers.usercode.packing import pack


def configuration(number, variant="AN2CER", reuse_key=None, repeat=0, **parameters):
    """Return a configuration whose reuse key is its own, unless one is given."""
    return Configuration(
        id=number,
        sweep_id=1,
        label=variant,
        variant=variant,
        parameters=parameters,
        reuse_key=reuse_key or f"key {number}",
        kappa_C=parameters.get("kappa_C"),
        repeat=repeat,
    )


def batch(*configurations, problem="BEALE", conditions=None, solvers=(), **more):
    """Return a batch with no end to its slice. `solvers` are a user's functions."""
    defaults = {
        "instance": problem,
        "build_limit": 200,
        "time_slice": 1000,
        "own_solvers": {solver.__name__: pack(solver) for solver in solvers},
    }
    return Batch(
        problem=problem,
        conditions=conditions or Conditions(),
        configurations=configurations,
        **defaults | more,
    )


def statuses(outcome):
    """Return the status of each computed run, by the id of its configuration."""
    return {run.config_id: run.status for run in outcome.computed}


class Bowl:
    """A problem that needs no build."""

    x0 = np.ones(2)

    def fun(self, x):
        return x @ x

    def grad(self, x):
        return 2 * x


def unruly(fun, x0, fault="none", marker=""):
    """Take one value of f, create the file `marker` if there is one, and then misbehave."""
    fun(x0)
    if fault == "exit once" and Path(marker).exists():
        return x0
    if marker:
        Path(marker).touch()
    if fault == "segfault":
        print("last words")
        ctypes.string_at(0)
    elif fault in ("exit", "exit once"):
        os._exit(3)
    elif fault == "hang":
        time.sleep(3600)
    elif fault == "swell":
        hoard = np.ones(50_000_000)
        time.sleep(len(hoard))
    elif fault == "raise":
        print("about to raise")
        raise RuntimeError("boom")
    return x0
