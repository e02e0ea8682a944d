"""Runs programs in the test's own process, or packs them for a child."""

import an2c
from an2c.solver.core.box import Box
from an2c.solver.core.result import Limits
from an2c.solver.driver import SolveOptions, solve
from an2c.solver.outside.functions import as_variant
from an2c.workers.usercode.programs.variants import packed, prepare


def minimized(variant, problem="ROSENBR", **more):
    """Return the result of a solver on a CUTEst problem."""
    p = an2c.load_problem(problem)
    return an2c.minimize(
        p.fun, p.x0, jac=p.grad, hess=p.hess, bounds=p.bounds, variant=variant, **more
    )


def solved(variant, problem, parameters=None, **limits):
    """Return the result of a solver on a problem with its constraints, and the iterates."""
    p = an2c.load_problem(problem) if isinstance(problem, str) else problem
    variant = variant.variant() if isinstance(variant, an2c.Program) else as_variant(variant)
    iterates = []
    options = SolveOptions(Box.of(p.lower, p.upper), observe=lambda x, _: iterates.append(x))
    result = solve(p, p.x0, variant, variant.settings(parameters or {}), Limits(**limits), options)
    return result, iterates


def code_of(path, **more):
    """Return the code with which a program travels."""
    return packed(prepare(an2c.Program(path, **more))).code
