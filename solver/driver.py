"""Runs any variant and reports in one way."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pkgutil import resolve_name
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from an2c.model.spelling import folded
from an2c.solver.core.box import Box
from an2c.solver.core.endings import has_negative_curvature
from an2c.solver.core.loop import Observer, an2c
from an2c.solver.core.point import Objective, Point, Run
from an2c.solver.core.repeats import Noisy
from an2c.solver.core.result import Counts, Limits, Result, Status, Stop, Vector
from an2c.solver.core.stopping import Goal
from an2c.solver.outside.watched import Watched, examined, run_outside
from an2c.solver.registry import BUILT_IN, DEFAULT, DEFAULT_KRYLOV, Variant

_imported = cache(resolve_name)


def implementation(variant: Variant) -> Any:
    """Its class or function. The first call imports it, so it comes before the clock starts."""
    target = variant.method or variant.solve
    return _imported(target) if isinstance(target, str) else target


def _saddle_hint(point: Point, variant: Variant) -> str:
    twin = BUILT_IN.get(folded(f"SO{variant.name}")) or BUILT_IN[folded(f"SO{DEFAULT}")]
    with suppress(Stop):
        if "epsilon_2" not in variant.declared and has_negative_curvature(
            point, variant.needs == "hessp"
        ):
            return f"but the curvature is negative, so this is no minimum; {twin.name} would go on"
    return ""


class Extras(NamedTuple):
    """What a run may have besides its objective, start, settings and limits."""

    box: Box | None = None
    seed: int = 0  # for a random solver
    observe: Observer | None = None
    preconditioner: Callable[[Vector, Vector], Vector] | None = None
    counts: Counts | None = None  # if the objective adds to them itself
    publish: Callable[[Counts, float], None] | None = None  # gets the counts and the lowest f
    hints: bool = False  # whether to examine a solution that may well be a saddle point
    start: Point | None = None  # from `judged_start`, where many outside solvers' runs share it


NO_EXTRAS = Extras()


def _feasible(x0: Vector, box: Box | None) -> Vector:
    return box.project(x0) if box else np.array(x0, dtype=float)


@np.errstate(all="ignore")
def judged_start(objective: Objective, x0: Vector, box: Box | None) -> Point:
    return examined(objective, _feasible(x0, box), box)


@np.errstate(all="ignore")
def solve(
    objective: Objective,
    x0: Vector,
    variant: Variant,
    settings: Mapping[str, Any],
    limits: Limits,
    extras: Extras = NO_EXTRAS,
) -> Result:
    """`settings` comes from `variant.settings`. Errors of the objective itself pass through."""
    code, counts, box = implementation(variant), extras.counts or Counts(), extras.box
    if box and not variant.bounded:
        raise ValueError(f"{variant.name} takes no bounds; {DEFAULT} and {DEFAULT_KRYLOV} do")
    x0 = _feasible(x0, box)
    goal = Goal(limits, counts, box, objective.truth if isinstance(objective, Noisy) else None)
    started = perf_counter()
    deadline = started + (limits.time_limit or math.inf)
    is_alone = not (extras.observe or extras.preconditioner or box)
    run = Run(objective, counts, deadline, extras.preconditioner, extras.publish, box, is_alone)
    if variant.method:
        method = code(settings)
        point, status, message = an2c(run, x0, method, goal, extras.observe)
        goal.end()
        is_suspect = status is Status.SOLVED and (method.is_bent or not counts.iterations)
        if extras.hints and is_suspect and not box:
            message = _saddle_hint(point, variant)
        more: dict[str, Any] = {
            "lambda_min": method.final_eigenvalue(point),
            "curvature_ratio": method.curvature_ratio,
        }
    else:
        watched = Watched(run, x0, goal, extras.observe, extras.seed)
        point, status, message = run_outside(
            watched, run, goal, code, settings, extras.observe, extras.start
        )
        is_silent = watched.was_started and not (
            counts.iterations or isinstance(variant.solve, str)
        )
        more = {
            "has_iterations": variant.iterates and not is_silent,
            "limits_read": frozenset(watched.limits_read),
            "ended_by_us": watched.was_stopped or not watched.was_started,
        }
    seconds, x = perf_counter() - started, point.x
    is_blurred = goal.truth and variant.method
    f, g = (goal.truth.fun(x), goal.truth.grad(x)) if is_blurred else (point.f, point.g)
    error = point.gradient_norm if goal.is_plain else goal.error(x, g)
    return Result(status, message, x, f, g, error, counts, seconds, goal.visits, started, **more)
