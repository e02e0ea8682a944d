"""Small problems, and a short way to run a solver on them."""

import math

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

from an2c.solver.core.context import RunContext
from an2c.solver.core.point import Point
from an2c.solver.core.result import Counts, Limits
from an2c.solver.driver import SolveOptions, solve
from an2c.solver.registry import built_in, find_variant

needs_galahad = pytest.mark.skipif(
    built_in("galahad-tru").version is None, reason="galahad-optrove is not installed"
)


class Functions:
    """An objective made of f, g and a dense H."""

    def __init__(self, fun, grad, hess):
        self.fun = fun
        self.grad = grad
        self.hess = hess
        self.hess_structured = hess

    def hessp(self, x, v):
        return self.hess(x) @ v


ROSENBROCK = Functions(rosen, rosen_der, rosen_hess)


def run(variant, objective=ROSENBROCK, x0=(-1.2, 1), parameters=None, limits=None, **options):
    variant = find_variant(variant) if isinstance(variant, str) else variant
    settings = variant.settings(parameters or {})
    start = np.array(x0, dtype=float)
    return solve(objective, start, variant, settings, limits or Limits(), SolveOptions(**options))


def point(f=0.0, g=(1.0,), x=None, objective=ROSENBROCK):
    """Return an iterate with these values, whatever the objective's are."""
    g = np.array(g, dtype=float)
    x = np.zeros(len(g)) if x is None else np.array(x, dtype=float)
    return Point(RunContext(objective, Counts(), math.inf), x, f, g)
