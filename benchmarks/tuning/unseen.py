"""The task that had no part in the design of our search: Levenberg and Marquardt's method."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Literal

import numpy as np

from an2c.model.ranges import Choices, Interval
from an2c.model.values import Parameters
from an2c.problems import Problem, family
from an2c.solver.core.result import Vector
from an2c.solver.outside.functions import as_variant
from benchmarks.tuning.task import CountedValues, Task
from benchmarks.tuning.tasks import searched, small_problems

TAU = 1e-5


def levenberg_marquardt(
    residuals: Callable[[Vector], Vector],
    x0: Vector,
    difference: float = 1e-6,
    damping: float = 1.0,
    scaling: Literal["none", "current", "largest"] = "none",
    update: Literal["factors", "smooth"] = "factors",
    decrease: float = 0.33,
    increase: float = 2.0,
    accept: float = 1e-3,
    secant: bool = False,
    refresh: int = 3,
) -> Vector:
    """Minimise a sum of squares, with Jacobians from differences and perhaps Broyden's updates."""
    x = x0
    r = residuals(x)
    jacobian = _differences(residuals, x, r, difference)
    age = 0
    weights = np.zeros(len(x))
    while True:
        normal = jacobian.T @ jacobian
        if scaling == "none":
            weights = np.ones(len(x))
        else:
            weights = np.maximum(normal.diagonal(), weights if scaling == "largest" else 0)
        step = np.linalg.solve(normal + np.diag(damping * (weights + 1e-12)), -(r @ jacobian))
        model = r + jacobian @ step
        new_r = residuals(x + step)
        ratio = (r @ r - new_r @ new_r) / (r @ r - model @ model)
        if ratio > accept:
            x = x + step
            r = new_r
            smooth = max(1 / 3, 1 - (2 * min(ratio, 1) - 1) ** 3)
            damping *= decrease if update == "factors" else smooth
            age += 1
            if secant and age <= refresh:
                jacobian += np.outer(new_r - model, step / (step @ step))
                continue
        elif not age:
            damping *= increase
            continue
        jacobian = _differences(residuals, x, r, difference)
        age = 0


def _differences(
    residuals: Callable[[Vector], Vector], x: Vector, r: Vector, share: float
) -> Vector:
    steps = share * np.maximum(abs(x), 1e-3)
    return (np.array([residuals(moved) for moved in x + np.diag(steps)]) - r).T / steps


@cache
def least_squares_task() -> Task:
    """Return the method with nine parameters, whose cost is evaluations of the residuals."""
    variant = as_variant(levenberg_marquardt)
    ranges: dict[str, Interval | Choices] = {
        "difference": Interval(1e-10, 0.1, "log"),
        "damping": Interval(1e-8, 1e3, "log"),
        "scaling": Choices(["none", "current", "largest"]),
        "update": Choices(["factors", "smooth"]),
        "decrease": Interval(0.01, 0.9, "log"),
        "increase": Interval(1.2, 100, "log"),
        "accept": Interval(1e-6, 0.7, "log"),
        "secant": Choices([False, True]),
        "refresh": Interval(1, 30, "log"),
    }
    when = {"decrease": {"update": ["factors"]}, "refresh": {"secant": [True]}}
    specs = small_problems("least_squares", 6)
    unseen = sorted({family(spec.label) for spec in specs})[1::2]
    return Task(
        variant,
        searched(variant, ranges, when),
        limit=100,
        run=_run,
        training_specs=[spec for spec in specs if family(spec.label) not in unseen],
        unseen_specs=[spec for spec in specs if family(spec.label) in unseen],
    )


def _run(problem: Problem, settings: Parameters, limit: int) -> float:
    counted = CountedValues(problem, TAU, limit)

    def residuals(x: Vector) -> Vector:
        r = problem.residuals(x)
        counted(r @ r)
        return r

    with suppress(np.linalg.LinAlgError):
        levenberg_marquardt(residuals, problem.x0, **settings)
    return math.inf
