"""The tasks on which our search was designed. Runs take about a millisecond."""

import math
from collections.abc import Mapping
from functools import cache

from an2c.model.ranges import Choices, Interval, SearchedVariant
from an2c.model.rules import Clause
from an2c.model.runs import Status
from an2c.model.values import Parameters
from an2c.problems import Problem, Spec, problem_set
from an2c.solver.core.result import Limits, Vector
from an2c.solver.driver import solve
from an2c.solver.outside.functions import as_variant
from an2c.solver.registry import find_variant
from an2c.solver.variant import Variant
from benchmarks.tuning.derivative_free import derivative_free
from benchmarks.tuning.line_search import line_search
from benchmarks.tuning.task import CountedValues, RunEnded, Task

GRADIENT_REDUCTION = 1e-6
"""A line search has solved a problem once ‖g‖ has fallen to this share of its first value."""

TAU = 1e-3


def small_problems(name: str, most_variables: int) -> list[Spec]:
    """Return the problems of a set that have from two to so many variables."""
    return [spec for spec in problem_set(name) if 2 <= (spec.entry.n or 0) <= most_variables]


def searched(
    variant: Variant, ranges: Mapping[str, Interval | Choices], when: Mapping[str, Clause]
) -> SearchedVariant:
    """Return the ranges of a search that starts from a variant's defaults."""
    start = {name: variant.defaults[name] for name in ranges}
    return SearchedVariant(variant.name, start, ranges, when)


@cache
def an2cer_task() -> Task:
    """Return AN2CER with six ranges, whose cost is iterations."""
    variant = find_variant("AN2CER")

    def run(problem: Problem, settings: Parameters, limit: int) -> float:
        result = solve(problem, problem.x0, variant, settings, Limits(max_iterations=limit))
        return result.counts.iterations if result.status is Status.SOLVED else math.inf

    ranges = {
        "kappa_C": Interval(1, 1e8, "log"),
        "kappa_a": Interval(1, 1e3, "log"),
        "sigma_0": Interval(1e-4, 1e2, "log"),
        "gamma_1": Interval(0.01, 0.9, "log"),
        "gamma_2": Interval(1.5, 100, "log"),
        "eta_2": Interval(0.1, 0.99, "linear"),
    }
    problems = small_problems("tuning", 10), small_problems("holdout", 10)
    return Task(variant, searched(variant, ranges, {}), 200, run, *problems)


@cache
def line_search_task() -> Task:
    """Return the line-search method, whose cost is iterations."""
    variant = as_variant(line_search)
    ranges: dict[str, Interval | Choices] = {
        "method": Choices(["cg", "lbfgs", "spectral"]),
        "beta": Choices(["fr", "pr", "hs", "dy"]),
        "restart": Interval(0.01, 10, "log"),
        "memory": Interval(1, 20, "log"),
        "rule": Choices(["armijo", "wolfe"]),
        "c2": Interval(0.05, 0.99, "linear"),
        "expand": Interval(1.2, 10, "log"),
        "c1": Interval(1e-6, 0.4, "log"),
        "shrink": Interval(0.1, 0.9, "linear"),
        "first_step": Interval(1e-3, 100, "log"),
        "window": Interval(1, 20, "log"),
    }
    when = {
        "beta": {"method": ["cg"]},
        "restart": {"method": ["cg"]},
        "memory": {"method": ["lbfgs"]},
        "c2": {"rule": ["wolfe"]},
        "expand": {"rule": ["wolfe"]},
    }
    problems = small_problems("tuning", 10), small_problems("holdout", 10)
    return Task(variant, searched(variant, ranges, when), 100, _run_line_search, *problems)


def _run_line_search(problem: Problem, settings: Parameters, limit: int) -> float:
    g = problem.grad(problem.x0)
    enough = GRADIENT_REDUCTION**2 * (g @ g)
    iterations = 0

    def grad(x: Vector) -> Vector:
        nonlocal g
        g = problem.grad(x)
        return g

    def callback(_x: Vector) -> None:
        nonlocal iterations
        iterations += 1
        if g @ g <= enough:
            raise RunEnded(iterations)
        if iterations == limit:
            raise RunEnded(math.inf)

    line_search(problem.fun, problem.x0, grad, callback, **settings)
    return math.inf


@cache
def derivative_free_task() -> Task:
    """Return NLopt's methods, whose cost is values of f."""
    variant = as_variant(derivative_free)
    algorithms = Choices(["neldermead", "sbplx", "bobyqa", "newuoa"])
    ranges: dict[str, Interval | Choices] = {
        "algorithm": algorithms,
        "step": Interval(1e-3, 10, "log"),
        "scaled": Choices([False, True]),
        "floor": Interval(1e-3, 10, "log"),
        "restarts": Choices([False, True]),
        "then": algorithms,
        "xtol": Interval(1e-4, 0.5, "log"),
        "shrink": Interval(0.01, 0.99, "log"),
    }
    when = {
        "floor": {"scaled": [True]},
        "then": {"restarts": [True]},
        "xtol": {"restarts": [True]},
        "shrink": {"restarts": [True]},
    }
    problems = small_problems("tuning", 6), small_problems("holdout", 6)
    return Task(variant, searched(variant, ranges, when), 150, _run_derivative_free, *problems)


def _run_derivative_free(problem: Problem, settings: Parameters, limit: int) -> float:
    counted = CountedValues(problem, TAU, limit)
    derivative_free(lambda x: counted(problem.fun(x)), problem.x0, **settings)
    return math.inf
