"""NLopt's derivative-free methods as one solver to tune, with a choice of how to restart them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal

import numpy as np

from an2c.solver.core.result import Vector

Algorithm = Literal["neldermead", "sbplx", "bobyqa", "newuoa"]

HIGHEST_F = 1e100
"""NLopt's models need finite values, so this stands for any that is higher or undefined."""

LAST_XTOL = 1e-12


def derivative_free(
    fun: Callable[[Vector], float],
    x0: Vector,
    algorithm: Algorithm = "neldermead",
    step: float = 1.0,
    scaled: bool = False,
    floor: float = 0.1,
    restarts: bool = False,
    then: Algorithm = "neldermead",
    xtol: float = 1e-2,
    shrink: float = 0.5,
) -> Vector:
    """Run one of NLopt's methods, and perhaps go on from its best point with another."""
    import nlopt

    best_x = x0
    best_f = np.inf
    errors: list[Exception] = []

    def objective(x: Vector, _gradient: Vector) -> float:
        nonlocal best_x, best_f
        if errors:
            return HIGHEST_F
        try:
            f = fun(x)
        except Exception as error:  # some of the methods would go on calling, and garble it
            errors.append(error)
            optimiser.force_stop()
            return HIGHEST_F
        if f < best_f:
            best_x = x.copy()
            best_f = f
        return f if f < HIGHEST_F else HIGHEST_F

    while step > LAST_XTOL:
        steps = step * (np.maximum(abs(best_x), floor) if scaled else np.ones(len(x0)))
        optimiser = nlopt.opt(getattr(nlopt, f"LN_{algorithm.upper()}"), len(x0))
        optimiser.set_min_objective(objective)
        optimiser.set_initial_step(steps)
        optimiser.set_xtol_abs(steps * (xtol if restarts else LAST_XTOL))
        with suppress(nlopt.ForcedStop, nlopt.RoundoffLimited, nlopt.runtime_error):
            optimiser.optimize(best_x)
        if errors:
            raise errors[0]
        if not restarts:
            break
        algorithm = then
        step *= shrink
    return best_x
