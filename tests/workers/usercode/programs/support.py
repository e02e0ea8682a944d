"""Runs programs in the test's own process, or packs them for a child."""

import an2c
from an2c.workers.usercode.programs.variants import packed, prepare


def minimized(variant, problem="ROSENBR", **more):
    """Return the result of a solver on a CUTEst problem."""
    p = an2c.load_problem(problem)
    return an2c.minimize(
        p.fun, p.x0, jac=p.grad, hess=p.hess, bounds=p.bounds, variant=variant, **more
    )


def code_of(path, **more):
    """Return the code with which a program travels."""
    return packed(prepare(an2c.Program(path, **more))).code
